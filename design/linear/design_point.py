"""The plant as a linear design sees it: trimmed, linearised, sampled and evenly scaled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...analysis.equilibrium.conservation import at_their_levels, conserved
from ...analysis.linear.linearization import (
    Linearization,
    linearize,
    linearized_at,
    without_running,
)
from ...common.arguments import positive
from ...common.arrays import or_one
from ...common.errors import listing, warn
from ...common.formatting import number, roots_text
from ...numerics.state_space import Matrix, StateSpace
from ...symbolic import AnalysisError, DesignError, InputError, Model
from ...symbolic.dead_time import without_delays
from ...symbolic.graph import expression as ex
from ...symbolic.invariants import declaring, leak, linked_invariants
from ..checking import check_loop, findings_at
from ..findings import Caveat, CaveatKind, Law
from ..law import LawBuilder, value_of
from ..specification import Names, Target, chosen

# An unstable mode may grow by e to this power within one sample.
_MOST_GROWTH = 20.0
_SCALING_SWEEPS = 12
# Right to a degree up to 2.5 radians of lag, which is beyond the crossover of any robust loop.
_PADE_ORDER = 3


@dataclass(frozen=True)
class DesignPoint:
    """A plant with its channels chosen, and its linearisation at the design point."""

    given: Model
    """The plant with the values that the user gave, which may be only a guess."""
    linear: Linearization
    sample_time: float | None

    @property
    def plant(self) -> Model:
        """The plant with the design point as its values, at which every law starts at rest."""
        return self.linear.model

    @property
    def inputs(self) -> list[str]:
        return list(self.plant.inputs)

    @property
    def outputs(self) -> list[str]:
        return list(self.plant.outputs)

    @property
    def system(self) -> StateSpace:
        """The linearisation as the law meets it: through a hold, if the law is sampled."""
        return self.linear.state_space.held(self.sample_time)

    def w_plane(
        self, outputs: Sequence[int] | None = None, inputs: Sequence[int] | None = None
    ) -> StateSpace:
        """Those channels without hidden modes, in the plane where a continuous design is exact."""
        rows, columns = outputs or range(len(self.outputs)), inputs or range(len(self.inputs))
        # Hidden modes are decided on the exact Jacobian, which sampling would round.
        minimal = self.linear.state_space.channels(rows, columns).minimal()
        return minimal.held(self.sample_time).w_plane()

    def neglecting_delays(self) -> DesignPoint:
        """For a law on the plant's own states, since it cannot read those of an approximant."""
        if "delay" not in self.plant.features:
            return self
        instant = linearized_at(replace(self.linear.point, model=without_delays(self.plant)))
        return replace(self, linear=replace(instant, point=self.linear.point))

    def value(self, name: str) -> float:
        """Any quantity of the plant at the design point."""
        return value_of(self.plant, ex.symbol(name))

    def keeping_totals(self) -> DesignPoint:
        """The point with the totals that no signal or event can change as invariants."""
        if self.linear.stabilizable or "delay" in self.plant.features:
            return self
        plant = self.plant
        totals = [c for c in conserved(plant, plant.values) if len(c.weights) > 1]
        nodes = linked_invariants(plant)
        for label, total in at_their_levels(totals, plant.values).items():
            if not (plant.events and leak(declaring(plant, [*nodes.values(), total]))):
                nodes[label] = total
        point = replace(self.linear.point, model=declaring(plant, nodes.values()))
        return replace(self, linear=linearized_at(point))

    def new_law(self, method: str) -> LawBuilder:
        return LawBuilder(self.plant, method, sample_time=self.sample_time)

    def checked(self, law: Model, *caveats: Caveat, **found: Any) -> Law:
        """The law with its findings at this point."""
        if self.may_drift and not set(self.linear.states) <= law.inputs.keys():
            caveats += (Caveat("drifting_integrator"),)
        if "delay" in self.plant.features:
            kind: CaveatKind = "approximated_delay" if self.linear._delays else "neglected_delay"
            caveats += (Caveat(kind, tuple(self.plant.features["delay"])),)
        if self.linear.constraints:
            caveats += (Caveat("on_invariants", self.linear.constraints),)
        return check_loop(law, findings_at(self.linear.point, self.given, caveats=caveats, **found))

    @property
    def may_drift(self) -> bool:
        """Whether the plant has an integrator that the chosen channels cannot hold."""
        return bool(self._hidden_integrators())

    def __str__(self) -> str:
        names = dict.fromkeys([*self.inputs, *self.outputs])
        return listing(f"{name} = {number(self.value(name))}" for name in names)

    def scales(self, bandwidth: float) -> tuple[Matrix, Matrix]:
        """Units for the outputs and the inputs in which the gain near the bandwidth is one."""
        gains = self.system.balanced().gains_near(bandwidth)
        for name, row in zip(self.outputs, gains, strict=True):
            if not row.any():
                raise DesignError(
                    f"{name} does not respond to {listing(self.inputs)} at {self}. "
                    "Choose other outputs, other inputs or another operating point."
                )
        return even_scales(gains)

    def require_stabilizable(self, *, allow_drift: bool = False) -> None:
        """With `allow_drift`, a hidden integrator, which another loop may hold, is let pass."""
        if stuck := self._hidden("controllable", allow_drift):
            raise DesignError(
                f"{self.plant.name} is not stabilisable at {self}: {listing(self.inputs)} cannot "
                f"move the pole at {roots_text(stuck, 3)}. Choose other inputs or another "
                "operating point, or make a state that never changes a parameter."
            )

    def require_detectable(self, *, allow_drift: bool = False) -> None:
        if unseen := self._hidden("observable", allow_drift):
            raise DesignError(
                f"{self.plant.name} is not detectable at {self}: the pole at "
                f"{roots_text(unseen, 3)} does not show in {listing(self.outputs)}. Measure "
                "other outputs; observability() names the hidden states."
            )

    def require_output_feedback(self) -> None:
        """What any controller needs that sees only the outputs."""
        self.require_stabilizable(allow_drift=True)
        self.require_detectable(allow_drift=True)
        if self.may_drift:
            warn(
                f"{self.plant.name} has an integrator that the loop from {listing(self.outputs)} "
                f"to {listing(self.inputs)} cannot hold: it drifts unless another loop does"
            )

    def holds_references(self, *, allow_drift: bool) -> bool:
        """Whether the inputs can keep the outputs at any nearby values: no zero at the origin."""
        zeros = sum(map(self._at_origin, self.linear.marginal_zeros))
        allowed = self._hidden_integrators() if allow_drift else 0
        return self.linear.normal_rank == len(self.outputs) and zeros <= allowed

    def require_integral_action(self) -> None:
        if not self.holds_references(allow_drift=True):
            raise DesignError(
                f"at {self} the inputs have no lasting, independent effect on "
                f"{listing(self.outputs)} (a zero at the origin), so integral action would wind "
                "up. Choose other outputs or inputs, or use lqr without integral action."
            )

    def _at_origin(self, root: complex) -> bool:
        """A linearisation decides this exactly, and then gives the root as exactly 0, or 1."""
        return bool(root == self.plant.is_discrete)

    def _hidden(self, quality: str, allow_drift: bool) -> list[complex]:
        modes = [
            m for m in self.linear.modes if m.stability != "stable" and not getattr(m, quality)
        ]
        return [m.pole for m in modes if not (allow_drift and self._at_origin(m.pole))]

    def _hidden_integrators(self) -> int:
        hidden = [m for m in self.linear.modes if not (m.controllable and m.observable)]
        return sum(self._at_origin(mode.pole) for mode in hidden)


