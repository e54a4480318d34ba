"""What the Gauss–Newton search finds, and how soon."""

import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, least_squares
from scipy.optimize import minimize as scipy_minimize

import madscore as mc

pytestmark = [
    pytest.mark.sanitized,
    pytest.mark.filterwarnings("ignore:overflow", "ignore:Constraint option"),
]

TIMES = np.linspace(0.1, 5, 25)
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


def two_decays(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.exp(-x[3] * TIMES)


def saturation(x):
    return x[0] * (1 - np.exp(-x[1] * 100 * TIMES))


def peak(x):
    return x[0] * np.exp(-(((TIMES - x[1]) / x[2]) ** 2)) + x[3] + x[4] * TIMES


def misfit(model, truth, noise=0.01):
    data = model(truth) * (1 + noise * NOISE)
    return lambda x: model(x) - data


FITS = {
    "decay": (misfit(decay, [2, 0.8, 0.3]), [1, 1, 0.5]),
    "from zero": (misfit(decay, [2, 0.8, 0.3]), [1e-12, 1, 0]),
    "two decays": (misfit(two_decays, [1, 0.5, 2, 3], 1e-3), [2, 1, 1, 5]),
    "unlike sizes": (misfit(saturation, [240, 5e-4]), [500, 1e-4]),
    "peak": (misfit(peak, [3, 2.2, 0.6, 1, -0.1]), [1, 2.6, 1, 0.5, 0]),
}
DECAY, START = FITS["decay"]


def least(fun, x0, **options):
    return least_squares(fun, x0, xtol=1e-15, ftol=1e-15, gtol=None, x_scale="jac", **options)


def fit(fun=DECAY, x0=START, **options):
    return mc.minimize(fun, x0, residuals=True, **options)


@pytest.mark.parametrize("name", FITS)
def test_it_agrees_with_scipy_in_the_point_the_residuals_and_their_slopes(name):
    fun, x0 = FITS[name]
    result, expected = fit(fun, x0), least(fun, x0, jac="3-point")
    assert result.success and result.nfev <= 30 * (len(x0) + 1)
    assert result.fun == pytest.approx(2 * expected.cost, rel=1e-10)
    assert result.fun == pytest.approx(result.residuals @ result.residuals, rel=1e-14)
    np.testing.assert_array_equal(result.residuals, fun(result.x))
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-4)
    sizes = np.abs(expected.jac).max(axis=0)
    np.testing.assert_allclose(result.jac / sizes, expected.jac / sizes, atol=1e-3)


@pytest.mark.parametrize("name", FITS)
def test_it_takes_under_half_the_evaluations_of_the_sum_alone(name):
    fun, x0 = FITS[name]
    options = {"target": 2 * least(fun, x0).cost * (1 + 1e-6), "max_evals": 3000}
    by_sum = mc.minimize(lambda x: fun(x) @ fun(x), x0, **options)
    assert 2 * fit(fun, x0, **options).nfev < by_sum.nfev


@pytest.mark.parametrize("n", [1, 7, 60, 220])
def test_after_its_first_samples_a_step_costs_one_evaluation(n):
    rng = np.random.default_rng(n)
    matrix, answer = rng.standard_normal((2 * n, n)), rng.uniform(0.9, 1.1, n)
    result = fit(lambda x: matrix @ (x - answer), np.ones(n), target=1e-16)
    assert result.status == mc.Status.TARGET and result.nfev <= n + 6


@pytest.mark.parametrize("batch_size", [1, 3, 8])
def test_it_lands_on_bounds(batch_size):
    lower, upper = [0, 0.9, 0.4], [1.8, 5, 2]
    result = fit(bounds=np.column_stack([lower, upper]), batch_size=batch_size)
    expected = least(DECAY, START, bounds=(lower, upper))
    assert result.fun == pytest.approx(2 * expected.cost, rel=1e-9)
    assert result.x[0] == 1.8 and result.x[2] == 0.4


@pytest.mark.parametrize("barrier", ["progressive", "extreme"])
@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 1.2),
        NonlinearConstraint(lambda x: x @ x, 5.5, np.inf),
        LinearConstraint([[1, 1, 1]], 2.8, 2.8),
        LinearConstraint([[1, 1, 1]], -np.inf, 2.8, keep_feasible=True),
    ],
    ids=["met at first", "violated at first", "equality", "kept"],
)
def test_it_meets_constraints_in_few_steps(constraint, barrier):
    best = scipy_minimize(
        lambda x: DECAY(x) @ DECAY(x), START, method="SLSQP", constraints=constraint, tol=1e-14
    )
    result = fit(constraints=constraint, barrier=barrier, target=best.fun * (1 + 1e-4))
    assert result.status == mc.Status.TARGET and result.nfev <= 40


def test_a_batch_of_n_plus_one_is_a_whole_iteration():
    target = 2 * least(DECAY, START).cost * (1 + 1e-8)
    assert fit(batch_size=4, target=target).nbatches <= 9


def rounded(x):
    return np.round(DECAY(x), 3)


def rough(x, salt=0):
    rng = np.random.default_rng(zlib.crc32(x, salt))
    return DECAY(x) + 1e-3 * rng.standard_normal(len(TIMES))


