from madscore.kernels.arrays import Floats

def nearest_point(
    goal: Floats, rows: Floats, limits: Floats, give: float
) -> tuple[Floats, list[float]]: ...