def design_point(
    plant: Model,
    *,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
    outputs_may_run: bool = False,
) -> DesignPoint:
    """Trims and linearises; an integrating plant out of balance is trimmed at its outputs.

    In steady motion, the running states that no output shows are no part of the design.
    """
    plant = chosen(plant, inputs, outputs)
    if not plant.states:
        raise DesignError(f"{plant.name} has no states, so there are no dynamics to design for")
    if not isinstance(target, Mapping | None):
        raise InputError(f"target maps names to their values, like {{'y': 1}}, not {target!r}")
    if sample_time is not None:
        sample_time = positive("sample_time", sample_time)
        if plant.sample_time not in (None, sample_time):
            raise InputError(
                f"{plant.name} is sampled every {plant.sample_time:g}, and so must its law be: "
                "leave sample_time out"
            )
    try:
        linear = _steady(plant, target or None, outputs_may_run and bool(target))
    except AnalysisError as error:
        held = list(plant.outputs)[: len(plant.inputs)]
        if target or not held:
            raise
        try:
            linear = _steady(plant, {y: value_of(plant, ex.symbol(y)) for y in held}, False)
        except AnalysisError:
            raise error from None
    if "delay" in plant.features:
        linear = linearized_at(linear.point, _PADE_ORDER)
    growth = 0.0 if plant.is_discrete else linear.poles.real.max()
    if sample_time and growth * sample_time > _MOST_GROWTH:
        raise DesignError(
            f"the sample time {sample_time:g} is far too long for a plant whose unstable mode "
            f"doubles every {np.log(2) / growth:.3g}: sample faster than that"
        )
    return DesignPoint(plant, linear, sample_time or plant.sample_time)


def _steady(plant: Model, target: Target, outputs_may_run: bool) -> Linearization:
    linear = without_running(linearize(plant, target=target))
    if not outputs_may_run and (
        shown := [x for x in linear.point.rates if x in linear.model.states]
    ):
        raise AnalysisError(
            f"{listing(shown)} runs on at this point, so no reference can hold an output that "
            "shows it. Choose its rate with `outputs=`, or a point at rest with `target=`."
        )
    return linear


def even_scales(gains: Matrix) -> tuple[Matrix, Matrix]:
    """Row and column units that give each row of gains length one, and the columns equal weight."""
    rows: Matrix = np.ones(len(gains))
    for _ in range(_SCALING_SWEEPS):
        columns = 1 / or_one(np.linalg.norm(gains / rows[:, None], axis=0))
        rows = or_one(np.linalg.norm(gains * columns, axis=1))
    return rows, columns
