"""`Cliffs`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from madscore._utils import checks as check
from madscore._utils.signatures import plain_signature


@plain_signature
@dataclass(frozen=True)
class Cliffs:
    """What the solution is to keep its distance from, as `Mads(cliffs=Cliffs(0.1))`.

    Parameters
    ----------
    radius : float
        The least distance from the solution to a point that reveals a cliff. It is Euclidean, in
        the variables' own units.
    failures : bool, default True
        Whether a point that fails reveals one.
    limit_rate, detection_radius : float, optional
        Two points reveal one if they are nearer than `detection_radius`, by default `radius`, and
        an output changes between them by more than `limit_rate` times their distance.
    outputs : list of int, optional
        Which may jump: 0 for f, and 1 for the first constraint. By default f.

    Examples
    --------
    >>> import madscore as mc
    >>> def brittle(x):
    ...     return -x[0] if x[0] < 1 else float("nan")
    >>> method = mc.Mads(cliffs=mc.Cliffs(0.3))
    >>> mc.minimize(brittle, [0], bounds=[(-2, 2)], method=method, max_evals=300).x.round(1)
    array([0.7])
    """

    radius: float
    _: KW_ONLY
    failures: bool = True
    limit_rate: float | None = None
    detection_radius: float | None = None
    outputs: Sequence[int] | None = None

    def __post_init__(self) -> None:
        for name in ("radius", "limit_rate", "detection_radius"):
            if name == "radius" or getattr(self, name) is not None:
                check.number(check.positive(getattr(self, name), name), name, 1e-150, 1e150)
        check.flag(self.failures, "failures")
        if self.limit_rate is None:
            if not self.failures or self.detection_radius or self.outputs is not None:
                raise ValueError("limit_rate is needed, to tell what counts as a jump")
        elif self.outputs is not None:
            if not isinstance(self.outputs, list | tuple) or not self.outputs:
                raise TypeError(f"outputs must be a list of positions, not {self.outputs!r}")
            positions = tuple(check.integer(j, "a position in outputs") for j in self.outputs)
            object.__setattr__(self, "outputs", positions)

    @property
    def _options(self) -> tuple[object, ...]:
        outputs = (self.outputs or (0,)) if self.limit_rate else ()
        detection_radius = self.detection_radius or self.radius
        return self.radius, detection_radius, self.limit_rate or 0, outputs, self.failures
