"""The options of the polls, which `madscore.poll` makes public."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from madscore._utils import checks as check
from madscore.kernels import shaped_poll, steps
from madscore.kernels.domain import Domain
from madscore.kernels.poll import PollKind

MAX_SIZE = 2**31 - 1


@dataclass(frozen=True)
class Poll:
    _kind: ClassVar[PollKind]
    _fineness: ClassVar[float] = 1  # of its mesh, over the usual one

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        """The fields of PollShape in poll.pxd."""
        return self._kind, 1, 1.0, 1.0

    def _step(self, domain: Domain) -> steps.Poll:
        return steps.Poll(domain, self._shape, None, False)


@dataclass(frozen=True)
class Classic(Poll):
    """2n points on the frame: a random orthogonal basis and its negative.

    Examples
    --------
    >>> import madscore as mc
    >>> len(mc.kernels.poll_points([0, 0, 0], 1e-3, 1.0, poll=mc.poll.Classic()))
    6
    >>> method = mc.Mads(poll=mc.poll.Classic(), searches=())
    >>> mc.minimize(lambda x: x @ x, [3, 2], method=method).fun < 1e-12
    True
    """

    _kind = PollKind.CLASSIC


@dataclass(frozen=True)
class NPlusOne(Poll):
    """The fewest points on the frame that span positively: n + 1.

    Examples
    --------
    >>> import madscore as mc
    >>> len(mc.kernels.poll_points([0, 0, 0], 1e-3, 1.0, poll=mc.poll.NPlusOne()))
    4
    >>> method = mc.Mads(poll=mc.poll.NPlusOne(), searches=())
    >>> mc.minimize(lambda x: x @ x, [3, 2], method=method).fun < 1e-12
    True
    """

    _kind = PollKind.N_PLUS_ONE


@dataclass(frozen=True)
class Coordinate(Poll):
    """2n points along the axes, which makes MADS a generalized pattern search (GPS).

    Examples
    --------
    >>> import madscore as mc
    >>> len(mc.kernels.poll_points([0, 0, 0], 1e-3, 1.0, poll=mc.poll.Coordinate()))
    6
    >>> method = mc.Mads(poll=mc.poll.Coordinate(), searches=())
    >>> mc.minimize(lambda x: x @ x, [3, 2], method=method).fun < 1e-12
    True
    """

    _kind = PollKind.COORDINATE


@dataclass(frozen=True)
class Multi(Poll):
    """2n(2n + 1) points: a classic poll, and another around each of its points.

    Examples
    --------
    >>> import madscore as mc
    >>> len(mc.kernels.poll_points([0, 0, 0], 1e-3, 1.0, poll=mc.poll.Multi()))
    42
    >>> method = mc.Mads(poll=mc.poll.Multi(), searches=())
    >>> mc.minimize(lambda x: x @ x, [3, 2], method=method).fun < 1e-12
    True
    """

    _kind = PollKind.MULTI


@dataclass(frozen=True)
class _Intensive(Poll):
    _: KW_ONLY
    intensify: Literal["linear", "exponential"] | None = None
    memory: bool = False

    def __post_init__(self) -> None:
        check.choice(self.intensify, "intensify", (None, "linear", "exponential"))
        if check.flag(self.memory, "memory") and self.intensify is None:
            raise ValueError("memory needs intensify='linear' or 'exponential'")

    def _step(self, domain: Domain) -> steps.Poll:
        return steps.Poll(domain, self._shape, self.intensify, self.memory)


@dataclass(frozen=True)
class Onion(_Intensive):
    """Classic polls on nested frames, evenly spaced from the frame to one mesh step.

    Parameters
    ----------
    layers : int, default 4
        How many. A frame of fewer mesh steps has one layer per step.
    intensify : {"linear", "exponential"}, optional
        Start with one layer, and after each failure add one, or double their number, up to
        `layers`.
    memory : bool, default False
        A success undoes one failure, rather than go back to one layer.

    Examples
    --------
    >>> import madscore as mc
    >>> len(mc.kernels.poll_points([0, 0, 0], 1e-3, 1.0, poll=mc.poll.Onion(2)))
    12
    >>> method = mc.Mads(poll=mc.poll.Onion(2), searches=())
    >>> mc.minimize(lambda x: x @ x, [3, 2], method=method).fun < 1e-12
    True
    """

    layers: int = 4
    _kind = PollKind.ONION

    def __post_init__(self) -> None:
        super().__post_init__()
        check.integer(self.layers, "layers", 1, MAX_SIZE)

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        return self._kind, int(self.layers), 1.0, 1.0


@dataclass(frozen=True)
class Enriched(_Intensive):
    """Several classic polls. Past the first, each direction is scaled by a random factor.

    Parameters
    ----------
    bases : int, default 4
        How many.
    scale : pair of float, default (0, 1)
        The range of the factor, which is uniform: (0, 1) fills the frame, (1, 1) stays on it, and
        more than 1 leaves it.
    intensify, memory : optional
        Vary the number of bases, as in `Onion`.

    Examples
    --------
    >>> import madscore as mc
    >>> len(mc.kernels.poll_points([0, 0, 0], 1e-3, 1.0, poll=mc.poll.Enriched(5)))
    30
    >>> method = mc.Mads(poll=mc.poll.Enriched(5), searches=())
    >>> mc.minimize(lambda x: x @ x, [3, 2], method=method).fun < 1e-12
    True
    """

    bases: int = 4
    scale: tuple[float, float] = (0.0, 1.0)
    _kind = PollKind.ENRICHED

    def __post_init__(self) -> None:
        super().__post_init__()
        check.integer(self.bases, "bases", 1, MAX_SIZE)
        scale = check.sizes(self.scale, "scale")
        if scale.shape != (2,) or not (scale[0] <= scale[1] and 0 < scale[1] <= 1e6):
            raise ValueError(f"scale must be a range within (0, 1e6), not {self.scale!r}")
        object.__setattr__(self, "scale", tuple(scale.tolist()))

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        return self._kind, int(self.bases), *self.scale


@dataclass(frozen=True)
class Shaped(_Intensive):
    """A classic poll, and a cloud of points within the frame that follows the function.

    The ranks of its points move, stretch and turn the cloud, so it lies along a narrow valley. It
    learns only from polls of which most points were evaluated: give `Mads` a `batch_size` as large
    as the poll, or `opportunistic=False`.

    Parameters
    ----------
    bases : int, default 4
        The poll has 2n times so many points, of which the first 2n are the classic ones.
    intensify, memory : optional
        Vary the number of bases, as in `Onion`.

    Examples
    --------
    >>> import madscore as mc
    >>> def valley(x):
    ...     return (x[0] + x[1]) ** 2 + 1e6 * (x[0] - x[1]) ** 2
    >>> method = mc.Mads(poll=mc.poll.Shaped(8), searches=(), opportunistic=False)
    >>> mc.minimize(valley, [3, 2], method=method, max_iters=50).fun < 1e-9
    True
    """

    bases: int = 4
    _fineness = 1e6  # the usual mesh is too coarse for a thin cloud

    def __post_init__(self) -> None:
        super().__post_init__()
        check.integer(self.bases, "bases", 1, MAX_SIZE)

    @property
    def _shape(self) -> tuple[int, int, float, float]:
        raise ValueError("Shaped has no points outside a run, since it learns its shape from one")

    def _step(self, domain: Domain) -> steps.Poll:
        shape = PollKind.CLASSIC, int(self.bases), 1.0, 1.0
        return shaped_poll.ShapedPoll(domain, shape, self.intensify, self.memory)
