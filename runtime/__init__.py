"""Compiling, simulating and sweeping loops."""

from .compiled import CompiledModel, compile_model
from .engine.outcome import Batch
from .options import Actuator, Controller
from .signals import Pulse, Ramp, Recording, Signal, Slug, Square, Step
from .simulator import Simulator, simulate
from .trajectory import RunError, Trajectory

__all__ = [
    "Actuator",
    "Batch",
    "CompiledModel",
    "Controller",
    "Pulse",
    "Ramp",
    "Recording",
    "RunError",
    "Signal",
    "Simulator",
    "Slug",
    "Square",
    "Step",
    "Trajectory",
    "compile_model",
    "simulate",
]
