"""Brings a plant to the form y^(r) = drift + decoupling u, with a regular decoupling matrix."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.equilibrium.operating_point import OperatingPoint
from ...analysis.linear.linearization import linearize
from ...analysis.structure import RelativeDegree, relative_degree
from ...common.arrays import Array
from ...common.errors import listing
from ...symbolic import DesignError, Model, SymloopError
from ...symbolic.entries import reach
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node, dot
from ...symbolic.graph.functions import SWITCHES
from ...symbolic.interop.numeric import NumericFunction
from ...symbolic.invariants import degrees_of_freedom
from ...symbolic.names import unique_name
from .channels import Stage
from .extension import Integrator, delay_early_input, integrate_input
from .points import is_singular, with_holding_inputs
from .valves import InvertedValve, invertible_parts, replace_input

MOST_DERIVED = 1000  # definitions; an approximation is not pursued beyond so many
_SWITCHES = (*SWITCHES, *ex.COMPARISONS, "implicit")  # whose equations may hold any of the others


@dataclass(frozen=True)
class Chains:
    """Each output as a chain of integrators. In discrete time, of forward differences."""

    model: Model
    """The plant behind its stages, at the design point, with the named Lie derivatives."""
    at_rest: bool
    stages: tuple[Stage, ...]
    lower: dict[str, list[Node]]
    """The output and its derivatives below the relative degree."""
    drift: dict[str, Node]
    decoupling: dict[str, list[Node]]
    approximate: tuple[str, ...] = ()

    @property
    def internal_states(self) -> int:
        return degrees_of_freedom(self.model) - sum(map(len, self.lower.values()))

    @property
    def valves(self) -> dict[str, InvertedValve]:
        """The inputs whose command goes through an equation with no dynamics."""
        inverted = (stage for stage in self.stages if isinstance(stage, InvertedValve))
        return {v.name: v for v in inverted if v.name in self.model.inputs and not v.lags}

    @property
    def acting_inputs(self) -> list[str]:
        """The inputs that `highest` is written in."""
        valves = self.valves
        return [valves[name].replaces if name in valves else name for name in self.model.inputs]

    def highest(self, output: str) -> Node:
        """y^(r), with the equations of the inverted valves in place."""
        valves = self.valves
        inputs = [valves[u].formula if u in valves else ex.symbol(u) for u in self.model.inputs]
        return self.drift[output] + dot(self.decoupling[output], inputs)

    def gains(self) -> Array:
        """The decoupling matrix at the design point."""
        nodes = self.model.link(entry for row in self.decoupling.values() for entry in row)
        return NumericFunction(nodes, [], self.model.values)([]).reshape(len(self.drift), -1)

    def reaches(self) -> Array:
        return np.array([reach(variable) for variable in self.model.inputs.values()])


def derive_chains(
    point: OperatingPoint, given: Model, virtual: Mapping[str, str], inner_bandwidth: float | None
) -> Chains:
    """The chains at a point, after whatever extension or approximation the plant needs."""
    model = point.model
    stages: list[Stage] = []
    for flow, old in virtual.items():
        model, valve = replace_input(model, flow, old, inner_bandwidth)
        stages.append(valve)
    # If any extension decouples the plant, one with no more integrators than this does.
    for _ in range(len(model.states) * (len(model.outputs) - 1) + len(model.inputs) + 1):
        degree = _defined_degree(model)
        stage: Stage
        if awkward := _nonaffine_inputs(model, degree):
            model, stage = _make_affine(model, awkward[0])
        elif degree.decouplable:
            return _regular(_read(model, degree, point.is_equilibrium, stages), given)
        else:
            matrix = degree.derivatives.decoupling
            depth = 1 + sum(isinstance(stage, Integrator) for stage in stages)
            model, stage = delay_early_input(_with_derivatives(model, degree), matrix, depth)
            model = model.pruned()
        stages.append(stage)
    raise DesignError(
        f"{listing(given.inputs)} cannot move {listing(given.outputs)} independently: the "
        "decoupling matrix stays singular under dynamic extension. Choose other or fewer outputs."
    )


def _defined_degree(model: Model) -> RelativeDegree:
    degree = relative_degree(model)
    if missing := [name for name, order in degree.degrees.items() if order is None]:
        regime = f" while {listing(degree.regime.conditions)}" if degree.regime.conditions else ""
        raise DesignError(
            f"the relative degree of {listing(missing)} is undefined: no input reaches it{regime}. "
            "Choose another output with `outputs=`, or another point with `with_values()`."
        )
    return degree


def _nonaffine_inputs(model: Model, degree: RelativeDegree) -> list[str]:
    """Inputs that enter with a curve, or only piece by piece through a table or a switch."""
    last = [chain[-1] for chain in degree.derivatives.lie.values() if chain]
    needed = ex.names_in(_with_derivatives(model, degree).link(last))
    rates = [
        node for x, node in zip(model.states, model.linked_dynamics, strict=True) if x in needed
    ]
    nodes = ex.postorder([*model.linked_outputs, *rates])
    switched = ex.names_in(node for node in nodes if node.op in _SWITCHES)
    return [u for u in model.inputs if u in switched or u in degree.derivatives.nonaffine_inputs]


def _make_affine(model: Model, name: str) -> tuple[Model, Stage]:
    for cut, valve in invertible_parts(model, name):
        with suppress(SymloopError):
            if valve.name not in _nonaffine_inputs(cut, relative_degree(cut)):
                return cut, valve
    if model.is_discrete:
        raise DesignError(
            f"{name} does not enter affinely, and its effect cannot be solved for it. Design on a "
            f"continuous model, or write the effect of {name} so that it appears once."
        )
    return integrate_input(model, name, 1, "it does not enter affinely")


def _with_derivatives(model: Model, degree: RelativeDegree) -> Model:
    return model.replace(definitions={**model.definitions, **degree.derivatives.definitions})


def _read(model: Model, degree: RelativeDegree, at_rest: bool, stages: Sequence[Stage]) -> Chains:
    found = degree.derivatives
    lower = {y: list(found.lie[y]) for y in model.outputs}
    drift = dict(found.drift)
    rows = dict(zip(model.outputs, map(list, found.decoupling), strict=True))
    if step := model.sample_time:
        for y in model.outputs:
            *lower[y], drift[y] = differences([*lower[y], drift[y]], step)
            rows[y] = [entry / ex.constant(step) ** len(lower[y]) for entry in rows[y]]
    return Chains(_with_derivatives(model, degree), at_rest, tuple(stages), lower, drift, rows)


def differences(samples: Sequence[Node], step: float) -> list[Node]:
    """From y[k], y[k+1] and so on, the forward differences that take the place of derivatives."""
    return [
        ex.total((-1) ** (n - j) * math.comb(n, j) * samples[j] for j in range(n, -1, -1))
        / ex.constant(step) ** n
        for n in range(len(samples))
    ]


def _regular(chains: Chains, given: Model) -> Chains:
    """The chains, approximated where an output's input term vanishes at rest."""
    singular = DesignError(
        f"the decoupling matrix is singular at the operating point: there "
        f"{listing(given.inputs)} cannot steer {listing(given.outputs)}. "
        "Choose a point where every input acts, with `with_values()` or `target=`."
        + "".join(f" {stage.summary}" for stage in chains.stages)
    )
    holding: list[Node] = []
    while _is_singular(chains, list(chains.drift), given):
        vanishing = [y for y in chains.drift if _is_singular(chains, [y], given)]
        if not (vanishing and chains.at_rest and chains.internal_states > 0):
            raise singular
        if len(chains.model.definitions) > len(given.definitions) + MOST_DERIVED:
            raise singular
        try:
            _require_first_order_effect(chains.model)
            if not holding:
                model, holding = with_holding_inputs(chains.model)
                chains = replace(chains, model=model)
            chains = _differentiate_on(chains, vanishing[0], holding)
        except SymloopError:
            raise singular from None
    return chains


