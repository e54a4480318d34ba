"""The methods, problems and ways of evaluating over which the promises are tested."""

import os
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numba
import numpy as np
import psutil
from hypothesis import strategies as st

import madscore as mc

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
MPIEXEC = [str(Path(sys.executable).with_name("mpiexec")), "-hosts", "127.0.0.1", "-iface", "lo"]
LOOPBACK_MPI = {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
TEXTBOOK = mc.Mads(
    poll=mc.poll.Classic(), searches=(), opportunistic=False, anisotropic=False, restarts=False
)


def wild_search(state):
    return state.x + 30 * state.frame_size * state.rng.standard_normal((2, state.x.size))


METHODS = {
    "default": mc.Mads(),
    "textbook": TEXTBOOK,
    "n+1": mc.Mads(poll=mc.poll.NPlusOne(), searches=()),
    "gps": mc.Mads(poll=mc.poll.Coordinate(), searches=(), tau=0.5, anisotropic=False),
    "multi": replace(TEXTBOOK, poll=mc.poll.Multi()),
    "onion": replace(TEXTBOOK, poll=mc.poll.Onion(3, intensify="linear"), tau=2 / 3),
    "enriched": mc.Mads(
        poll=mc.poll.Enriched(4, (0, 2), intensify="exponential", memory=True), searches=()
    ),
    "shaped": replace(TEXTBOOK, poll=mc.poll.Shaped(3), anisotropic=True, restarts=True),
    "shaped after searches": mc.Mads(poll=mc.poll.Shaped(4, intensify="linear", memory=True)),
    "simplex": mc.Mads(searches=[mc.search.NelderMead(), mc.search.Axes()], order="quadratic"),
    "covariance": mc.Mads(searches=[mc.search.Covariance()]),
    "neighbors": mc.Mads(searches=[mc.search.Neighbors()]),
    "cross-entropy": mc.Mads(searches=[mc.search.CrossEntropy(samples=3)]),
    "psd": mc.PsdMads(),
    "psd-hybrid": mc.PsdMads(selection="hybrid", merge=False, models=False, remember_steps=False),
    "comma": mc.Evolution(rule="cumulative"),
    "aging": mc.Evolution(max_age=16),
    "islands": mc.Islands([mc.Mads(), mc.Evolution(), mc.PsdMads()], interval=7),
    "searches": mc.Mads(
        searches=(mc.search.Speculative(), mc.search.LatinHypercube(5, 2), wild_search)
    ),
}
POLLING = ["textbook", "n+1", "gps", "multi", "onion", "enriched", "searches", "cross-entropy"]
SLOW = {"surrogate": mc.Mads(searches=[mc.search.Surrogate(evals=30)])}
FOR_REALS = {"bfgs": mc.Descent(), "newton": mc.Descent(direction="newton", line_search="armijo")}


@numba.njit
def landscape(x, center, scale, hole):
    """A nonsmooth bowl with two constraints, which fails in stripes that cover a share `hole`."""
    z = (x - center) / scale
    f = np.abs(z).sum() + (z * z).sum()
    if (f * 7.3) % 1 < hole:
        f = np.nan
    return f, np.array([0.3 - z[0], z[-1] - 2])


@dataclass
class Case:
    x0: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    granularity: np.ndarray
    args: tuple
    options: dict

    def keywords(self, **changes):
        bounds = list(zip(self.lower, self.upper, strict=True))
        given = {"x0": self.x0, "bounds": bounds, "granularity": self.granularity}
        return given | self.options | changes

    def fun(self, x):
        return landscape(x, *self.args)

    def block(self, points):
        f, c = zip(*map(self.fun, points), strict=True)
        return np.array(f), np.array(c)


@st.composite
def variables(draw):
    """Lower bound, upper bound, granularity and a start."""
    scale = draw(st.sampled_from([1e-7, 1.0, 1.0, 3e5]))
    step = draw(st.sampled_from([0, 0, 0, 0.1, 0.25, 1, 3])) * scale
    lower = draw(st.floats(-5, 5)) * scale
    upper = lower + step * 1.01 + draw(st.floats(0, 9)) * scale
    start = min(lower + draw(st.sampled_from([0, 0.37, 1])) * (upper - lower), upper)
    kind = draw(st.sampled_from(["box", "box", "box", "below", "above", "free", "fixed"]))
    if kind == "fixed":
        return start, start, 0, start, scale
    lower = -np.inf if kind in ("above", "free") else lower
    upper = np.inf if kind in ("below", "free") else upper
    return lower, upper, step, start, scale


@st.composite
def cases(draw, max_evals=150):
    lower, upper, steps, x0, scale = np.array(draw(st.lists(variables(), min_size=1, max_size=4))).T
    methods = METHODS | SLOW | ({} if steps.any() else FOR_REALS)
    options = {
        "method": draw(st.sampled_from(list(methods.values()))),
        "seed": draw(st.integers(0, 2**32)),
        "max_evals": draw(st.integers(1, max_evals)),
        "batch_size": draw(st.sampled_from([1, 1, 3, 16])),
        "barrier": draw(st.sampled_from(["progressive", "extreme", ["extreme", "progressive"]])),
    }
    hole = draw(st.sampled_from([0.0, 0.0, 0.3, 0.9]))
    return Case(x0, lower, upper, steps, (0.7 * scale, scale.copy(), hole), options)


def ask_and_tell(case, **changes):
    """Tell each batch back to front, one point at a time."""
    optimizer = mc.Optimizer(**case.keywords(**changes))
    while not optimizer.done:
        for x in optimizer.ask()[::-1]:
            optimizer.tell(x, *case.fun(x))
    return optimizer.result


def on_executor(case, **changes):
    with ThreadPoolExecutor(3) as pool:
        return mc.minimize(case.block, vectorized=True, workers=pool, **case.keywords(**changes))


EVALUATORS = {
    "python": lambda case, **k: mc.minimize(case.fun, **case.keywords(**k)),
    "vectorized": lambda case, **k: mc.minimize(case.block, vectorized=True, **case.keywords(**k)),
    "compiled": lambda case, **k: mc.minimize(landscape, args=case.args, **case.keywords(**k)),
    "threads": lambda case, **k: mc.minimize(
        landscape, args=case.args, workers=2, **case.keywords(**k)
    ),
    "ask-tell": ask_and_tell,
    "map": lambda case, **k: mc.minimize(case.fun, workers=map, **case.keywords(**k)),
    "executor": on_executor,
    "scheduled": lambda case, **k: mc.minimize(
        landscape, args=case.args, workers=2, duration=np.sum, **case.keywords(**k)
    ),
}


class Spy:
    """Notes the points that a function is called with."""

    def __init__(self, fun):
        self.fun, self.seen = fun, []

    def __call__(self, x, *args):
        self.seen.append(x.copy())
        return self.fun(x, *args)


def sphere(x):
    return float(np.sum((x - 0.3) ** 2))


def assert_same_run(a, b):
    for field in ("x", "f", "c", "iteration", "batch", "origin"):
        np.testing.assert_array_equal(getattr(a.history, field), getattr(b.history, field))
    for field in ("x", "fun", "c", "status", "nfev", "nit", "nfailed", "nbatches", "success"):
        np.testing.assert_array_equal(a[field], b[field], err_msg=field)
    for field in ("residuals", "jac"):
        np.testing.assert_array_equal(a.get(field), b.get(field), err_msg=field)


def run_python(program, *arguments, **environment):
    """In a process of its own, for what may crash or depends on the environment; its output."""
    command = [sys.executable, "-c", textwrap.dedent(program), *arguments]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def has_ended(pid):
    """A killed process may take a moment to go."""
    for _ in range(1000):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False
