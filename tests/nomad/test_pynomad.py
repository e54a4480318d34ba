"""The same scripts on PyNomad and on madscore."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import madscore as mc

SCRIPT = """
import json, sys
if sys.argv[1] == "ours":
    from madscore import nomad as PyNomad
else:
    import PyNomad

seen = []

def point(x):
    a, b = (x.get_coord(i) for i in range(x.size()))
    seen.append([a, b])
    x.setBBO(f"{(a - 0.5) ** 2 + b * b} {1 - a}".encode("UTF-8"))
    return int(a < 4)

def block(points):
    return [point(points.get_x(k)) for k in range(points.size())]

def solve(function, x0, *params):
    seen.clear()
    params = ["BB_OUTPUT_TYPE OBJ PB", "DISPLAY_DEGREE 0", *params]
    if sys.argv[1] == "theirs":  # its models would take it a minute
        params += ["QUAD_MODEL_SEARCH no", "DIRECTION_TYPE ORTHO 2N"]
    return PyNomad.optimize(function, x0, [-5, -5], [5, 5], params) | {"seen": list(seen)}

RUNS = {
    "point": (point, [3, 2], "MAX_BB_EVAL 100"),
    "block": (block, [3, 2], "DIMENSION 2", "MAX_BB_EVAL 200", "BB_MAX_BLOCK_SIZE 4"),
    "converged": (point, [3, 2], "MIN_FRAME_SIZE * 0.001", "BB_INPUT_TYPE ( I R )"),
    "infeasible": (point, [0, 2], "MAX_BB_EVAL 1"),
    "failed": (point, [5, 2], "MAX_BB_EVAL 1"),
    "feasible": (point, [0, 2], "STOP_IF_FEASIBLE yes"),
    "cached": (point, [3, 2], "MAX_BB_EVAL 15", "CACHE_FILE " + sys.argv[2]),
}
print(json.dumps({name: solve(*RUNS[name]) for name in sys.argv[3:] or RUNS}))
"""


def run(which, cache, *names):
    command = [sys.executable, "-c", SCRIPT, which, cache.name, *names]
    output = subprocess.check_output(command, cwd=cache.parent, text=True)
    return json.loads(output.splitlines()[-1])


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Each runs twice; the second time on the other's cache."""
    ours, theirs = (tmp_path_factory.mktemp(name) / "cache.txt" for name in ("ours", "theirs"))
    first = run("ours", ours), run("theirs", theirs)
    return *first, run("ours", theirs, "cached"), run("theirs", ours, "cached")


def test_keys_flags_and_solutions_agree(runs):
    ours, theirs = runs[:2]
    for name, result in theirs.items():
        assert {*result, "x_best", "f_best", "h_best"} == set(ours[name])
        assert ours[name]["nb_evals"] == len(ours[name]["seen"])
    flags = {name: result["run_flag"] for name, result in ours.items()}
    assert flags == {
        "point": 0,
        "block": 0,
        "converged": 1,
        "infeasible": -2,
        "failed": -3,
        "feasible": -6,
        "cached": 0,
    }
    for name in ("converged", "infeasible", "feasible", "cached"):
        assert theirs[name]["run_flag"] == flags[name]
    for name in ("point", "block", "converged"):
        assert ours[name]["x_best"] == pytest.approx(theirs[name]["x_best_feas"][0], abs=0.02)
        assert ours[name]["x_best_feas_bbo"][0][0].startswith(str(ours[name]["f_best"]))


def test_each_reads_the_other_s_cache(runs):
    ours, theirs, ours_again, theirs_again = (run["cached"]["seen"] for run in runs)
    assert [3, 2] in ours
    assert [3, 2] in theirs
    assert not [x for x in ours_again if x in theirs]
    assert not [x for x in theirs_again if x in ours]


QUIET = ["DISPLAY_DEGREE 2", "MAX_BB_EVAL 60", "DISPLAY_DEGREE 0"]
BOX = ["DIMENSION 2", "LOWER_BOUND * -1", "UPPER_BOUND * 1", "BB_OUTPUT_TYPE OBJ PB"]


@pytest.fixture
def PyNomad(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield mc.nomad
    mc.nomad.setSeed(0)
    mc.nomad.setCustomMegaIterEndCallback(None)


def square(x):
    x.setBBO(str(x.get_coord(0) ** 2 + 1 / (-0.5 <= x.get_coord(0) <= 3.2)).encode())
    return 1


def test_an_exception_fails_its_point_only(PyNomad, caplog, capsys):
    assert PyNomad.optimize(square, [3.0], [-5], [5], QUIET)["f_best"] == pytest.approx(1)
    assert (caplog.text.count("ZeroDivisionError"), capsys.readouterr().out) == (1, "")
    PyNomad.optimize(square, [4.0], [-5], [5], ["MAX_BB_EVAL 9"])
    assert "failed: fun raised ZeroDivisionError" in capsys.readouterr().out


def test_a_wrong_count_of_outputs_ends_the_run(PyNomad):
    result = PyNomad.optimize(square, [0.0], [-1], [1], [*QUIET, "BB_OUTPUT_TYPE OBJ PB"])
    assert (result["run_flag"], result["nb_evals"]) == (-3, 5)
    assert "BB_OUTPUT_TYPE has 2 entries" in result["stop_reason"]


def test_the_seed_holds_unless_the_parameters_have_one(PyNomad):
    def best(*lines):
        return PyNomad.optimize(square, [], [-3], [3], [*QUIET, "LH_EVAL 3", *lines])["x_best"]

    usual, third = best(), best("SEED 3")
    PyNomad.setSeed(3)
    assert best() == third != usual == best("SEED 0")


def test_the_callback_sees_the_best_point_and_stops_the_run(PyNomad):
    def is_solved(block):
        seen.append(block.get_x(0))
        return seen[-1].getF() < 1.001

    seen = []
    PyNomad.setCustomMegaIterEndCallback(is_solved)
    result = PyNomad.optimize(square, [3.0], [-5], [5], QUIET)
    assert (result["run_flag"], result["f_best"]) == (-5, seen[-1].getF())
    assert (float(seen[-1].displayX()), seen[-1].getH()) == (result["x_best"][0], 0)


def test_samples_differ_until_the_generator_is_set_back(PyNomad):
    state, params = PyNomad.getRNGState(), [*BOX, "LH_EVAL 4"]
    first, second = PyNomad.suggest(params), PyNomad.suggest(params)
    assert first != second
    assert sorted(int(2 * (x + 1)) for x, _ in second) == [0, 1, 2, 3]
    PyNomad.setRNGState(state)
    assert PyNomad.suggest(params) == first


def test_a_loop_of_suggest_and_observe_converges(PyNomad):
    params, sizes, seen = [*BOX, "CACHE_FILE c.txt", "MEGA_SEARCH_POLL yes"], [], []
    with pytest.raises(ValueError, match="needs X0, or a CACHE_FILE"):
        PyNomad.suggest(params)
    points = PyNomad.suggest([*BOX, "LH_EVAL 4"])
    for _ in range(40):
        seen += points
        values = [[(a - 0.3) ** 2 + b * b, 0.5 - a] for a, b in points]
        sizes = PyNomad.observe(params + sizes, points, values, "c.txt")
        points = PyNomad.suggest(params + sizes)
    assert len(set(map(tuple, seen))) == len(seen) == Path("c.txt").read_text().count("BB_EVAL_OK")
    assert min((a - 0.3) ** 2 + b * b for a, b in seen if a >= 0.5) < 0.0405
