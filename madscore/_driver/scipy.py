"""madscore as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from madscore._driver.minimize import minimize
from madscore._methods.mads import Mads
from madscore._problem.space import read_bounds

ALIASES = {"maxfev": "max_evals", "maxiter": "max_iters", "disp": "progress", "f_target": "target"}
KEYWORDS = frozenset(inspect.signature(minimize).parameters)


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    tol: float | None = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method` to `scipy.optimize.minimize`.

    `options` takes any keyword of `madscore.minimize`, and SciPy's `maxfev`, `maxiter`, `disp` and
    `f_target`. `tol` is the least frame size. As with SciPy's own methods, an unknown option
    gives a warning, and so does a start outside the bounds, which is moved inside.
    """
    if any(derivative is not None for derivative in (jac, hess, hessp)):
        warnings.warn("madscore does not use derivatives", RuntimeWarning, stacklevel=3)
    if "disp" in options:
        options["disp"] = bool(options["disp"])
    for alias, name in ALIASES.items():
        if alias in options:
            if name in options:
                raise TypeError(f"options has both {alias} and {name}, which are the same")
            options[name] = options.pop(alias)
    if unknown := [name for name in options if name not in KEYWORDS]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3
        )
        options = {name: value for name, value in options.items() if name in KEYWORDS}
    if isinstance(bounds, Iterator):  # it is read twice
        bounds = list(bounds)
    if tol is not None:
        options["method"] = replace(options.get("method", Mads()), min_frame_size=tol)
    start = np.clip(x0, *read_bounds(bounds, np.size(x0)))
    if not np.array_equal(start, x0, equal_nan=True):
        warnings.warn("x0 is outside the bounds", OptimizeWarning, stacklevel=3)
    return minimize(fun, start, args, bounds=bounds, **options)
