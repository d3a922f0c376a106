"""Branches of equilibria as one quantity varies, their bifurcations and their limit cycles."""

from .bifurcation_analysis import bifurcation
from .branch import Bifurcation, Branch
from .cycles import LimitCycle, limit_cycle

__all__ = ["Bifurcation", "Branch", "LimitCycle", "bifurcation", "limit_cycle"]
