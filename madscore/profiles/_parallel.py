"""Measures of parallelism (Lameynardie 2020, annex A). Each takes numbers or arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore._utils.signatures import plain_signature
from madscore.kernels.arrays import real_array


@plain_signature
def speedup(serial_time: ArrayLike, parallel_time: ArrayLike) -> Any:
    """How many times faster a job is in parallel.

    It is relative if the serial time is the same program's, absolute if it is the best program's.

    Parameters
    ----------
    serial_time, parallel_time : float or array_like
        Of one job, on one processor and on several.

    Returns
    -------
    float or ndarray
        Their ratio.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.profiles.speedup(60, [30, 20])
    array([2., 3.])
    """
    return _time(serial_time, "serial_time") / _time(parallel_time, "parallel_time")


@plain_signature
def efficiency(serial_time: ArrayLike, parallel_time: ArrayLike, processors: ArrayLike) -> Any:
    """The speed-up per processor.

    Parameters
    ----------
    serial_time, parallel_time : float or array_like
        Of one job, on one processor and on several.
    processors : float or array_like
        How many those are.

    Returns
    -------
    float or ndarray
        1 if no time is lost.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.profiles.efficiency(60, [30, 20], [2, 4])
    array([1.  , 0.75])
    """
    return speedup(serial_time, parallel_time) / _processors(processors)


@plain_signature
def amdahl(serial_share: ArrayLike, processors: ArrayLike) -> Any:
    """The most speed-up on a fixed job.

    Parameters
    ----------
    serial_share : float or array_like
        The share s of its time on one processor that cannot be done in parallel.
    processors : float or array_like
        Their number p, which may be infinite.

    Returns
    -------
    float or ndarray
        1 / (s + (1 - s) / p).

    Examples
    --------
    >>> import madscore as mc
    >>> mc.profiles.amdahl(0.25, [3, float("inf")])
    array([2., 4.])
    """
    share = _share(serial_share)
    with np.errstate(divide="ignore"):
        return 1 / (share + (1 - share) / _processors(processors))


@plain_signature
def gustafson(serial_share: ArrayLike, processors: ArrayLike) -> Any:
    """The most speed-up in a fixed time, on a job that grows with the machine.

    Parameters
    ----------
    serial_share : float or array_like
        The share s of the time on all processors in which only one works.
    processors : float or array_like
        Their number p.

    Returns
    -------
    float or ndarray
        s + (1 - s) p.

    Examples
    --------
    >>> import madscore as mc
    >>> mc.profiles.gustafson(0.25, [5, 9])
    array([4., 7.])
    """
    share = _share(serial_share)
    return share + (1 - share) * np.where(share < 1, _processors(processors), 1)


def _time(value: ArrayLike, name: str) -> Floats:
    times = real_array(value, name, finite=True)
    check.require(times > 0, times, name, "positive")
    return times


def _share(value: ArrayLike) -> Floats:
    shares = real_array(value, "serial_share")
    check.require((shares >= 0) & (shares <= 1), shares, "serial_share", "from 0 to 1")
    return shares


def _processors(value: ArrayLike) -> Floats:
    counts = real_array(value, "processors")
    check.require(counts >= 1, counts, "processors", "at least 1")
    return counts