def _require_first_order_effect(model: Model) -> None:
    """An approximation has the degrees of the linear model, so it needs that model to have them.

    Asking first spares a search in which each derivative is twice as long as the last.
    """
    if linearize(model, trim=False).normal_rank < len(model.outputs):
        raise DesignError("the approximation does not apply")


def _differentiate_on(chains: Chains, y: str, holding: Sequence[Node]) -> Chains:
    """Neglects an output's input term and differentiates the rest until an input shows again.

    The term's gain is of first order about rest, and the input need not be small there. So only
    gain * (input - holding input), which is of second order, is neglected.
    """
    kept = chains.drift[y] + dot(chains.decoupling[y], holding)
    name = unique_name(f"{y}_d{len(chains.lower[y])}", chains.model.linked)
    model = chains.model.replace(definitions={**chains.model.definitions, name: kept})
    model = model.select(outputs=[name])
    degree = _defined_degree(model)
    if not degree.derivatives.affine or not degree.degrees[name]:
        raise DesignError("the approximation does not apply")
    more = _read(model, degree, chains.at_rest, chains.stages)
    return replace(
        chains,
        model=more.model.select(outputs=list(chains.drift)),
        lower=chains.lower | {y: chains.lower[y] + more.lower[name]},
        drift=chains.drift | {y: more.drift[name]},
        decoupling=chains.decoupling | {y: more.decoupling[name]},
        approximate=tuple(dict.fromkeys([*chains.approximate, y])),
    )


def _is_singular(chains: Chains, outputs: list[str], given: Model) -> bool:
    rows = [chains.model.link(chains.decoupling[y]) for y in outputs]
    return is_singular(rows, chains.model, given)
