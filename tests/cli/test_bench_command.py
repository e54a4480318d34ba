"""`madscore bench`."""

import csv
import sys

import pytest
import scipy

import madscore as mc
from madscore._cli import catalog, main

pytestmark = pytest.mark.slow

MINE = """
import madscore as mc

ridge = mc.problems.Problem("ridge", lambda x: abs(x[0] - 1) + x[1] ** 2, [3, 3], None, 0)
pair = {"GPS": mc.Mads(poll=mc.poll.Coordinate()), "idle": lambda problem, max_evals, seed: None}

def broken(problem, max_evals, seed):
    raise ValueError("on purpose")
"""


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "typo.py").write_text("\ndef")
    (tmp_path / "WIDE.PY").write_text(MINE, "utf-16")

    def call(words):
        status = main(f"bench out --workers 1 --dimensions 2 --instances 1 {words}".split())
        return status, *capsys.readouterr()

    return call


def runs():
    with open("out/runs.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_tables_plots_and_summary(bench, tmp_path):
    words = "--problems 1,8-9 --dimensions 2 3 --budget 20 --by evaluations seconds --format svg"
    status, out, err = bench(f"{words} --methods default classic")
    assert (status, err) == (0, "")
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        "campaign.db",
        "data-evaluations.svg",
        "data-seconds.svg",
        "improvements.csv",
        "performance-evaluations.svg",
        "performance-seconds.svg",
        "runs.csv",
    ]
    methods = {"default": mc.Mads(), "classic": catalog.METHODS["classic"]}
    traces = mc.campaign([1, 8, 9], methods, dimensions=[2, 3], max_evals=lambda n: 20 * (n + 1))
    assert [float(row["f"]) for row in runs()] == [trace.fun for trace in traces]
    profiles = [mc.profiles.data(traces, t, reference="optimum") for t in (0.1, 1e-3, 1e-6)]
    shares = [f"{100 * profile()['classic']:.0f}" for profile in profiles]
    assert out.splitlines()[3] == "Of 6 problems, measured against the known optimum."
    assert out.splitlines()[2].split()[:5] == ["classic", *shares, "420"]


@pytest.mark.filterwarnings("ignore:overflow")  # Powell ignores constraints, and runs away
@pytest.mark.skipif(scipy.__version__.startswith("1.13."), reason="it has no COBYQA")
def test_every_named_method_on_a_constrained_problem(bench):
    names = " ".join(catalog.METHODS)
    assert bench(f"--problems disk --methods {names} --constraint-tol 1e-6 --quiet") == (0, "", "")
    assert [row["method"] for row in runs()] == list(catalog.METHODS)
    best = {row["method"]: float(row["f"]) for row in runs()}
    assert max(best.values()) <= 0
    for name in ("default", "cobyla", "cobyqa"):
        assert best[name] == pytest.approx(-2 * 3**0.5, abs=1e-3)


def test_the_user_s_own_problems_and_methods_in_processes(bench):
    assert bench("--problems mine.py:ridge --methods mine.py:pair --workers 2")[0] == 0
    assert [(r["method"], r["evaluations"]) for r in runs()] == [("GPS", "300"), ("idle", "0")]


def test_without_matplotlib_the_tables_are_written(bench, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, err = bench("--problems 1 --max-iters 3 --methods classic")
    assert (status, runs()[0]["iterations"]) == (0, "3")
    assert "pip install matplotlib" in err


def test_an_error_names_its_run(bench):
    status, _, err = bench("--problems 1 --methods default mine.py:broken")
    assert status == 3
    assert err == "madscore: on purpose\n  in the run of broken on bbob-f1 (n = 2, instance 1)\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--methods best", "--methods takes default, classic"),
        ("--methods default default", "two named 'default'"),
        ("--methods mine.py:absent", "mine.py defines no 'absent'"),
        ("--methods absent.py:x", "absent.py: No such file"),
        ("--methods absent:x", "No module named 'absent'"),
        ("--methods typo.py:x", "typo.py, line 2"),
        ("--methods WIDE.PY:pair", "WIDE.PY must be Python in UTF-8"),
        ("--problems 5-3", "ranges such as 1-5, not '5-3'"),
        ("--dimensions two", "--dimensions takes whole numbers"),
        ("--budget 0", "--budget must be at least 1"),
        ("--tolerances 2", "--tolerances must be"),
    ],
)
def test_bad_arguments(bench, words, message):
    status, out, err = bench(words)
    assert (status, out) == (2, "")
    assert message in err


def test_a_problem_without_an_optimum_gets_a_table_of_its_own(bench, tmp_path):
    (tmp_path / "open.py").write_text(MINE.replace("None, 0)", "None, None)"))
    _, out, _ = bench("--problems 15 open.py:ridge --methods nelder-mead")
    known, unknown, _ = (table.splitlines() for table in out.split("\n\n"))
    assert known[1].split()[3] == "0" and "against the known optimum" in known[2]
    assert unknown[1].split()[3] == "100" and "best value that these runs found" in unknown[2]
