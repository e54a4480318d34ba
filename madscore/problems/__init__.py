"""Compiled test problems."""

from madscore.problems._bbob import bbob
from madscore.problems._problem import Problem

__all__ = ["Problem", "bbob"]
