"""Real Dask workers and real MPI ranks, on loopback."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import madscore as mc
from cases import LOOPBACK_MPI, MPIEXEC, assert_same_run

OPTIONS = {"x0": [2.0, 3.0], "max_evals": 40}
AWK = ["awk", '{printf "%.17g\\n", $1 * $1 + $2 * $2}']

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ResourceWarning")]


@contextlib.contextmanager
def cluster(workers, threads, retries=1):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard_address": "127.0.0.1:0", "allowed_failures": retries}
    with LocalCluster(
        n_workers=workers, threads_per_worker=threads, scheduler_kwargs=scheduler, **options
    ) as local:
        yield local


@pytest.fixture(scope="module")
def client():
    with cluster(2, 1) as local, Client(local) as client:
        yield client


@pytest.fixture
def expected():
    return mc.minimize(lambda x: x[0] * x[0] + x[1] * x[1], batch_size=2, **OPTIONS)


def test_dask_runs_a_campaign(client):
    problem = mc.problems.Problem("bowl", lambda x: x @ x, [2, 3], None, 0)
    options = {"instances": [1, 2, 3], "max_evals": 20}
    here, there = (
        mc.campaign([problem], {"m": mc.Evolution()}, workers=workers, **options)
        for workers in (1, client)
    )
    assert [trace.fun for trace in there] == [trace.fun for trace in here]


def test_dask_runs_a_command(client, expected):
    assert_same_run(
        mc.minimize(mc.Command(AWK), workers=client.get_executor(), **OPTIONS), expected
    )
    assert mc.minimize(mc.Command(AWK), workers=client, asynchronous=True, **OPTIONS).nfev == 40


def test_a_dask_worker_killed_mid_run_costs_nothing(client, expected, tmp_path):
    fatal = expected.history.x[20]

    def fun(x):
        if (x == fatal).all() and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x[0] * x[0] + x[1] * x[1]

    assert_same_run(mc.minimize(fun, workers=client, batch_size=2, **OPTIONS), expected)
    assert (tmp_path / "killed").exists()


def test_a_point_that_kills_every_dask_worker_fails(client):
    result = mc.minimize(
        lambda x: x[0] or os._exit(1), [[0.0]], workers=client, batch_size=1, max_evals=3
    )
    assert (result.nfev, result.nfailed) == (3, 1)


MPI_RUN = f"""
import sys, numpy as np, madscore as mc
from mpi4py import MPI
from mpi4py.futures import MPIPoolExecutor

if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        def fun(x):
            open(f"rank{{MPI.COMM_WORLD.rank}}", "w").close()
            return x[0] * x[0] + x[1] * x[1]

        python = mc.minimize(fun, workers=pool, **{OPTIONS}).history
        command = mc.minimize(mc.Command({AWK}), workers=pool, **{OPTIONS}).history
        alone = "from mpi4py import MPI; print(MPI.COMM_WORLD.size)"
        nested = mc.Command([sys.executable, "-c", alone])
        assert mc.minimize(nested, [0.0], workers=pool, max_evals=1).fun == 1
    np.savez("out.npz", python=python.x, command=command.x)
"""


def test_mpi(expected, tmp_path):
    (tmp_path / "run.py").write_text(MPI_RUN)
    command = [*MPIEXEC, "-n", "3", sys.executable, "-m", "mpi4py.futures", "run.py"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | LOOPBACK_MPI, check=True, timeout=120)
    with np.load(tmp_path / "out.npz") as out:
        np.testing.assert_array_equal(out["python"], expected.history.x)
        np.testing.assert_array_equal(out["command"], expected.history.x)
    assert {path.name for path in tmp_path.glob("rank*")} == {"rank1", "rank2"}


def test_a_fatal_point_spares_its_neighbors():
    def fun(x):
        time.sleep(0.1 if x[0] == 5 else 0.4)
        return os._exit(1) if x[0] == 5 else x[0]

    with cluster(1, 2, retries=0) as local, Client(local, set_as_default=False) as client:
        result = mc.minimize(fun, [[5.0], [1], [2]], workers=client, max_evals=3)
    np.testing.assert_array_equal(result.history.f, [np.nan, 1, 2])


def test_workers_may_come_late_and_only_their_own_time_counts():
    def fun(x):
        time.sleep(3 if x[0] == 7 else 0)
        return x @ x

    with cluster(0, 4) as local, Client(local, set_as_default=False) as client:
        threading.Timer(1.2, local.scale, [1]).start()
        result = mc.minimize(fun, [[1.0, 2.0], [7, 7]], workers=client, timeout=1, max_evals=40)
    assert result.failures == {"the evaluation passed the timeout of 1 s": 1}
    assert np.bincount(result.history.batch).max() >= 4
