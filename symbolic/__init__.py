"""Models: writing, loading, connecting and converting them."""

from .connection import connect
from .entries import Equation, Variable
from .errors import (
    AnalysisError,
    DesignError,
    ExportError,
    InputError,
    ModelError,
    SimulationError,
    SymloopError,
    SymloopWarning,
)
from .evaluation import evaluate
from .model import Model
from .model_reader import from_toml, load

__all__ = [
    "AnalysisError",
    "DesignError",
    "Equation",
    "ExportError",
    "InputError",
    "Model",
    "ModelError",
    "SimulationError",
    "SymloopError",
    "SymloopWarning",
    "Variable",
    "connect",
    "evaluate",
    "from_toml",
    "load",
]
