"""Polls: the points around the incumbent whose failure allows the mesh to shrink."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from madscore import _checks as _check
from madscore.kernels import steps as _steps
from madscore.kernels.poll import PollKind as _Kind

__all__ = ["Classic", "Coordinate", "Enriched", "Multi", "NPlusOne", "Onion"]

_MAX_SIZE = 2**31 - 1


@dataclass(frozen=True)
class _Poll:
    _kind: ClassVar[_Kind]

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        """The fields of PollShape in poll.pxd."""
        return self._kind, 1, 1.0, 1.0

    def _step(self, n: int) -> _steps.Poll:
        return _steps.Poll(n, self._shape, None, False)


@dataclass(frozen=True)
class Classic(_Poll):
    """2n points on the frame: a random orthogonal basis and its negative."""

    _kind = _Kind.CLASSIC


@dataclass(frozen=True)
class NPlusOne(_Poll):
    """n + 1 points on the frame, the fewest that span positively."""

    _kind = _Kind.N_PLUS_ONE


@dataclass(frozen=True)
class Coordinate(_Poll):
    """2n points along the axes, which makes MADS a generalized pattern search (GPS)."""

    _kind = _Kind.COORDINATE


@dataclass(frozen=True)
class Multi(_Poll):
    """2n(2n + 1) points: a classic poll, and another around each of its points."""

    _kind = _Kind.MULTI


@dataclass(frozen=True)
class _Intensive(_Poll):
    _: KW_ONLY
    intensify: Literal["linear", "exponential"] | None = None
    memory: bool = False

    def __post_init__(self) -> None:
        _check.choice(self.intensify, "intensify", (None, "linear", "exponential"))
        if _check.flag(self.memory, "memory") and self.intensify is None:
            raise ValueError("memory needs intensify='linear' or 'exponential'")

    def _step(self, n: int) -> _steps.Poll:
        return _steps.Poll(n, self._shape, self.intensify, self.memory)


@dataclass(frozen=True)
class Onion(_Intensive):
    """Classic polls on `layers` nested frames, evenly spaced from the frame to one mesh step.

    A frame of fewer mesh steps than `layers` has one layer per step.

    With `intensify`, the poll starts with one layer. Each failure adds one ("linear") or doubles
    their number ("exponential"), up to `layers`. A success goes back to one, or with `memory`
    undoes one failure.
    """

    layers: int = 4
    _kind = _Kind.ONION

    def __post_init__(self) -> None:
        super().__post_init__()
        _check.integer(self.layers, "layers", 1, _MAX_SIZE)

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        return self._kind, int(self.layers), 1.0, 1.0


@dataclass(frozen=True)
class Enriched(_Intensive):
    """`bases` classic polls. Past the first, each direction is scaled by a random factor.

    The factor is uniform on the range `scale`: (0, 1) fills the frame, (1, 1) stays on it, and
    more than 1 leaves it. `intensify` and `memory` vary the number of bases as in `Onion`.
    """

    bases: int = 4
    scale: tuple[float, float] = (0.0, 1.0)
    _kind = _Kind.ENRICHED

    def __post_init__(self) -> None:
        super().__post_init__()
        _check.integer(self.bases, "bases", 1, _MAX_SIZE)
        scale = _check.sizes(self.scale, "scale")
        if scale.shape != (2,) or not (scale[0] <= scale[1] and 0 < scale[1] <= 1e6):
            raise ValueError(f"scale must be a range within (0, 1e6), not {self.scale!r}")
        object.__setattr__(self, "scale", tuple(scale.tolist()))

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        return self._kind, int(self.bases), *self.scale
