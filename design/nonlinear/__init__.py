"""Laws that invert the plant's nonlinear equations."""

from .adaptive import adaptive_linearization
from .bare_feedback import linearizing_feedback
from .explanation import Explanation
from .linearizing import feedback_linearization
from .manipulators import computed_torque
from .sliding import sliding_mode
from .steady_state import feedforward
from .virtual import virtual_input

__all__ = [
    "Explanation",
    "adaptive_linearization",
    "computed_torque",
    "feedback_linearization",
    "feedforward",
    "linearizing_feedback",
    "sliding_mode",
    "virtual_input",
]
