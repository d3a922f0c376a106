"""How a loop is run and measured, as opposed to what the loop is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...common.arguments import require_mapping
from ...common.errors import InputError
from ..entries import Equation, Expression
from ..loop.elements import check_choice, checked_number

METHODS = ("auto", "rosenbrock", "explicit", "cvodes")
_TIGHTEST = 1e-14  # below it, an estimate of a step's error is rounding
_LOOSEST = 0.1  # above it, no digit of the result is right


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The keyword arguments of `simulate` that are no part of a `Loop`, checked."""

    until: float
    watch: Mapping[str, Equation | Expression] = field(default_factory=dict)
    measure_from: float = 0.0
    tolerance: float = 1e-8
    absolute_tolerance: float | Mapping[str, float] | None = None
    max_step: float | None = None
    method: str = "auto"

    def __post_init__(self) -> None:
        checked_number("until", self.until, 0, open=True)
        if checked_number("measure_from", self.measure_from, 0) >= self.until:
            raise InputError(f"measure_from must come before until, {self.until:g}")
        if checked_number("tolerance", self.tolerance, _TIGHTEST) > _LOOSEST:
            raise InputError(f"tolerance must be at most {_LOOSEST}, not {self.tolerance:g}")
        if self.max_step is not None:
            checked_number("max_step", self.max_step, 0, open=True)
        if isinstance(self.absolute_tolerance, Mapping):
            object.__setattr__(self, "absolute_tolerance", dict(self.absolute_tolerance))
            for name, value in self.absolute_tolerance.items():
                checked_number(f"the absolute tolerance of {name}", value, 0, open=True)
        elif self.absolute_tolerance is not None:
            checked_number("absolute_tolerance", self.absolute_tolerance, 0, open=True)
        check_choice("method", self.method, METHODS)
        require_mapping("watch", self.watch)
        object.__setattr__(self, "watch", dict(self.watch))
