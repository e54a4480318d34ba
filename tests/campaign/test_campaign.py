"""Campaigns: what they record, where they run, and how they resume."""

import contextlib
import math
import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

import madscore as mc
from cases import DATA, FOR_REALS, METHODS, TEXTBOOK, has_ended, wait_until
from madscore.problems import Problem
from madscore.profiles import Trace

FIXTURE = DATA / "campaign-v1.db"
SMALL = {"dimensions": [2, 3], "instances": [1, 2], "max_evals": 60, "workers": 1}
TIMELESS = ["evaluations", "iterations", "batches", "f", "violation"]


def fenced(x):
    """It fails in a band, and the start (4, 4) is infeasible."""
    return (np.nan if 2 < x[1] < 2.5 else float(x @ x)), [x[0] - 3, 1 - x[0]]


FENCED = Problem("fenced", fenced, [4, 4], [(-5, 5)] * 2, 1.0)
BOWL = Problem("bowl", lambda x: float(x @ x), [4, 4], [(1, 5)] * 2, 2.0)


def sampler(problem, max_evals, seed):
    rng = np.random.default_rng(seed)
    while True:
        problem.fun(rng.uniform(problem.bounds.lb, problem.bounds.ub, (7, len(problem.x0))))


def essence(traces):
    return [
        (t.problem, t.n, t.instance, t.method, t.status, t.improvements[TIMELESS].tolist())
        for t in traces
    ]