def failing(x):
    return DECAY(x) * (np.nan if zlib.crc32(x) % 3 == 0 else 1)


def exploding(x):
    return DECAY(x) * (1e30 if x[1] < 0.79 or x[2] > 0.55 else 1)


@pytest.mark.parametrize("fun", [rounded, rough, failing, exploding])
def test_it_copes_with_a_real_simulator_s_faults(fun):
    result = fit(fun, target=2 * least(DECAY, START).cost * 1.05, max_evals=60)
    assert result.status == mc.Status.TARGET


def slope_errors(fun):
    result, exact = fit(fun), least(DECAY, START).jac
    assert np.sum(result.history.origin == "GaussNewton") < 60
    return np.linalg.norm(result.jac - exact, axis=0) / np.linalg.norm(exact, axis=0)


def test_noise_does_not_spoil_the_slopes():
    assert slope_errors(rounded).max() < 0.1
    errors = [slope_errors(lambda x, salt=salt: rough(x, salt)) for salt in range(21)]
    assert np.median(errors) < 0.1


def test_the_other_searches_take_over_at_a_kink():
    def kinked(x):
        return [1 + abs(x[0] - 2 * x[1]) + abs(x[1] - 0.3), x[0] - 0.6]

    result = fit(kinked, [3, 2])
    assert result.success and result.fun == pytest.approx(1, abs=1e-7)


def test_a_saddle_where_no_residual_has_a_slope_is_no_minimum():
    assert fit(lambda x: [x[0] * x[1] - 1], [0, 0]).fun < 1e-20


def test_a_budget_goes_to_other_basins():
    waves = misfit(lambda x: x[0] * np.sin(x[1] * TIMES + x[2]), [2, 7.3, 1])
    options = {"bounds": [(0, 5), (0.1, 10), (-np.pi, np.pi)]}
    assert fit(waves, [1, 1, 0], **options).fun > 10
    assert fit(waves, [1, 1, 0], max_evals=600, **options).fun < 0.01


@pytest.mark.parametrize("order", [1, 6])
def test_the_reals_follow_each_step_of_an_integer(order):
    def model(x):
        return x[1] * TIMES ** x[0] * np.exp(-x[2] * TIMES)

    options = {"bounds": [(1, 6), (0, 50), (0, 5)], "integrality": [True, False, False]}
    result = fit(misfit(model, [3, 2, 1.7]), [order, 1, 1], **options)
    assert result.success and result.x[0] == 3 and result.nfev < 400


def test_names_integers_choices_and_log_scales():
    data = 2e-3 * TIMES**3 * np.exp(-0.7 * TIMES) + 1e-6 * NOISE

    def model(p):
        envelope = np.exp(-p["rate"] * TIMES) if p["law"] == "exp" else 1 / (1 + p["rate"] * TIMES)
        return p["gain"] * TIMES ** p["order"] * envelope + p["offset"] - data

    variables = {
        "law": mc.Choice(["hyperbola", "exp"]),
        "gain": mc.Real(1e-6, 1, log=True),
        "offset": mc.Real(0, 0),
        "order": mc.Integer(1, 6),
        "rate": mc.Real(0, 3),
    }
    result = fit(model, None, variables=variables, max_evals=600)
    assert (result.x["law"], result.x["order"]) == ("exp", 3)
    assert result.x["gain"] == pytest.approx(2e-3, rel=1e-3)
    by_gain = (result.residuals + data) / result.x["gain"]
    np.testing.assert_allclose(result.jac[:, 1], by_gain, rtol=0.02)
    np.testing.assert_allclose(result.jac[:, 4], -TIMES * (result.residuals + data), rtol=0.02)
    assert np.isnan(result.jac[:, [0, 2]]).all()


@pytest.mark.parametrize("bounded", [True, False])
def test_units_do_not_matter(bounded):
    target = 2 * least(DECAY, START).cost * (1 + 1e-8)

    def cost(unit, gain):
        scale = np.array([unit, 1, 1])
        bounds = np.outer(scale, [0, 5]) if bounded else None
        options = {"bounds": bounds, "target": gain**2 * target}
        return fit(lambda x: gain * DECAY(x / scale), START * scale, **options).nfev

    for unit, gain in [(1e-15, 1), (1e9, 1), (1, 1e-15), (1, 1e9)]:
        assert abs(cost(unit, gain) - cost(1, 1)) <= 2, (unit, gain)


def test_the_first_steps_stay_within_a_given_frame():
    x = fit(method=mc.Mads(initial_frame_size=0.01), max_evals=5).history.x
    assert np.abs(x - START).max() <= 0.0111


def test_there_is_no_jacobian_of_another_point():
    assert fit(method=mc.Mads(searches=[mc.search.Model()])).jac is None
    assert fit(max_evals=5).jac is None  # the first step has just been taken


@pytest.mark.parametrize(
    "fun",
    [lambda x: [1.0, 2.0], lambda x: [np.nan], lambda x: [1 / (1 + x @ x)], lambda x: 1e150 * x],
    ids=["constant", "failing", "falling for ever", "huge"],
)
def test_a_run_without_a_budget_ends(fun):
    with np.errstate(over="ignore"):
        result = fit(fun, [1.0, 2.0])
    assert result.nfev < 20_000 and np.isfinite(result.history.x).all()
