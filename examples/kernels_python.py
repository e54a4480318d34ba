"""A direct search in a dozen lines, built from the kernels."""

import numpy as np

from madscore import kernels


def search(center: np.ndarray, iterations: int) -> np.ndarray:
    """Approach the origin in the 1-norm."""
    seen, frame = kernels.Cache(center.size), 1.0
    for seed in range(iterations):
        points = kernels.poll_points(center, min(frame, frame**2), frame, seed=seed)
        best = center
        for point in points[seen.find(points) < 0]:
            if np.abs(point).sum() < np.abs(best).sum():
                best = point
        seen.add(points)
        frame = frame / 2 if best is center else frame * 2
        center = best
    return center


if __name__ == "__main__":
    print(search(np.array([3.3, -2.1]), 60))
