"""Exact decisions: whether an expression is zero, and what rank a matrix has."""

from .decide import Undecided, Undefined
from .exact_model import ExactModel
from .regime import Regime

__all__ = ["ExactModel", "Regime", "Undecided", "Undefined"]
