"""`Islands`."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np

from madscore._methods.base import Method, Setting
from madscore._problem.space import Space
from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature
from madscore.kernels import islands
from madscore.kernels.method import Method as Machine

MAX_ISLANDS = 1024


@plain_signature
@dataclass(frozen=True, repr=False)
class Islands(Method):
    """Several methods side by side, on one cache and with equal shares of the budget.

    Parameters
    ----------
    methods : list
        One per island, each with its own seed. If there are as many starts, they are dealt out.
    topology : {"ring", "grid", "all"}, default "ring"
        To whom an island passes its best point: the next in a "ring", its four neighbors on a
        "grid" whose edges meet, or "all" the others. A point is taken if it is better.
    interval : int, optional
        Evaluations per island between two exchanges; by default 10(n + 1).
    restarts, initial_frame_size, min_frame_size : optional
        If given, these override the methods' own.

    Examples
    --------
    >>> import madscore as mc
    >>> method = mc.Islands([mc.Mads(), mc.Evolution()])
    >>> result = mc.minimize(lambda x: x @ x, [3, 2], method=method, max_evals=200)
    >>> result.fun < 1e-6
    True
    """

    methods: Sequence[Method]
    _: KW_ONLY
    topology: Literal["ring", "grid", "all"] = "ring"
    interval: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.methods, list | tuple) or not 1 <= len(self.methods) <= MAX_ISLANDS:
            raise TypeError(f"methods must be a list of 1 to {MAX_ISLANDS}, not {self.methods!r}")
        self._set("methods", tuple(self.methods))
        for k, method in enumerate(self.methods):
            if not isinstance(method, Method) or isinstance(method, Islands):
                raise TypeError(f"methods[{k}] must be a method other than Islands, not {method!r}")
            if getattr(method, "cliffs", None):
                raise ValueError(f"methods[{k}] has cliffs, which Islands cannot share")
        check.choice(self.topology, "topology", ("ring", "grid", "all"))
        if self.interval is not None:
            self._set("interval", check.integer(self.interval, "interval", 1, 10**15))

    def _for(self, space: Space) -> Method:
        return replace(self, methods=[self._overriding(m)._for(space) for m in self.methods])

    def _for_fit(self, space: Space) -> Method:
        return replace(self, methods=[self._overriding(m)._for_fit(space) for m in self.methods])

    def _overriding(self, method: Method) -> Method:
        return replace(
            method,
            restarts=self.restarts and method.restarts,
            initial_frame_size=self.initial_frame_size or method.initial_frame_size,
            min_frame_size=self.min_frame_size or method.min_frame_size,
        )

    @property
    def _changes_few_variables(self) -> bool:
        return any(method._changes_few_variables for method in self.methods)

    @property
    def _is_compiled(self) -> bool:
        return all(method._is_compiled for method in self.methods)

    @property
    def _informed_part(self) -> str | None:
        return next(filter(None, (method._informed_part for method in self.methods)), None)

    def _build(self, setting: Setting) -> Machine:
        count = len(self.methods)
        share = replace(setting, batch_size=-(-setting.batch_size // count))
        machines = [method._build(share) for method in self.methods]
        interval = self.interval or 10 * (setting.space.domain.n + 1)
        return islands.Islands(
            self._state(setting), self.restarts, machines, routes(self.topology, count), interval
        )


def routes(topology: str, count: int) -> list[tuple[int, int]]:
    """Who passes points to whom."""
    if topology == "all":
        return list(itertools.permutations(range(count), 2))
    if topology == "ring":
        return [(k, (k + 1) % count) for k in range(count) if count > 1]
    rows = max(d for d in range(1, math.isqrt(count) + 1) if count % d == 0)
    grid = np.arange(count).reshape(rows, -1)
    shifted = (np.roll(grid, step, axis).ravel().tolist() for step in (1, -1) for axis in (0, 1))
    return sorted(
        {(k, other) for others in shifted for k, other in enumerate(others) if k != other}
    )
