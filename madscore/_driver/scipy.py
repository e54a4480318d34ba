"""madscore as a method of `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from madscore._driver.minimize import minimize
from madscore._driver.plan import Cap
from madscore._methods.mads import Mads
from madscore._problem.space import read_bounds
from madscore._problem.variables import is_number
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature

ALIASES = {"maxfev": "max_evals", "maxiter": "max_iters", "disp": "progress", "f_target": "target"}
CAPS = ("maxfev", "maxiter")
KEYWORDS = frozenset(inspect.signature(minimize).parameters)


@plain_signature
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

    Parameters
    ----------
    fun : callable
        The objective, as for `minimize`.
    x0 : array_like
        The start. One outside the bounds is moved inside, with a warning.
    args : tuple, optional
        More arguments for `fun`.
    jac, hess, hessp : callable, optional
        Not used; each gives a warning.
    bounds : Bounds or sequence of pairs, optional
        As for `minimize`.
    tol : float, optional
        The least frame size.
    **options
        Any keyword of `minimize`, and SciPy's `maxfev`, `maxiter`, `disp` and `f_target`. As with
        SciPy's own methods, `maxfev` and `maxiter` are caps, so a run stops when it has converged,
        and an unknown option gives an `OptimizeWarning`. `max_evals` is a budget to spend.

    Returns
    -------
    scipy.optimize.OptimizeResult
        That of `minimize`.

    Examples
    --------
    >>> import madscore as mc
    >>> from scipy.optimize import minimize, rosen
    >>> result = minimize(rosen, [-1.2, 1], method=mc.scipy_method, options={"maxfev": 500})
    >>> result.x.round(4)
    array([1., 1.])
    """
    if any(derivative is not None for derivative in (jac, hess, hessp)):
        warnings.warn("madscore does not use derivatives", RuntimeWarning, stacklevel=3)
    if "disp" in options:
        options["disp"] = bool(options["disp"])
    for alias, name in ALIASES.items():
        if alias in options:
            if name in options:
                raise TypeError(f"options has both {alias} and {name}, which are the same")
            value = options.pop(alias)
            is_cap = alias in CAPS and is_number(value) and math.isfinite(value)
            options[name] = Cap(check.integer(value, name, 0, 10**400)) if is_cap else value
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
