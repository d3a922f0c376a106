"""What the analyses of one report share: the point, the loops to close, and the defaults."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ...analysis.branches.bifurcation_analysis import check_range
from ...analysis.limits.bounds import ControlLimits, control_limits
from ...analysis.linear.frequencies import corner_frequencies
from ...analysis.linear.linearization import Linearization, linearize
from ...common.arguments import positive
from ...common.formatting import rounded
from ...symbolic import AnalysisError, Model


@dataclass(frozen=True)
class Subject:
    """A mistake in an option is refused at once, and never just left unanswered."""

    given: Model
    targets: dict[str, float]
    vary: tuple[str, float, float] | None
    bandwidth: float | None

    def __post_init__(self) -> None:
        if self.vary:
            check_range(self.given, *self.vary)
        if self.bandwidth is not None:
            positive("bandwidth", self.bandwidth)
        _ = self.trimmed

    @cached_property
    def trimmed(self) -> Linearization | AnalysisError:
        try:
            return linearize(self.given, target=self.targets)
        except AnalysisError as error:
            return error

    @property
    def linear(self) -> Linearization:
        if isinstance(self.trimmed, AnalysisError):
            raise AnalysisError("this needs an equilibrium, and none was found")
        return self.trimmed

    @property
    def model(self) -> Model:
        """The model at its equilibrium if it has one, and else as it was given."""
        return self.given if isinstance(self.trimmed, AnalysisError) else self.trimmed.model

    @cached_property
    def limits(self) -> ControlLimits:
        return control_limits(self.linear)

    @cached_property
    def controlled(self) -> Model:
        """The model with no more outputs than inputs: those of the best pairing."""
        model = self.model
        if len(model.outputs) <= len(model.inputs):
            return model
        ranking = None if isinstance(self.trimmed, AnalysisError) else self.limits.pairings
        outputs = list(ranking.best.loops if ranking else model.outputs)
        return model.select(outputs=outputs[: len(model.inputs)])

    @property
    def branch_range(self) -> tuple[str, float, float]:
        """By default nearly the whole range of the first input, or from half to twice its value."""
        if self.vary:
            return self.vary
        name, variable = next(iter(self.model.inputs.items()))
        low, high, value = variable.min, variable.max, variable.value
        if math.isfinite(high - low) and high > low:
            # A closed valve often has no equilibrium.
            return name, min(0.75 * value or high, 0.03 * high) if low == 0 else low, high
        start, stop = sorted([value / 2, 2 * value]) if value else (-1.0, 1.0)
        return name, max(start, low), min(stop, high)

    @property
    def law_bandwidth(self) -> float:
        """By default, to one digit, thrice the speed of the unstable poles or the slowest one."""
        if self.bandwidth is not None:
            return self.bandwidth
        if isinstance(linear := self.trimmed, AnalysisError):
            return 1.0
        step = linear.sample_time
        slowest = min(corner_frequencies(linear.poles, step), default=1 / 3)
        speed = 3 * max([slowest, *corner_frequencies(linear.unstable_poles, step)])
        return rounded(min(speed, 0.5 / step if step else math.inf), 1)
