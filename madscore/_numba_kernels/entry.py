"""The entry point that Numba calls before it first compiles."""

from importlib import import_module


def register() -> None:
    import_module("madscore._numba_kernels.overloads")
