"""Real Dask workers and real MPI ranks, on loopback."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import madscore as mc
from cases import assert_same_run

OPTIONS = {"x0": [2.0, 3.0], "max_evals": 40}
AWK = ["awk", '{printf "%.17g\\n", $1 * $1 + $2 * $2}']

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def client():
    import dask

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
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
import numpy as np, madscore as mc
from mpi4py import MPI
from mpi4py.futures import MPIPoolExecutor

if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        def fun(x):
            open(f"rank{{MPI.COMM_WORLD.rank}}", "w").close()
            return x[0] * x[0] + x[1] * x[1]

        python = mc.minimize(fun, workers=pool, **{OPTIONS}).history
        command = mc.minimize(mc.Command({AWK}), workers=pool, **{OPTIONS}).history
    np.savez("out.npz", python=python.x, command=command.x)
"""


def test_mpi(expected, tmp_path):
    (tmp_path / "run.py").write_text(MPI_RUN)
    mpiexec = [Path(sys.executable).with_name("mpiexec"), "-hosts", "127.0.0.1", "-iface", "lo"]
    command = [*mpiexec, "-n", "3", sys.executable, "-m", "mpi4py.futures", "run.py"]
    local = {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    subprocess.run(command, cwd=tmp_path, env=os.environ | local, check=True, timeout=120)
    with np.load(tmp_path / "out.npz") as out:
        np.testing.assert_array_equal(out["python"], expected.history.x)
        np.testing.assert_array_equal(out["command"], expected.history.x)
    assert {path.name for path in tmp_path.glob("rank*")} == {"rank1", "rank2"}
