"""Laws that invert the plant's nonlinear equations."""

from .linearizing import feedback_linearization

__all__ = ["feedback_linearization"]