@pytest.mark.parametrize("method", (METHODS | FOR_REALS).values(), ids=METHODS | FOR_REALS)
@pytest.mark.parametrize("problem", [FENCED, BOWL], ids=["fenced", "bowl"])
def test_a_trace_has_the_improvements_of_the_run(method, problem):
    options = {"max_evals": 150, "batch_size": 3, "constraint_tol": 1e-3}
    [trace] = mc.campaign([problem], {"m": method}, instances=[4], seed=10, **options)
    result = mc.minimize(
        problem.fun, problem.x0, bounds=problem.bounds, method=method, seed=14, **options
    )
    history = result.history
    rounds = np.cumsum(-(-np.bincount(history.batch) // 3))[history.batch]
    labels = {"problem": problem.name, "n": 2, "method": "m", "constraint_tol": 1e-3}
    expected = Trace.from_values(
        history.f, history.c, iterations=history.iteration, batches=rounds, **labels
    )
    assert trace.improvements[TIMELESS].tolist() == expected.improvements[TIMELESS].tolist()
    assert list(trace.spent.values())[:3] == [result.nfev, result.nit, rounds[-1]]
    assert (np.diff([0, *trace.improvements["seconds"], trace.spent["seconds"]]) >= 0).all()
    np.testing.assert_equal([trace.f0, trace.optimum], [expected.f0, problem.optimum])
    assert (trace.fun, trace.status) == (result.fun, result.status.name.lower())


def test_the_product_of_problems_dimensions_instances_and_methods():
    def methods(n):
        return {"onion": replace(TEXTBOOK, poll=mc.poll.Onion(n)), "sampler": sampler}

    options = SMALL | {"max_evals": lambda n: 10 * n}
    traces = mc.campaign([8, mc.problems.disk, BOWL], lambda n: {"a": mc.Mads()}, **options)
    sizes = [("bbob-f8", 2), ("bbob-f8", 3), ("disk", 2), ("disk", 3), ("bowl", 2)]
    assert [(t.problem, t.n, t.instance, t.spent["evaluations"]) for t in traces] == [
        (name, n, instance, 10 * n) for name, n in sizes for instance in (1, 2)
    ]
    assert traces[3].optimum == mc.problems.bbob(8, 3, 2).optimum
    assert [t.method for t in mc.campaign([1], methods, **SMALL)] == ["onion", "sampler"] * 4


def test_runs_that_reuse_memory_are_unchanged():
    method = mc.Mads(poll=mc.poll.Enriched(20), searches=(), opportunistic=False)
    options = {"dimensions": [20], "max_evals": 130_000}  # two slabs of 16 MiB
    together = mc.campaign([8], {"m": method}, instances=[1, 2, 3], workers=2, **options)
    assert essence(together[2:]) == essence(
        mc.campaign([8], {"m": method}, instances=[3], **options)
    )


@pytest.mark.parametrize("kind", ["threads", "processes", "thread pool", "process pool", "map"])
def test_every_kind_of_worker_gives_the_same_traces(kind):
    problems = [1, mc.problems.crescent] if kind == "threads" else [BOWL, FENCED]
    methods = {"default": mc.Mads(), "textbook": TEXTBOOK}
    if kind != "threads":
        methods["other"] = lambda *given: sampler(*given)
    pools = {
        "thread pool": lambda: ThreadPoolExecutor(3),
        "process pool": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
        "map": lambda: contextlib.nullcontext(map),
    }
    with pools.get(kind, lambda: contextlib.nullcontext(2))() as workers:
        traces = mc.campaign(problems, methods, **SMALL | {"workers": workers})
    assert essence(traces) == essence(mc.campaign(problems, methods, **SMALL))


def other(solver, problem=BOWL, **options):
    [trace] = mc.campaign([problem], {"other": solver}, **options)
    return trace


def test_another_solver_is_recorded_call_by_call():
    def solver(problem, max_evals, seed):
        assert (max_evals, seed, problem.x0.tolist()) == (50, 1, [4, 4])
        problem.x0[:] = problem.bounds.lb[:] = 0  # its own to overwrite
        assert problem.fun([5, 5]) == 50
        assert problem.fun([[4, 3], [0, 0], [5, 4], [2, 2], [np.inf, 1]])[1] == 0  # out of bounds
        assert problem.fun([1, 2]) == 5

    trace = other(solver, max_evals=50, batch_size=2)
    assert trace.improvements[TIMELESS].tolist() == [
        (1, 1, 1, 50, 0),
        (2, 2, 2, 25, 0),
        (5, 2, 3, 8, 0),
        (7, 3, 5, 5, 0),
    ]
    assert (trace.f0, trace.status, trace.spent["evaluations"]) == (32, "returned", 7)


def test_integer_variables():
    def solver(problem, max_evals, seed):
        assert problem.integrality.tolist() == [True, False]
        problem.fun([[1.5, 1], [3, 1.5]])

    problem = Problem("mixed", BOWL.fun, [4, 4], [(0.5, 5)] * 2, None, integrality=[True, False])
    assert other(solver, problem).improvements[["f", "violation"]].tolist() == [
        (3.25, 0.25),
        (11.25, 0),
    ]
    assert other(mc.Mads(), problem).fun == 1.25


def test_another_solver_gets_the_constraints():
    def solver(problem, max_evals, seed):
        f, c = problem.fun([4, 0])
        assert (f, c.tolist()) == (16, [1, -3])
        f, c = problem.fun([[1, 2.2], [2, 0]])
        np.testing.assert_array_equal(f, [np.nan, 4])
        assert c.shape == (2, 2)

    trace = other(solver, FENCED)
    assert trace.improvements[TIMELESS].tolist() == [(1, 1, 1, 16, 1), (3, 2, 3, 4, 0)]
    assert math.isnan(trace.f0)


@pytest.mark.parametrize(
    ("limit", "value", "evaluations"), [("max_evals", 10, 10), ("max_iters", 3, 21)]
)
def test_another_solver_is_held_to_the_budget(limit, value, evaluations):
    def stubborn(*given):
        while True:
            with contextlib.suppress(Exception):
                sampler(*given)

    trace = other(stubborn, **{limit: value})
    assert (trace.spent["evaluations"], trace.status) == (evaluations, limit)
    assert other(stubborn, max_time=0.01).status == "max_time"


def test_errors_name_the_run_and_keep_the_others(tmp_path, caplog):
    def fragile(problem, max_evals, seed):
        problem.fun([3, 3])
        raise KeyError("on purpose")

    arguments = [BOWL], {"good": mc.Mads(), "bad": fragile}
    options = {"max_evals": 20, "workers": 1, "path": tmp_path / "c.db"}
    with pytest.raises(KeyError, match="on purpose") as caught:
        mc.campaign(*arguments, **options)
    assert caught.value.__notes__ == ["in the run of bad on bowl (n = 2, instance 1)"]
    assert essence(caught.value.result) == essence(mc.read_campaign(tmp_path / "c.db"))
    assert [trace.method for trace in caught.value.result] == ["good"]
    skipped = mc.campaign(*arguments, on_error="skip", **options)[1]
    assert (skipped.fun, skipped.status) == (18, "raised KeyError('on purpose')")
    assert "bad raised KeyError" in caplog.text


def test_an_error_in_the_problem_is_not_hidden_by_the_solver():
    def careless(problem, max_evals, seed):
        with contextlib.suppress(Exception):
            problem.fun([1, 1])

    broken = replace(BOWL, fun=lambda x: 1 / int(x[0] - 1))
    with pytest.raises(ZeroDivisionError):
        other(careless, broken)
    assert other(careless, broken, on_error="skip").fun == math.inf


def test_a_campaign_resumes_and_grows(tmp_path):
    calls = []

    def counted(problem, max_evals, seed):
        calls.append(seed)
        sampler(problem, max_evals, seed)

    methods, path = {"a": mc.Mads(), "b": counted}, tmp_path / "c.db"
    first = mc.campaign([BOWL], methods, **SMALL, path=path)
    second = mc.campaign([BOWL], methods, **SMALL | {"instances": [1, 2, 3]}, path=path)
    assert calls == [1, 2, 3]
    assert essence(second) == essence(mc.read_campaign(path))
    for old, new in zip(first, second[:4], strict=True):
        assert (old.improvements.tobytes(), old.spent) == (new.improvements.tobytes(), new.spent)
    assert second[0].improvements.flags.writeable
    assert [file.name for file in tmp_path.iterdir()] == ["c.db"]


def stored(path, problem=FENCED, poll=None, **changes):
    """The call that wrote the fixture."""
    methods = {"onion": replace(TEXTBOOK, poll=poll or mc.poll.Onion(2)), "sampler": sampler}
    return mc.campaign([problem], methods, **SMALL | changes, path=path)


def test_format_1_opens_and_resumes(tmp_path):
    path = shutil.copy(FIXTURE, tmp_path)
    traces = stored(path)
    assert Path(path).read_bytes() == FIXTURE.read_bytes()
    assert essence(traces) == essence(mc.read_campaign(path))
    assert [(t.instance, t.method, len(t.improvements)) for t in traces] == [
        (1, "onion", 6),
        (1, "sampler", 4),
        (2, "onion", 7),
        (2, "sampler", 5),
    ]
    assert traces[0].improvements[TIMELESS][0].tolist() == (1, 0, 1, 32, 1)
    assert (traces[3].fun, traces[3].spent["iterations"], traces[3].optimum) == (
        1.379567608969898,
        9,
        1,
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_evals": 61}, "max_evals is 60, not 61"),
        ({"seed": 1}, "seed is 1, not 2"),
        ({"poll": mc.poll.Onion(3)}, r"Onion\(layers=2\).*, not .*Onion\(layers=3\)"),
        ({"problem": replace(FENCED, x0=[4, 3])}, "x0, bounds and integrality"),
    ],
)
def test_other_settings_are_refused(tmp_path, changes, message):
    path = shutil.copy(FIXTURE, tmp_path)
    with pytest.raises(ValueError, match=message):
        stored(path, **changes)
    assert Path(path).read_bytes() == FIXTURE.read_bytes()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("UPDATE runs SET improvements = zeroblob(48) WHERE rowid = 2", "checksum"),
        ("UPDATE runs SET summary = replace(summary, 'fenced', 'fences')", "checksum"),
        ("PRAGMA user_version = 2", "has format 2"),
        ("PRAGMA application_id = 0x4D414453", "another program"),
        ("DROP TABLE runs", "damaged"),
    ],
)
def test_a_damaged_file_is_refused_and_left_alone(tmp_path, damage, message):
    path = Path(shutil.copy(FIXTURE, tmp_path))
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(damage)
    before = path.read_bytes()
    for call in (stored, mc.read_campaign):
        with pytest.raises(ValueError, match=message):
            call(path)
    assert path.read_bytes() == before


