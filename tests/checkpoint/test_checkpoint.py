"""Checkpoints."""

import contextlib
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import madscore as mc
import madscore._driver.minimize
from cases import DATA, EVALUATORS, TEXTBOOK, Case, Spy, assert_same_run, cases, sphere

pytestmark = pytest.mark.sanitized

OPTIONS = {"x0": [2.0, 3.0], "bounds": [(-5, 5)] * 2, "max_evals": 60}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "é #1?.db"


def assert_same_history(a, b):
    for field in ("x", "f", "c", "iteration", "batch", "origin"):
        np.testing.assert_array_equal(getattr(a, field), getattr(b, field))


@settings(max_examples=40)
@given(cases(), st.integers(0, 100), st.sampled_from(["python", "compiled", "executor"]))
def test_a_resumed_run_is_the_unbroken_one(case, crash_at, evaluator):
    def crashing(x):
        if len(spy.seen) > crash_at:
            raise KeyboardInterrupt
        return case.fun(x)

    spy, expected = Spy(crashing), EVALUATORS["python"](case)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        with contextlib.suppress(KeyboardInterrupt):
            mc.minimize(spy, checkpoint=path, **case.keywords())
        assert len(mc.read_checkpoint(path)) == min(crash_at, expected.nfev)
        assert_same_run(EVALUATORS[evaluator](case, checkpoint=path), expected)
        assert_same_history(mc.read_checkpoint(path), expected.history)
        assert_same_run(mc.minimize(lambda x: 1 / 0, checkpoint=path, **case.keywords()), expected)
        assert list(Path(folder).iterdir()) == [path]


@settings(max_examples=40)
@given(cases(), cases(), st.booleans())
def test_with_other_options_every_recorded_point_still_counts(case, other, asynchronous):
    assume(not (case.granularity.any() and isinstance(other.options["method"], mc.Descent)))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        first = mc.minimize(case.fun, checkpoint=path, **case.keywords())
        spy, options = Spy(case.fun), case.keywords(**other.options, asynchronous=asynchronous)
        second = mc.minimize(spy, checkpoint=path, **options)
        assert second.nfev == first.nfev + len(spy.seen) == len(mc.read_checkpoint(path))
    assert second.nfev <= max(first.nfev, options["max_evals"])
    assert len(np.unique([*first.history.x, *spy.seen], axis=0)) == second.nfev
    assert second.fun <= first.fun or not first.feasible


def test_the_budget_can_be_raised_and_a_drawn_seed_is_kept(path):
    options = OPTIONS | {"method": TEXTBOOK, "checkpoint": path}
    mc.minimize(sphere, **options | {"seed": 5, "max_evals": 23})
    spy = Spy(sphere)
    result = mc.minimize(spy, **options | {"seed": None})
    assert len(spy.seen) == 60 - 23
    assert_same_run(result, mc.minimize(sphere, **OPTIONS, method=TEXTBOOK, seed=5))


def test_the_point_that_raised_is_tried_again(path):
    with pytest.raises(ZeroDivisionError):
        mc.minimize(lambda x: sphere(x) / float(x[0] > 1), checkpoint=path, **OPTIONS)
    assert_same_run(mc.minimize(sphere, checkpoint=path, **OPTIONS), mc.minimize(sphere, **OPTIONS))


def test_an_evaluation_is_on_disk_before_the_next_begins(path):
    stored = []
    mc.minimize(
        lambda x: stored.append(len(mc.read_checkpoint(path))) or 0.0, checkpoint=path, **OPTIONS
    )
    assert stored == list(range(60))


def test_cheap_evaluations_reach_the_disk_during_a_long_one(path):
    def fun(x):
        for _ in range(300 * (len(spy.seen) == 5000)):
            if len(mc.read_checkpoint(path)) == 4999:
                return -1.0
            time.sleep(0.1)
        return sphere(x)

    spy = Spy(fun)
    assert mc.minimize(spy, np.ones(9), method=TEXTBOOK, checkpoint=path, target=-1).fun == -1


def test_threads_write_to_the_checkpoint(path):
    problem = mc.problems.bbob(23, 20)
    options = {"method": TEXTBOOK, "workers": 2, "max_evals": 20_000, "checkpoint": path}
    result = mc.minimize(problem.fun, problem.x0, **options)
    assert_same_history(mc.read_checkpoint(path), result.history)
    with pytest.raises(ValueError, match="another problem: its fun is 'bbob-f23-n20-i1'"):
        mc.minimize(mc.problems.bbob(23, 20, 2).fun, problem.x0, **options)


