"""An output of kind RES: one value or a column, and the measured data that it should match."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from madscore._evaluation.programs.sources import Source
from madscore._evaluation.programs.tables import Column
from madscore._utils import checks as check
from madscore._utils.checks import Floats
from madscore.kernels.arrays import real_array

RESIDUAL_OPTIONS = ("target", "sigma", "column")


@dataclass(frozen=True, eq=False)
class Residual:
    """(value - target) / sigma. Each of the two is a number, or has one for each row."""

    target: Floats
    sigma: Floats
    column: Column | None

    @property
    def size(self) -> int:
        """0 if only an evaluation can tell."""
        sizes = [len(values) for values in (self.target, self.sigma) if values.ndim]
        return max(sizes, default=0 if self.column else 1)

    def of(self, values: Floats) -> Floats:
        if self.size not in (0, len(values)):
            raise ValueError(f"{self.column}: there are {len(values)} rows, not {self.size}")
        with np.errstate(over="ignore"):
            return np.asarray((values - self.target) / self.sigma)


def digest_of(residuals: Iterable[Residual]) -> str:
    crc = 0
    for residual in residuals:
        crc = zlib.crc32(np.append(residual.target, residual.sigma).astype("<f8").tobytes(), crc)
    return f"{crc:08x}"


def read_residual(options: Mapping[str, Any], source: Source | None, place: str) -> Residual:
    target, sigma = (
        _read_numbers(options.get(key), default, f"{place}[{key!r}]")
        for key, default in (("target", 0), ("sigma", 1))
    )
    if (sigma <= 0).any():
        raise ValueError(f"{place}['sigma'] must be positive")
    if target.ndim and sigma.ndim and len(target) != len(sigma):
        raise ValueError(f"{place} has {len(target)} targets, but {len(sigma)} values of sigma")
    key = options.get("column")
    if key is None and not (target.ndim or sigma.ndim):
        return Residual(target, sigma, None)
    if source and source.sought:
        raise ValueError(f"{place} has a label or a regex, which finds one value and not a column")
    if isinstance(key, str) and not key.strip():
        raise ValueError(f"{place}['column'] must be a header or a position, not {key!r}")
    if not isinstance(key, str | None):
        key = check.integer(key, f"{place}['column']", -(10**6), 10**6)
    return Residual(target, sigma, Column(source.file if source else None, key))


def _read_numbers(given: Any, default: float, name: str) -> Floats:
    values = np.array(real_array(default if given is None else given, name, finite=True))
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} must be a number or a list of them, not of shape {values.shape}")
    return values
