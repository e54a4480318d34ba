"""The experiments of Teytaud (2008), Couderc (2020) and Lameynardie (2020), with their plots."""

import collections
from dataclasses import replace

import numba
import numpy as np
from matplotlib.figure import Figure

import madscore as mc
from timing import PLOTS

SIZES = [2, 4, 8, 16, 32, 64, 128]
DECADES = 20  # by which a run on the sphere shrinks |x|


def draw(name, panels, xlabel, ylabel, **scales):
    figure = Figure(figsize=(2.6 + 2.8 * len(panels), 3.3), layout="constrained")
    axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for ax, (title, curves) in zip(axes, panels.items(), strict=True):
        for label, (x, y) in curves.items():
            ax.plot(x, y, label=label, marker="." if len(x) > 2 else None)
        ax.set(title=title, xlabel=xlabel, **scales)
        ax.grid(alpha=0.3)
    axes[0].set_ylabel(ylabel)
    axes[0].legend(fontsize=8)
    PLOTS.mkdir(exist_ok=True)
    figure.savefig(PLOTS / f"{name}.png", dpi=90)


@numba.njit
def norm(x):
    return np.sqrt((x * x).sum())


def strategy(**options):
    options = {"rule": "one-fifth", **options}
    return mc.Evolution(sigma=0.3, min_frame_size=1e-60, restarts=False, **options)


def rate(n, method, max_evals=30_000):
    """-n ln|x| gained per evaluation."""
    options = {"method": method, "target": 10.0**-DECADES, "max_evals": max_evals}
    result = mc.minimize(norm, np.eye(n)[0], **options)
    return -n * np.log(result.fun) / result.nfev


def optimal_rate(**size):
    """With σ = σ*|x|/n, for the best σ* of a grid."""
    rules = [lambda x, _, star=star: star * norm(x) / 10 for star in (0.6, 0.9, 1.2, 1.6, 2.1)]
    return max(rate(10, strategy(rule=rule, **size), 6000) for rule in rules)


def elitist_rate(n):
    """The rate of the (1+1) strategy with σ*, from the law of one step."""
    steps = np.random.default_rng(0).normal(size=(200_000, n)) / n
    lengths = (np.linalg.norm(np.eye(n)[0] + star * steps, axis=1) for star in (1, 1.2, 1.4))
    return max(-n * np.minimum(np.log(length), 0).mean() for length in lengths)


def test_rates_on_the_sphere(report):
    rates = {
        "(1,1*τ), σ*": [optimal_rate(max_age=size) for size in SIZES],
        "(1,1*τ), one-fifth": [rate(10, strategy(max_age=size)) for size in SIZES],
        "(1,λ), σ*": [optimal_rate(offspring=size) for size in SIZES],
        "(1,λ), one-fifth": [rate(10, strategy(offspring=size)) for size in SIZES],
    }
    elitist = elitist_rate(10)
    curves = {label: (SIZES, values) for label, values in rates.items()}
    curves["(1+1), σ*"] = [2, 128], [elitist] * 2
    draw("rates", {"Sphere, n = 10": curves}, "τ or λ", "−n Δln|x| per evaluation", xscale="log")
    for label, values in rates.items():
        detail = " ".join(f"{value / elitist:.2f}" for value in values)
        report(f"Rate of {label} at size 128 ÷ that of (1+1)", values[-1] / elitist, detail=detail)


def delayed_rate(n, processors):
    """The gain per cycle, where each child comes back after `processors` - 1 others."""
    method = strategy(max_age=200)
    optimizer = mc.Optimizer(np.eye(n)[0], method=method, asynchronous=True, target=1e-8)
    running, count = collections.deque(), 0
    while not optimizer.done and count < 60_000:
        running.extend(optimizer.ask(processors - len(running)))
        x, count = running.popleft(), count + 1
        optimizer.tell(x, norm(x))
    return -n * np.log(optimizer.result.fun) / count * processors


def test_speed_up_with_simulated_processors(report):
    panels, counts = {}, [1, *SIZES]
    for n in (3, 10, 30):
        aging = np.array([delayed_rate(n, count) for count in counts])
        comma = np.array([size * rate(n, strategy(offspring=size), 200_000) for size in SIZES])
        panels[f"n = {n}"] = {
            "(1,1*200), asynchronous": (counts, aging / aging[0]),
            "(1,λ), λ processors": (SIZES, comma / aging[0]),
        }
        detail = f"(1,λ): {comma[-1] / aging[0]:.1f}"
        report(f"Speed-up of (1,1*τ), 128 processors, n = {n}", aging[-1] / aging[0], detail=detail)
    draw("speed-up", panels, "processors", "speed-up", xscale="log")


def profile(methods, by="evaluations", **options):
    return mc.profiles.data(mc.campaign(range(1, 25), methods, **options), 1e-3, by=by)


def test_the_cross_entropy_reset(report):
    panels = {}
    for name, poll in [("MADS", mc.poll.Classic()), ("GPS", mc.poll.Coordinate())]:
        plain = mc.Mads(poll=poll, searches=(), restarts=False)
        searches = {
            "reset": mc.search.CrossEntropy(initial=False),
            "reset, initial sample": mc.search.CrossEntropy(),
            "reset, sampling search": mc.search.CrossEntropy(samples=4),
        }
        methods = {label: replace(plain, searches=[item]) for label, item in searches.items()}
        panels[name] = profile(
            {"plain": plain, **methods},
            dimensions=[2, 5, 10],
            instances=range(1, 6),
            max_evals=lambda n: 200 * (n + 1),
        )
        for label, (early, last) in panels[name]([25, 200]).items():
            report(f"% solved, {name}, {label}", 100 * last, detail=f"{100 * early:.0f} at 25")
    mc.profiles.plot(panels, PLOTS / "cross-entropy.png")


def test_the_surrogate_batch_on_64_processors(report):
    plain = mc.Mads(poll=mc.poll.Classic(), searches=(), restarts=False)
    methods = {
        "poll alone": plain,
        "Latin hypercube search": replace(plain, searches=[mc.search.LatinHypercube(64, 64)]),
        "surrogate search": replace(plain, searches=[mc.search.Surrogate()]),
        "default": mc.Mads(),
    }
    batches = profile(methods, "batches", dimensions=[5], batch_size=64, max_evals=20 * 64)
    for label, share in batches(20).items():
        report(f"% solved in 20 batches of 64, {label}", 100 * share)
    mc.profiles.plot({"BBOB, n = 5, batches of 64": batches}, PLOTS / "surrogate.png")
