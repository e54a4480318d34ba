"""Compiled test problems."""

from madscore.problems._bbob import bbob
from madscore.problems._large import crescent, disk, g2
from madscore.problems._problem import Problem

__all__ = ["Problem", "bbob", "crescent", "disk", "g2"]
