"""The same scripts on PyNomad and on madscore."""

import json
import subprocess
import sys

import pytest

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
