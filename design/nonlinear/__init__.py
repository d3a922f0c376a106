"""Laws that invert the plant's nonlinear equations."""

from .adaptive import adaptive_linearization
from .linearizing import feedback_linearization
from .sliding import sliding_mode
from .steady_state import feedforward
from .virtual import virtual_input

__all__ = [
    "adaptive_linearization",
    "feedback_linearization",
    "feedforward",
    "sliding_mode",
    "virtual_input",
]