ENDLESS = """
import sys, time
sys.modules["psutil"] = None
import madscore as mc

plain = mc.problems.Problem("plain", sum, [1] * 40, [(0, 2)] * 40, 0)
problem, slow = (1, mc.Mads()) if sys.argv[1] == "threads" else (plain, lambda *_: time.sleep(600))
options = dict(dimensions=[40], instances=[1, 2], max_evals=10**9, workers=2, path="c.db")
quick = mc.Mads(searches=(), restarts=False, min_frame_size=1)
try:
    mc.campaign([problem], {"quick": quick, "slow": slow}, **options)
except KeyboardInterrupt as interrupt:
    print(len(interrupt.result))
"""


@pytest.mark.parametrize(
    ("kind", "sign"),
    [("threads", signal.SIGINT), ("processes", signal.SIGINT), ("processes", signal.SIGKILL)],
)
@pytest.mark.slow
def test_a_signal_loses_no_finished_run_and_leaves_no_worker(tmp_path, kind, sign):
    path, command = tmp_path / "c.db", [sys.executable, "-c", ENDLESS, kind]
    no_tools = os.environ | {"PATH": ""}  # such as pgrep
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, env=no_tools) as child:
        wait_until(lambda: path.exists() and len(mc.read_campaign(path)) == 2)
        workers = psutil.Process(child.pid).children(recursive=True)
        child.send_signal(sign)
        assert child.communicate(timeout=60)[0] == (b"2\n" if sign == signal.SIGINT else b"")
    assert bool(workers) == (kind == "processes")
    assert all(has_ended(worker.pid) for worker in workers)
    assert [trace.method for trace in mc.read_campaign(path)] == ["quick"] * 2


