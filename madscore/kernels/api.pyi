from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

class _HasShape(Protocol):
    @property
    def _shape(self) -> tuple[int, int, float, float]: ...

def householder(v: ArrayLike) -> NDArray[np.float64]: ...
def round_to_mesh(
    points: ArrayLike, center: ArrayLike, mesh_size: ArrayLike
) -> NDArray[np.float64]: ...
def hash_points(points: ArrayLike) -> NDArray[np.uint64] | Any: ...
def poll_points(
    center: ArrayLike,
    mesh_size: ArrayLike,
    frame_size: ArrayLike,
    poll: _HasShape | None = None,
    seed: int = 0,
) -> NDArray[np.float64]: ...
def sensitivity_matrix(
    points: ArrayLike,
    outputs: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    ranges: int,
    *,
    workers: int = -1,
) -> NDArray[np.float64]: ...
def kmeans(
    points: ArrayLike, k: int | range, seed: int = 0, *, workers: int = -1
) -> tuple[NDArray[np.float64], NDArray[np.int64]]: ...
