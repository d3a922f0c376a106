"""How close is close enough. In a list or a dict of numbers, every one must pass."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Tolerance:
    """A rule in words, and the same rule as `accepts(paper, ours)`."""

    text: str
    accepts: Callable[[Any, Any], Any]


def within(distance: float) -> Tolerance:
    """Ours is at most this far from the paper's, in the claim's unit."""
    return Tolerance(f"within {distance:g}", lambda paper, ours: _near(paper, ours, distance))


def within_percent(percent: float) -> Tolerance:
    """Ours is at most this share of the paper's value away from it."""
    return Tolerance(
        f"within {percent:g} % of the paper's",
        lambda paper, ours: _near(paper, ours, np.abs(_numbers(paper)) * percent / 100),
    )


def at_most(limit: float) -> Tolerance:
    return Tolerance(f"at most {limit:g}", lambda _, ours: np.less_equal(_numbers(ours), limit))


def at_least(limit: float) -> Tolerance:
    return Tolerance(f"at least {limit:g}", lambda _, ours: np.greater_equal(_numbers(ours), limit))


def between(low: float, high: float) -> Tolerance:
    return Tolerance(
        f"from {low:g} to {high:g}",
        lambda _, ours: np.greater_equal(_numbers(ours), low) & np.less_equal(_numbers(ours), high),
    )


def exactly() -> Tolerance:
    """Ours equals the paper's: for counts, names and orders."""
    return Tolerance("equal", np.array_equal)


def rising(*, strictly: bool = True) -> Tolerance:
    """Each of our numbers is above the one before it."""
    if strictly:
        return Tolerance("each above the last", lambda _, ours: np.diff(_numbers(ours)) > 0)
    return Tolerance("none below the last", lambda _, ours: np.diff(_numbers(ours)) >= 0)


def falling(*, strictly: bool = True) -> Tolerance:
    """Each of our numbers is below the one before it."""
    if strictly:
        return Tolerance("each below the last", lambda _, ours: np.diff(_numbers(ours)) < 0)
    return Tolerance("none above the last", lambda _, ours: np.diff(_numbers(ours)) <= 0)


def _near(paper: Any, ours: Any, distance: Any) -> Any:
    if isinstance(paper, dict):
        ours = [ours.get(key, np.nan) for key in paper]
    paper, ours = _numbers(paper), _numbers(ours)
    # Broadcasting would let one number of ours pass for several of the paper's.
    comparable = np.ndim(paper) == 0 or np.shape(paper) == np.shape(ours)
    return comparable and np.abs(np.subtract(ours, paper)) <= distance


def _numbers(value: Any) -> Any:
    return list(value.values()) if isinstance(value, dict) else value
