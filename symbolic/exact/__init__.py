"""Exact decisions: whether an expression is zero, and what rank a matrix has."""

from .decide import Undecided, Undefined
from .judge import Judge
from .regime import Regime

__all__ = ["Judge", "Regime", "Undecided", "Undefined"]
