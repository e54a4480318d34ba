"""Fit a decay to every pixel of a stack of images, and draw the maps of its parameters."""

import sys
import time
from pathlib import Path

import numba
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

import madscore as mc

Floats = NDArray[np.float64]

TIMES = np.linspace(0, 5, 16)  # at which the images were taken
BOUNDS = [(0, 5), (0.05, 5), (-1, 2)]  # of the height, the rate and the background
START = [1, 1, 0.5]
NOISE = 0.02


@numba.njit
def misfit(x: Floats, signal: Floats, times: Floats) -> Floats:
    height, rate, background = x
    return np.asarray(height * np.exp(-rate * times) + background - signal)


def true_rates(size: int) -> Floats:
    """A slow disk and a fast one, on a gradient."""
    y, x = np.mgrid[0 : 1 : size * 1j, 0 : 1 : size * 1j]
    rates: Floats = 0.8 + 0.5 * x
    rates[np.hypot(x - 0.35, y - 0.35) < 0.2] = 0.4
    rates[np.hypot(x - 0.7, y - 0.7) < 0.15] = 2.0
    return rates


def take_images(rates: Floats) -> Floats:
    """With the axes row, column and time."""
    clean = 2 * np.exp(-rates[..., None] * TIMES) + 0.3
    return np.random.default_rng(0).normal(clean, NOISE)


def fit_pixels(images: Floats) -> OptimizeResult:
    solve = mc.prepare(misfit, bounds=BOUNDS, args=(TIMES,), residuals=True)
    return solve.map(START, images.reshape(-1, TIMES.size), workers=-1)


def draw(images: Floats, rates: Floats, path: Path) -> None:
    figure = Figure(figsize=(7.5, 3), layout="constrained")
    panels = {f"The image at t = {TIMES[9]:g}": images[..., 9], "The fitted rate": rates}
    for axes, (title, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        figure.colorbar(axes.imshow(values))
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=100)


def main(size: int, path: Path) -> None:
    rates = true_rates(size)
    images = take_images(rates)
    fit_pixels(images[:1, :1])  # compile before the clock starts
    began = time.perf_counter()
    fits = fit_pixels(images)
    seconds = time.perf_counter() - began
    fitted = fits.x[:, 1].reshape(rates.shape)
    print(f"{rates.size:,} fits in {seconds:.1f} s, of which {fits.success.mean():.0%} converged")
    print(f"The median error of a rate is {np.median(np.abs(fitted / rates - 1)):.1%}")
    draw(images, fitted, path)


if __name__ == "__main__":
    main(320, Path(sys.argv[1] if len(sys.argv) > 1 else "pixels.png"))
