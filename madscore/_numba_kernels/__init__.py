"""`madscore.kernels` inside Numba's nopython mode."""