def assert_refused(path, kind, message, **changes):
    before, spy = path.read_bytes(), Spy(sphere)
    with pytest.raises(kind, match=message):
        mc.minimize(spy, checkpoint=path, **OPTIONS | changes)
    assert (path.read_bytes(), spy.seen) == (before, [])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [1, 2, 3], "bounds": None}, "2 variables, not 3"),
        ({"bounds": [(-5, 5), (-5, 6)]}, "upper bound of variable 1 is 5.0, not 6.0"),
        ({"integrality": True}, "granularity of variable 0"),
        ({"constraints": {"type": "ineq", "fun": sphere}}, "constraints differ"),
    ],
)
def test_the_checkpoint_of_another_problem_is_refused(path, changes, message):
    mc.minimize(sphere, checkpoint=path, **OPTIONS)
    assert_refused(path, ValueError, f"another problem.*{message}", **changes)


def test_another_function_is_pointed_out(path, caplog):
    mc.minimize(sphere, checkpoint=path, **OPTIONS)
    mc.minimize(sphere, checkpoint=path, **OPTIONS)
    assert not caplog.text
    mc.minimize(np.sum, checkpoint=path, **OPTIONS)
    assert "written for sphere" in caplog.text


def test_a_damaged_file_is_refused(path):
    result = mc.minimize(sphere, checkpoint=path, **OPTIONS)
    whole = path.read_bytes()
    value = whole.index(result.history.f[7].tobytes())
    flipped = whole[:value] + bytes([whole[value] ^ 1]) + whole[value + 1 :]
    for data in (b"x", b"my notes\n" * 99, whole[:-3000], whole[:4096] + bytes(8192), flipped):
        path.write_bytes(data)
        assert_refused(path, ValueError, "damaged")


def test_no_change_of_one_byte_gives_wrong_values_or_an_obscure_error(path):
    expected = mc.minimize(sphere, checkpoint=path, **OPTIONS).history
    whole, rng = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0)
    for position in [*range(120), *rng.choice(np.flatnonzero(whole), 200)]:
        data = whole.copy()
        data[position] ^= 1 << rng.integers(8)
        path.write_bytes(data)
        try:
            assert sorted(mc.read_checkpoint(path).f) == sorted(expected.f)
        except (ValueError, OSError) as error:
            assert "the checkpoint" in str(error)


@pytest.mark.parametrize(
    ("statement", "message"),
    [("PRAGMA application_id = 0", "another program"), ("PRAGMA user_version = 99", "format 99")],
)
def test_a_foreign_or_later_database_is_refused(path, statement, message):
    mc.minimize(sphere, checkpoint=path, **OPTIONS)
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute(statement)
    assert_refused(path, ValueError, message)


def test_a_second_writer_is_refused(path):
    def intrude(x):
        with pytest.raises(OSError, match="in use by another run"):
            mc.minimize(sphere, checkpoint=path, **OPTIONS)

    result = mc.minimize(sphere, checkpoint=path, callback=intrude, **OPTIONS)
    assert_same_history(mc.read_checkpoint(path), result.history)


FULL_DISK = """
import resource, sys, madscore as mc
mc.minimize
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
try:
    mc.minimize(lambda x: abs(x).sum(), [1.0] * 5, checkpoint=sys.argv[1], max_evals=10**5)
except OSError as error:
    print(error.result.nfev, error)
"""


def test_a_full_disk_stops_the_run_and_spares_what_was_written(path):
    output = subprocess.check_output([sys.executable, "-c", FULL_DISK, path], text=True)
    assert "disk" in output
    assert 10 < len(mc.read_checkpoint(path)) <= int(output.split()[0]) < 10**5
    options = {"fun": lambda x: abs(x).sum(), "x0": [1.0] * 5, "max_evals": 300}
    assert mc.minimize(checkpoint=path, **options).nfev >= 300


def test_a_bad_path_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run.db", 3):
        with pytest.raises((TypeError, ValueError), match="checkpoint must be"):
            mc.minimize(sphere, checkpoint=path, **OPTIONS)
    with pytest.raises(FileNotFoundError):
        mc.read_checkpoint(tmp_path / "run.db")


