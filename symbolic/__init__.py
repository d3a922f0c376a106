"""Models: writing, loading, connecting and converting them."""

from .builder import Builder
from .casadi_models import from_casadi, to_casadi
from .connection import connect
from .discretize import discretize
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
from .figures import new_figure
from .mechanics import from_mechanics
from .model import Model
from .model_reader import from_toml, load
from .python_control import from_control, to_control
from .sympy_models import from_sympy

__all__ = [
    "AnalysisError",
    "Builder",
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
    "discretize",
    "evaluate",
    "from_casadi",
    "from_control",
    "from_mechanics",
    "from_sympy",
    "from_toml",
    "load",
    "new_figure",
    "to_casadi",
    "to_control",
]
