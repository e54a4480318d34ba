"""The kernels in Numba's nopython mode."""

import numba
import numpy as np

from madscore import kernels, poll

ONION = poll.Onion(layers=3)


@numba.njit
def count_new_points(seen: kernels.Cache, center: np.ndarray, polls: int) -> int:
    """How many distinct points do some onion polls reach on a coarse mesh?"""
    before = len(seen)
    for seed in range(polls):
        seen.add(kernels.poll_points(center, 0.5, 1.5, poll=ONION, seed=seed))
    return len(seen) - before


if __name__ == "__main__":
    print(count_new_points(kernels.Cache(2), np.zeros(2), 1000))
