"""Measures of parallelism (Lameynardie 2020, annex A). Each takes numbers or arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array


def speedup(serial_time: ArrayLike, parallel_time: ArrayLike) -> Any:
    """Relative if the serial time is the same program's, absolute if it is the best program's."""
    return _time(serial_time, "serial_time") / _time(parallel_time, "parallel_time")


def efficiency(serial_time: ArrayLike, parallel_time: ArrayLike, processors: ArrayLike) -> Any:
    """The speed-up per processor."""
    return speedup(serial_time, parallel_time) / _processors(processors)


def amdahl(serial_share: ArrayLike, processors: ArrayLike) -> Any:
    """The most speed-up on a fixed job, given the serial share of its time on one processor."""
    share = _share(serial_share)
    with np.errstate(divide="ignore"):
        return 1 / (share + (1 - share) / _processors(processors))


def gustafson(serial_share: ArrayLike, processors: ArrayLike) -> Any:
    """The most speed-up in a fixed time, given the serial share of the time on all processors."""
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
