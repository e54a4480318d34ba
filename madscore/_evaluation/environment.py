"""The environment of the processes and programs that a run starts."""

import os
from collections.abc import Mapping

from madscore.kernels._limits import count_cores

THREAD_LIMITS = [
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
]
BINDINGS = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY")

# An MPI launcher sets one of these in the processes that it starts.
RANKS = ("PMI_RANK", "PMI_ID", "PMI_FD", "PMI_PORT", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
# With these, an MPI program takes itself for that rank; all but the settings go.
LAUNCH = ("PMI_", "PMIX_", "OMPI_", "PRTE_", "ORTE_", "HYDI_", "MPI_LOCAL", "I_MPI_INFO_")
SETTINGS = ("OMPI_MCA_", "OMPI_ALLOW_", "PMIX_MCA_", "PRTE_MCA_", "PRTE_ALLOW_")
NOT_SETTINGS = tuple(f"OMPI_MCA_{part}" for part in ("ess", "orte_", "pmix", "num_", "initial_"))


def thread_limits(workers: int) -> dict[str, str]:
    """Each of these processes gets its share of the cores, unless the user has set a number."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # it may be a list
    usual = asked if asked.isdecimal() and int(asked) else str(max(count_cores() // workers, 1))
    return {name: os.environ.get(name, usual) for name in THREAD_LIMITS}


def unbinding(workers: int) -> dict[str, str]:
    """OpenMP would bind each of several processes to the same first cores."""
    is_bound = workers > 1 and any(name in os.environ for name in BINDINGS)
    return {"OMP_PROC_BIND": "false"} if is_bound else {}


def launch_variables() -> list[str]:
    """Those that make this process a rank of an MPI job."""
    if not any(name in os.environ for name in RANKS):
        return []
    return [
        name
        for name in os.environ
        if name.startswith(NOT_SETTINGS)
        or (name.startswith(LAUNCH) and not name.startswith(SETTINGS))
    ]


def for_program(
    added: Mapping[str, str] | None, workers: int, folder: str | None
) -> dict[str, str] | None:
    """None if it is this process's own."""
    place = {"PWD": folder} if folder else {}
    changes, removed = {**unbinding(workers), **place, **(added or {})}, launch_variables()
    if not changes and not removed:
        return None
    return {name: value for name, value in os.environ.items() if name not in removed} | changes