def format_1_problem(x):
    return np.nan if x[0] > 2 else (x[0] ** 2 + x[1], 1 - x[0] - x[1])


FORMAT_1 = {"x0": [3, 1, 7], "bounds": [(-4, 4), (0, None), (7, 7)], "integrality": [0, 1, 0]}


def test_format_1_opens_and_resumes(path):
    shutil.copy(DATA / "checkpoint-v1.db", path)
    old = mc.read_checkpoint(path)
    assert (len(old), old.x[0].tolist(), old.c.shape) == (20, [3, 1, 7], (20, 1))
    np.testing.assert_array_equal(
        old.f, np.where(old.x[:, 0] > 2, np.nan, old.x[:, 0] ** 2 + old.x[:, 1])
    )
    spy = Spy(format_1_problem)
    result = mc.minimize(spy, checkpoint=path, max_evals=30, **FORMAT_1)
    assert len(spy.seen) == 10
    assert len(np.unique([*old.x, *spy.seen], axis=0)) == result.nfev == 30
    assert len(mc.read_checkpoint(path)) == 30
    assert [origin is None for (origin,) in rows_of(path, "origin")] == [True] * 20 + [False] * 10


def rows_of(path, columns):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT {columns} FROM evaluations ORDER BY rowid").fetchall()


FORMAT_2 = {"x0": [[3, 1], [1, 1]], "bounds": [(-4, 4)] * 2}
FORMAT_2_PROGRAM = ["awk", '$1 > 2 {exit 4} {printf "%.17g 77 %.17g\\n", $1 * $1 + $2, -$2}']


def test_format_2_opens_and_resumes(path):
    shutil.copy(DATA / "checkpoint-v2.db", path)
    old = mc.read_checkpoint(path)
    assert (len(old), old.x[:2].tolist(), old.origin[:3].tolist()) == (
        20,
        FORMAT_2["x0"],
        ["start", "start", "Model"],
    )
    np.testing.assert_array_equal(
        old.f, np.where(old.x[:, 0] > 2, np.nan, old.x[:, 0] ** 2 + old.x[:, 1])
    )
    command = mc.Command(FORMAT_2_PROGRAM, "OBJ EXTRA_O PB")
    result = mc.minimize(command, checkpoint=path, max_evals=30, **FORMAT_2)
    assert len(np.unique([*old.x, *result.history.x], axis=0)) == result.nfev == 30
    assert result.failures == {"the program ended with exit status 4": result.nfailed}
    assert json.loads(rows_of(path, "note")[1][0]) == {"written": "2 77 -1"}


@pytest.mark.parametrize("evaluator", [name for name in EVALUATORS if name != "ask-tell"])
def test_each_evaluation_has_its_times_and_its_worker(evaluator, path):
    case = Case(
        np.ones(2), np.zeros(2), np.full(2, 9), np.zeros(2), (np.ones(2), np.ones(2), 0.0), {}
    )
    start = time.time()
    EVALUATORS[evaluator](case, checkpoint=path, max_evals=40, batch_size=4)
    began, seconds, worker = np.array(rows_of(path, "began, seconds, worker"), float).T
    assert ((start <= began) & (seconds >= 0) & (began + seconds <= time.time())).all()
    assert {0} <= set(worker) <= {0, 1, 2}


def test_a_file_that_needs_a_later_feature_is_refused(path, monkeypatch):
    describe = madscore._driver.minimize.describe
    with monkeypatch.context() as patch:
        patch.setattr(
            madscore._driver.minimize, "describe", lambda *a: describe(*a) | {"requires": ["x"]}
        )
        mc.minimize(sphere, checkpoint=path, **OPTIONS)
    assert_refused(path, ValueError, "a run with x, which this release of madscore lacks")


def test_format_3_opens():
    """It has names, maximize, and blocks of points that are stored by their changes."""
    table = mc.read_checkpoint(DATA / "checkpoint-v3.db").to_pandas()
    counts = table.filter(regex=r"^k\d+$")
    f = -counts.sum(axis=1) - table["rate"] - table["alloy"].astype(bool)
    assert len(table) == 900 and table["f"].equals(f.where(counts["k0"] != 5))
    assert table["failure"].value_counts().to_dict() == {"fun raised ValueError": 16}
