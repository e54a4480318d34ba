"""`Descent`."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from madscore._methods.base import Method, Setting
from madscore._methods.line_descent.descent import LineDescent
from madscore._methods.line_descent.line_search import LINE_SEARCHES, Evaluating
from madscore._methods.line_descent.merit import Merit
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels.arrays import real_array, require_memory
from madscore.kernels.coroutine import Coroutine
from madscore.kernels.iteration import IterationState
from madscore.kernels.method import Method as Machine
from madscore.kernels.single_search import SingleSearch


@plain_signature
@dataclass(frozen=True, kw_only=True, repr=False)
class Descent(Method):
    """A line search along a descent direction, for smooth functions of real variables.

    It can also be one of the `searches` of `Mads`. Bounds are kept by an active set, and
    constraints by an augmented Lagrangian.

    Parameters
    ----------
    direction : {"bfgs", "gradient", "conjugate", "newton"}, default "bfgs"
        The conjugate one is Polak and Ribière's. Newton's turns negative curvature over, so that it
        always descends.
    line_search : {"wolfe", "armijo", "golden", "dichotomy"}, default "wolfe"
        "armijo" backtracks. "wolfe" meets Wolfe's conditions, by Fletcher and Lemaréchal's
        bisection. "golden" and "dichotomy" find the minimum along the line.
    gradient, hessian : callable, optional
        Functions of x that give the derivatives of f. Otherwise central differences do, each set
        in one batch.
    restarts, initial_frame_size, min_frame_size : optional
        As in `Mads`. Each variable is measured in units of its first frame size.

    Examples
    --------
    >>> import madscore as mc
    >>> from scipy.optimize import rosen, rosen_der
    >>> mc.minimize(rosen, [-1.2, 1], method=mc.Descent(gradient=rosen_der)).x.round(4)
    array([1., 1.])
    """

    direction: Literal["gradient", "conjugate", "newton", "bfgs"] = "bfgs"
    line_search: Literal["armijo", "wolfe", "golden", "dichotomy"] = "wolfe"
    gradient: Callable[[Floats], Any] | None = None
    hessian: Callable[[Floats], Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check.choice(self.direction, "direction", ("gradient", "conjugate", "newton", "bfgs"))
        check.choice(self.line_search, "line_search", LINE_SEARCHES)
        for name in ("gradient", "hessian"):
            if getattr(self, name) is not None:
                check.function(getattr(self, name), name)
        if self.hessian is not None and self.direction != "newton":
            raise ValueError("hessian is used by direction='newton' only")

    @property
    def _is_compiled(self) -> bool:
        return False

    @property
    def _informed_part(self) -> str | None:
        return "Descent's gradient or hessian" if self.gradient or self.hessian else None

    def _build(self, setting: Setting) -> Machine:
        state = self._state(setting)
        search = self._search(state, setting)
        search.origin = setting.run.origin_code("Descent")
        return SingleSearch(state, self.restarts, search)

    def _search(self, state: IterationState, setting: Setting) -> Coroutine:
        space, free = setting.space, setting.space.domain.free_variables
        on_grid = (space.granularity > 0) & (space.lower < space.upper)
        if on_grid.any():
            raise ValueError(
                f"Descent needs real variables, and variable {on_grid.argmax()} is on a grid"
            )
        by_differences = self.direction == "newton" and self.hessian is None
        require_memory(48.0 * len(free) ** (3 if by_differences else 2), "this Descent")
        domain, sign = space.domain, setting.run.sign
        lower, upper = np.where(
            np.abs(domain.box) < sys.float_info.max, domain.box, [[-np.inf], [np.inf]]
        )
        if self.hessian and any(encoding.is_log for encoding in space.encodings.values()):
            raise ValueError("Descent cannot use hessian on a variable with log")

        def restricted(name: str, order: int) -> Callable[[Floats], Floats] | None:
            @functools.lru_cache(1)  # Wolfe's search has asked already at the point that it accepts
            def derivative(x: bytes) -> Floats:
                full = domain.full_point(np.frombuffer(x))
                value = real_array(getattr(self, name)(full), f"the {name}")
                if value.shape != (space.n,) * order:
                    raise ValueError(
                        f"the {name} must have shape {(space.n,) * order}, not {value.shape}"
                    )
                return sign * value[np.ix_(*[free] * order)] * domain.unit_sizes(np.frombuffer(x))

            return None if getattr(self, name) is None else lambda x: derivative(x.tobytes())

        def walk(x: Floats, outputs: Floats, scale: Floats) -> Evaluating[None]:
            derivatives = restricted("gradient", 1), restricted("hessian", 2)
            least = np.broadcast_to(self.min_frame_size or 0.0, space.n)[free] / scale
            least /= domain.unit_sizes(x)
            merit = Merit(lower, upper, scale, len(outputs) - 1, *derivatives)
            return LineDescent(merit, self.direction, self.line_search, least)(x)

        return Coroutine(state, walk)
