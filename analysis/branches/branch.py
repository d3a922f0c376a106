"""A branch of equilibria, and what can be read off along it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Complexes
from ...common.result import Result
from ...numerics.doubt import Doubt
from ...numerics.tolerances import RANK_TOLERANCE
from ...symbolic import Model
from ...symbolic.interop.numeric import NumericFunction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .cycle_amplitudes import CycleAt


@dataclass(frozen=True)
class Bifurcation:
    """A special point of a branch: "hopf" or "fold", or else "branch_point", "kink" or "flip"."""

    kind: str
    value: float
    point: dict[str, float]
    period: float | None  # of the oscillation that is born at a Hopf point
    index: int  # into the branch's arrays


@dataclass(frozen=True, repr=False, eq=False)
class Branch(Result, report="analysis.branch"):
    """Equilibria in order along the branch. `branch[name]` is any state, output or definition."""

    model: Model
    name: str
    coordinates: Array  # a row for each point: the states, then the varied quantity
    poles: Complexes  # a row for each point, least stable first
    unstable_poles: NDArray[np.int_]
    bifurcations: tuple[Bifurcation, ...]
    other_points: tuple[Bifurcation, ...]
    ends: tuple[str, str]
    """Why it stops at its first and its last point: "range", "limit", "closed", "repeats", or
    where it was lost, "unbounded", "endless" or "lost"."""
    conserved: int  # how many quantities are held constant, to choose among a family
    always_marginal: int  # how many poles never leave the stability boundary
    doubts: tuple[Doubt, ...]
    shown: frozenset[str]

    @property
    def lost(self) -> str | None:
        """Where and why the branch could not be followed further, if so."""
        return " ".join(self._report().losses(self)) or None

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._report().notes(self))

    @property
    def values(self) -> Array:
        """The varied quantity at each point."""
        return self.coordinates[:, -1]

    @property
    def stable(self) -> NDArray[np.bool_]:
        return np.asarray(self.unstable_poles == 0)

    @property
    def special_points(self) -> list[Bifurcation]:
        return sorted([*self.bifurcations, *self.other_points], key=lambda point: point.index)

    def __getitem__(self, name: str) -> Array:
        self.model.entry(name)
        free = [*self.model.states, self.name]
        function = NumericFunction([self.model.linked[name]], free, self.model.values)
        return np.array([function(z)[0] for z in self.coordinates])

    def stretches(self) -> list[tuple[bool, slice]]:
        """The stable and unstable parts: whether stable, and their points, both ends included."""
        parts, first = [], 0
        for stable, steps in groupby(self.stable[:-1] & self.stable[1:]):
            last = first + len(list(steps))
            parts.append((bool(stable), slice(first, last + 1)))
            first = last
        return parts

    @cached_property
    def cycles(self) -> tuple[CycleAt, ...]:
        """Stable limit cycles at a spread of values beyond each Hopf point, in order."""
        from .cycle_amplitudes import cycles_along

        return cycles_along(self)

    @cached_property
    def zeros(self) -> tuple[Complexes, ...]:
        """The invariant zeros from all inputs to all outputs, at each point."""
        from ...numerics.spectrum import matrix_zeros

        discrete = self.model.is_discrete
        return tuple(
            matrix_zeros(*matrices, discrete=discrete)
            if matrices[3].size and all(np.isfinite(matrix).all() for matrix in matrices)
            else np.zeros(0, dtype=complex)
            for matrices in self._matrices
        )

    @cached_property
    def gain(self) -> Array:
        """The steady-state gain [point, output, input]. NaN where it is infinite, as at a fold."""
        model = self.model
        gains = np.full((len(self.values), len(model.outputs), len(model.inputs)), np.nan)
        rest = np.eye(len(model.states)) * model.is_discrete
        singular = {p.index for p in self.special_points if p.kind in ("fold", "branch_point")}
        for index, (a, b, c, d) in enumerate(self._matrices):
            offset = np.abs(self.poles[index] - model.is_discrete)
            if index not in singular and offset.min() > RANK_TOLERANCE * offset.max():
                gains[index] = d + c @ np.linalg.solve(rest - a, b)
        return gains

    @cached_property
    def _matrices(self) -> list[tuple[Array, Array, Array, Array]]:
        model, size = self.model, len(self.model.states)
        nodes = [*model.linked_dynamics, *model.linked_outputs]
        function = NumericFunction(nodes, [*model.states, *model.inputs], model.values)
        matrices = []
        for z in self.coordinates:
            function.hold({self.name: z[-1]})
            inputs = [z[-1] if name == self.name else u.value for name, u in model.inputs.items()]
            upper, lower = np.vsplit(function.jacobian([*z[:-1], *inputs]), [size])
            matrices.append((upper[:, :size], upper[:, size:], lower[:, :size], lower[:, size:]))
        return matrices

    def plot(self, *signals: str) -> Figure:
        """The bifurcation diagram with its limit cycles, by default of the first output."""
        return self._figure(signals)

    def to_dict(self) -> dict[str, Any]:
        model = self.model
        along: dict[str, Any] = {
            "values": self.values,
            "stable": self.stable,
            "states": dict(zip(model.states, self.coordinates.T, strict=False)),
            "outputs": {name: self[name] for name in model.outputs},
            "poles": self.poles,
        }
        if "linear" in self.shown:
            along |= {"zeros": self.zeros, "gain": self.gain}
        content = {
            "vary": self.name,
            "bifurcations": [asdict(point) for point in self.bifurcations],
            "other_points": [asdict(point) for point in self.other_points],
            "lost": self.lost,
            "notes": self.notes,
            "doubts": [doubt.to_dict() for doubt in self.doubts],
            "branch": along,
        }
        if "cycles" in self.shown:
            content["cycles"] = [cycle.to_dict() for cycle in self.cycles]
        return content
