"""Compiled functions, seen through Numba. Only `internals` uses what Numba does not document."""