def test_the_progress_bar_counts_runs(capsys):
    mc.campaign([BOWL], {"a": mc.Mads()}, **SMALL, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problems": "bbob"}, "problems must be a list"),
        ({"problems": [25]}, r"problems\[0\] must be at most 24"),
        ({"problems": [1, None]}, r"problems\[1\] must be a BBOB"),
        ({"problems": [1, 1]}, r"bbob-f1 \(n = 2, instance 1\) twice"),
        ({"problems": [lambda n: n]}, "must give a Problem"),
        ({"problems": [replace(BOWL, x0=[0, 0])]}, r"problems\[0\], bowl: x0\[0\] must be within"),
        ({"problems": []}, "must not be empty"),
        ({"dimensions": ()}, "dimensions must be given"),
        ({"dimensions": 5}, "dimensions must be a list"),
        ({"instances": [1, 0]}, r"instances\[1\]"),
        ({"methods": [mc.Mads()]}, "methods must be like"),
        ({"methods": {"a": mc.Mads}}, r"methods\['a'\] must be a method"),
        ({"methods": {"a": lambda fun, x0: 0}}, r"\(problem, max_evals, seed\)"),
        ({"max_evals": lambda n: 0.5}, "max_evals"),
        ({"on_error": "ignore"}, "on_error"),
        ({"workers": 0}, "workers"),
        ({"path": "no/such/folder.db"}, "path must be a file in a folder"),
        ({"methods": {"a": lambda *_, lock=threading.Lock(): 0}, "workers": 2}, "picklable"),  # noqa: B008
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.campaign(**{"problems": [1], "methods": {"a": mc.Mads()}} | SMALL | changes)


def test_a_solver_that_crashes_ends_its_own_run_only(tmp_path, caplog):
    methods = {"crash": lambda problem, max_evals, seed: os._exit(3), "good": mc.Mads()}
    options = {"max_evals": 20, "workers": 2, "path": tmp_path / "c.db"}
    with pytest.raises(RuntimeError, match="exit status 3") as caught:
        mc.campaign([BOWL], methods, **options)
    assert caught.value.__notes__ == ["in the run of crash on bowl (n = 2, instance 1)"]
    crashed, good = traces = mc.campaign([BOWL], methods, on_error="skip", **options)
    assert (crashed.status, crashed.fun) == (
        "crashed: the worker process ended with exit status 3",
        math.inf,
    )
    assert good.spent["evaluations"] == 20
    assert mc.profiles.data(traces, 0.5)() == {"crash": 0, "good": 1}
    assert essence(mc.read_campaign(tmp_path / "c.db")) == essence(traces)


def test_a_second_campaign_on_the_same_file_is_refused(tmp_path):
    def intruder(problem, max_evals, seed):
        with pytest.raises(OSError, match="in use by another run"):
            mc.campaign([BOWL], {"other": mc.Mads()}, **options)

    options = {"max_evals": 20, "workers": 1, "path": tmp_path / "c.db"}
    mc.campaign([BOWL], {"intruder": intruder}, **options)
    assert [trace.method for trace in mc.read_campaign(tmp_path / "c.db")] == ["intruder"]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    traces = mc.campaign([replace(BOWL, name="=1+1")], {"@a": mc.Mads()}, max_evals=5, workers=1)
    mc.profiles.write_csv(traces, tmp_path / "runs.csv", per="run")
    assert (tmp_path / "runs.csv").read_text().splitlines()[1].startswith("'=1+1,2,1,'@a,")
