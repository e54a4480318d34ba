"""What each way of evaluating costs."""

import itertools
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import numpy as np
import pytest

import madscore as mc
from timing import TEXTBOOK, ratio, report_speed_up, seconds, start, take_turns, two_copies


def busy_objective(cost):
    """A function that computes in Python for about `cost` seconds."""
    turns = int(cost * 1e6 / median(seconds(lambda: sum(range(10**6))) for _ in range(9)))
    return lambda x: float(np.abs(x - 0.3).sum()) + 0 * sum(range(turns))


def test_two_processes(benchmark, report):
    fun, options = busy_objective(0.01), {"method": TEXTBOOK, "max_evals": 1000, **start(8)}

    def run(workers=1):
        return seconds(lambda: mc.minimize(fun, workers=workers, **options))

    times = take_turns(benchmark, 5, run, lambda: run(2), lambda: two_copies(run))
    detail = "1,000 evaluations, start-up included"
    report_speed_up(report, "Two processes against one, 10 ms objective", 1.85, *times, detail)


def duration(x):
    """From 20 to 200 ms, as if at random."""
    return 0.02 + 0.18 * (int(mc.kernels.hash_points(x)) * 2654435761 % 1009) / 1008


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("asynchronous", {"asynchronous": True}),
        ("batches of 64", {}),
        ("batches of 256", {"batch_size": 256}),
        ("batches of 256, with `duration`", {"batch_size": 256, "duration": duration}),
    ],
)
def test_64_workers(report, mode, options):
    def fun(x):
        time.sleep(duration(x))
        return float(np.abs(x - 0.3).sum())

    with ThreadPoolExecutor(64) as pool:
        began = time.perf_counter()
        result = mc.minimize(fun, workers=pool, max_evals=3072, **start(8), **options)
        elapsed = time.perf_counter() - began
    busy = 100 * sum(map(duration, result.history.x)) / (64 * elapsed)
    report(f"% of 64 workers busy, {mode}", busy, *((">=", 90) if mode == "asynchronous" else ()))


def test_command_beside_subprocess(benchmark, report, tmp_path):
    argv, point = ["awk", "{print $1 * $1 + $2 * $2}"], tmp_path / "x.txt"
    point.write_text("-1.2 1\n")
    command, options = mc.Command(argv), {"method": TEXTBOOK, "max_evals": 400, **start(8)}
    ours, bare = take_turns(
        benchmark,
        11,
        lambda: seconds(lambda: mc.minimize(command, **options)) / 400,
        lambda: seconds(lambda: subprocess.run([*argv, point], capture_output=True), 400),
    )
    detail = f"{median(ours) * 1e3:.2f} ms against {median(bare) * 1e3:.2f} ms"
    report("A run of `Command` ÷ as many `subprocess.run`", ratio(ours, bare), "<=", 1.2, detail)


def test_many_labeled_outputs(benchmark, report, tmp_path):
    def reader(count):
        path = tmp_path / str(count)
        path.write_text("".join(f"node{k} stress = 1.5\n" for k in range(count)) * 10)
        outputs = {f"s{k}": {"label": f"node{k} stress", "max": 2} for k in range(1, count)}
        outputs["f"] = {"kind": "OBJ", "label": "node0 stress"}
        command = mc.Command(["sh", "-c", 'cat "$0"', path], outputs)
        return lambda: seconds(lambda: mc.minimize(command, [0.0], max_evals=10))

    many, few = take_turns(benchmark, 5, reader(10_000), reader(1000))
    report("10,000 labeled outputs of a `Command` ÷ 1,000", ratio(many, few), "<=", 15)


def test_checkpoint(benchmark, report, tmp_path):
    def fun(x):
        """Fixed in time, not in work, so that the machine's noise does not drown a few percent."""
        end = time.perf_counter() + 0.01
        while time.perf_counter() < end:
            pass
        return float(np.abs(x - 0.3).sum())

    options, names = {"method": TEXTBOOK, "max_evals": 300, **start(8)}, itertools.count()
    kept, bare = take_turns(
        benchmark,
        3,
        lambda: seconds(
            lambda: mc.minimize(fun, checkpoint=tmp_path / str(next(names)), **options)
        ),
        lambda: seconds(lambda: mc.minimize(fun, **options)),
    )
    report("% that a checkpoint adds to a 10 ms objective", 100 * ratio(kept - bare, bare), "<=", 5)
