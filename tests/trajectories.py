"""Seeded runs whose points are pinned. `make trajectories` runs this file, to record them anew."""

import hashlib
import json
import math
from dataclasses import replace

import numpy as np
from scipy.optimize import LinearConstraint

import madscore as mc
from cases import DATA, FOR_REALS, METHODS, SLOW

RECORD = DATA / "trajectories.json"


# The functions avoid BLAS, which rounds differently from one processor to the next.
def valley(x):
    return math.fsum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def ripples(x):
    return math.fsum((x - 0.4) ** 2 + 8 * np.abs((x + 0.1) % 1 - 0.5))


def kinks(x):
    return math.fsum(np.abs(x - 0.7)), [math.fsum(x * x) - 1.2, 0.2 - x[0]]


def holes(x):
    f = valley(x)
    return math.nan if x[0] + x[1] > 1.3 or (f * 7.3) % 1 < 0.2 else f


def trade_off(x):
    return [math.fsum(x * x), math.fsum((x - 1) ** 2)], [x[0] - 0.9]


def cliff(x):
    return math.fsum((x - 1) ** 2) + 5 * (x[0] > 0.8)


def misfits(x):
    return [*(10 * (x[1:] - x[:-1] ** 2)), *(1 - x), x[0] * x[-1]]


def by_values(fun):
    return lambda point: fun(np.array(list(point.values()), float))


def with_noise(fun, rare_cost=0):
    rng = np.random.default_rng(5)

    def noisy(x):
        value, noise = fun(x), rng.random() - 0.5 + rare_cost * (rng.random() < 0.15)
        return (value[0] + noise, value[1]) if isinstance(value, tuple) else value + noise

    return noisy


def box(n):
    return {"x0": np.linspace(-1.2, 0.3, n), "bounds": [(-3, 4)] * n}


MIXED = {
    "a": mc.Real(-2, 3),
    "b": mc.Choice([0, 2, 1, -1]),
    "c": mc.Real(1e-3, 10, log=True),
    "d": mc.Integer(-3, 4),
    "e": mc.Choice([0.5, 0.1, 3]),
    "f": mc.Real(0, 6, periodic=True),
}
KNOWN = np.linspace(-1, 1, 60).reshape(20, 3) ** 2
KEPT = LinearConstraint([[1, 1, 1]], -np.inf, 1.5, keep_feasible=True)
CLIFFS = mc.Mads(cliffs=mc.Cliffs(0.2, limit_rate=20))


def solve(fun, max_evals=600, **options):
    return lambda: mc.minimize(fun, max_evals=max_evals, seed=3, **options)


def solve_noisy(fun, rare_cost=0, noisy=True, **options):
    return lambda: solve(with_noise(fun, rare_cost), 2500, noisy=noisy, **options)()


def out_of_order(fun, **options):
    """An asynchronous run, whose workers always finish in the same irregular order."""

    def run():
        optimizer = mc.Optimizer(max_evals=500, batch_size=4, asynchronous=True, **options)
        out, rng = [], np.random.default_rng(1)
        while not optimizer.done:
            out.extend(optimizer.ask(max(4 - len(out), 1)))
            if out:
                value = fun(x := out.pop(int(rng.random() * len(out))))
                optimizer.tell(x, *(value if isinstance(value, tuple) else [value]))
        return optimizer.result

    return run


RUNS = {name: solve(kinks, method=method, **box(3)) for name, method in METHODS.items()} | {
    "valley": solve(valley, 1500, **box(5)),
    "valley without a budget or bounds": solve(valley, None, x0=[-1.2, 1e-9, 40]),
    "valley in batches": solve(valley, batch_size=8, **box(4)),
    "ripples": solve(ripples, 3000, **box(4)),
    "ripples on a short budget": solve(ripples, 500, **box(6)),
    "holes": solve(holes, 1500, **box(3)),
    "extreme barrier": solve(kinks, barrier="extreme", **box(4)),
    "integers": solve(kinks, integrality=[0, 1, 1, 0, 0], **box(5)),
    "a small grid": solve(valley, integrality=[1, 1], **box(2)),
    "known points": solve(valley, known=(KNOWN, list(map(valley, KNOWN))), **box(3)),
    "kept constraint": solve(valley, constraints=KEPT, **box(3)),
    "many variables": solve(valley, 4000, **box(210)),
    "choices": solve(by_values(kinks), 1200, variables=MIXED),
    "choices in batches": solve(by_values(ripples), variables=MIXED, batch_size=6),
    "front": solve(trade_off, 1500, objectives=2, **box(3)),
    "front in batches": solve(trade_off, objectives=2, batch_size=7, **box(3)),
    "front with choices": solve(by_values(trade_off), objectives=2, variables=MIXED),
    "front by islands": solve(trade_off, objectives=2, method=METHODS["islands"], **box(3)),
    "noise": solve_noisy(valley, **box(3)),
    "noise under constraints": solve_noisy(kinks, batch_size=4, **box(3)),
    "noise with choices": solve_noisy(by_values(ripples), variables=MIXED),
    "noise with rare events": solve_noisy(valley, 30, **box(2)),
    "median": solve_noisy(valley, 30, "median", **box(2)),
    "cliffs": solve(cliff, method=CLIFFS, **box(2)),
    "cliffs of failures": solve(holes, method=replace(CLIFFS, cliffs=mc.Cliffs(0.1)), **box(2)),
    "fit": solve(misfits, residuals=True, **box(5)),
    "fit under constraints": solve(lambda x: (misfits(x), kinks(x)[1]), residuals=True, **box(3)),
    "fit with choices": solve(by_values(misfits), residuals=True, variables=MIXED, batch_size=6),
    "asynchronous": out_of_order(kinks, **box(3)),
    "asynchronous front": out_of_order(trade_off, objectives=2, **box(3)),
    "asynchronous psd": out_of_order(valley, method=mc.PsdMads(), **box(12)),
}
# These do their algebra in NumPy.
WITH_BLAS = {
    name: solve(valley, 200, method=method, **box(3)) for name, method in (SLOW | FOR_REALS).items()
}


def digest(*arrays):
    canonical = [np.nan_to_num(np.asarray(array, float), nan=-1e300) for array in arrays]
    return hashlib.sha256(b"".join(array.tobytes() for array in canonical)).hexdigest()[:16]


def summary(result):
    history = result.history
    origins = np.frombuffer(" ".join(history.origin).encode(), np.uint8)
    points = digest(history.x, history.iteration, history.batch, origins)
    return f"{points} {digest(result.fun)} {result.nfev} {result.status.name}"


def arithmetic():
    """How this machine's libraries round. Another last digit soon gives other points."""
    values = np.random.default_rng(0).random((60, 3, 3)) * 9 + 0.1
    functions = math.exp, math.log, math.log10, math.log1p, lambda x: 1.7**x
    products = [(a @ a.T, a @ a[0], np.full(3, a[0] @ a[1])) for a in values]
    return {
        "libm": digest([[function(x) for x in values.flat] for function in functions]),
        "blas": digest(*map(np.vstack, products), np.linalg.eigh(values @ values.mT)[1]),
    }


if __name__ == "__main__":
    runs = {name: summary(run()) for name, run in (RUNS | WITH_BLAS).items()}
    RECORD.write_text(json.dumps({"arithmetic": arithmetic(), "runs": runs}, indent=1) + "\n")
