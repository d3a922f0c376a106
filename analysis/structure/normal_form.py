"""The normal form, the zero dynamics and their local stability."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...common.result import Result
from ...symbolic import AnalysisError, Model, evaluate
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.traversal import written_size
from ...symbolic.interop.sympy_export import Formulas
from ..linear.linearization import Linearization, linearize
from .degree import RelativeDegree, relative_degree
from .formulas import (
    HIGHEST_DEGREE,
    derivation_with,
    is_printable,
    new_definitions,
    readable,
    texts_of,
)
from .internal import internal_coordinates, internal_rates, zero_dynamics_model


@dataclass(frozen=True, repr=False)
class NormalForm(Result, report="analysis.normal_form"):
    """The model in the coordinates `external` (outputs and their derivatives) and `internal`.

    `rates` are the internal coordinates' rates in the model's variables; an input shows only in
    those named in `driven`. `zero_dynamics` is their model with the outputs held, where a closed
    form came quickly; it is in plain states if only those gave one. `stability` is "stable",
    "unstable", "marginal", "none" if there are no internal states, or "undecided" for the reason in
    `notes`; it rests on the `zeros` at `point`.
    """

    degree: RelativeDegree
    stability: str
    notes: tuple[str, ...] = ()
    zeros: tuple[complex, ...] = ()
    point: dict[str, float] | None = None
    external: dict[str, list[Node]] = field(default_factory=dict)
    internal: dict[str, Node] = field(default_factory=dict)
    rates: dict[str, Node] = field(default_factory=dict)
    driven: tuple[str, ...] = ()
    definitions: dict[str, Node] = field(default_factory=dict)
    zero_dynamics: Model | None = None

    def _formulas(self) -> Formulas:
        if not self.external:
            raise AnalysisError(self.notes[-1])
        held = self.zero_dynamics
        parts = {
            "external": self.external,
            "internal": self.internal,
            "rates": self.rates,
            "zero_dynamics": held and dict(zip(held.states, held.linked_dynamics, strict=True)),
        }
        return Formulas(self.degree.model, parts, self.definitions)

    def to_dict(self) -> dict[str, Any]:
        held = self.zero_dynamics
        return {
            "internal_states": self.degree.internal_states,
            "external": {name: list(map(str, chain)) for name, chain in self.external.items()},
            "internal": texts_of(self.internal),
            "rates": texts_of(self.rates),
            "driven": self.driven,
            "definitions": texts_of(self.definitions),
            "zero_dynamics": held and texts_of({n: e.node for n, e in held.dynamics.items()}),
            "stability": self.stability,
            "zeros": self.zeros,
            "point": self.point,
            "notes": self.notes,
            "regime": self.degree.regime.conditions,
        }


@checks_features
def normal_form(model: Model, *, target: Mapping[str, float] | None = None) -> NormalForm:
    """Splits the state into what the outputs show and what they hide, and judges the hidden part.

    Coordinates hold around the model's values. Stability is that of the linearized zero dynamics at
    the equilibrium that `trim` finds, with `target` if given. Needs a decouplable model.
    """
    degree = relative_degree(model)
    if not degree.decouplable:
        raise AnalysisError(
            f"{model.name} has no normal form for these outputs: its decoupling matrix has rank "
            f"{degree.rank} of {len(model.outputs)} everywhere. Choose other outputs or inputs."
        )
    stability, linear, notes = _stability(degree, target)
    form = NormalForm(degree, stability, tuple(notes))
    if linear:
        zeros = () if stability == "undecided" else tuple(map(complex, linear.zeros))
        form = replace(form, zeros=zeros, point=dict(linear.point.values))
    too_long = "The coordinates are left out: their formulas are too long to read."
    explicit = _with_coordinates(form, linear.model if linear else model)
    return explicit or replace(form, notes=(*notes, too_long))


def _stability(
    degree: RelativeDegree, target: Mapping[str, float] | None
) -> tuple[str, Linearization | None, list[str]]:
    model = degree.model
    if not degree.internal_states:
        return "none", None, []
    try:
        linear = _linearize(model, target)
    except AnalysisError as error:
        if target:
            raise
        return "undecided", None, [f"Stability is judged at an equilibrium, but {error}"]
    there = relative_degree(linear.model)
    if there.degrees != degree.degrees or not there.regular_at_point:
        return (
            "undecided",
            linear,
            [
                "The relative degree does not hold at the equilibrium, so no zero dynamics are "
                "defined there. The linearization's zeros describe an approximate design."
            ],
        )
    notes = []
    if len(model.inputs) > len(model.outputs):
        notes.append(
            "Spare inputs can steer the internal states; only modes they cannot reach count."
        )
    if "t" in ex.names_in([*model.linked_dynamics, *model.linked_outputs]):
        notes.append("The model varies with time: its stability is judged frozen at t = 0.")
    if there.regime != degree.regime:
        notes.append("The equilibrium lies in another regime than the given values.")
    stability = (
        "unstable" if linear.rhp_zeros else "marginal" if len(linear.marginal_zeros) else "stable"
    )
    return stability, linear, notes


def _linearize(model: Model, target: Mapping[str, float] | None) -> Linearization:
    try:
        return linearize(model, target=target)
    except AnalysisError:
        if target or len(model.inputs) != len(model.outputs):
            raise
    # An integrating plant rests only under the right inputs: hold the outputs instead.
    return linearize(model, target=evaluate(model).outputs)


def _with_coordinates(form: NormalForm, at: Model) -> NormalForm | None:
    degree, model = form.degree, form.degree.model
    if max(r or 0 for r in degree.degrees.values()) > HIGHEST_DEGREE:
        return None
    derived = degree.derivatives
    derivation = derivation_with(model, derived.definitions)
    external = {
        y: [readable(derivation, node) for node in chain] for y, chain in derived.lie.items()
    }
    internal, driven = internal_coordinates(degree)
    rates = internal_rates(degree, internal)
    held = zero_dynamics_model(degree, internal, at) if internal else None
    if held is None and any(node.args for node in internal.values()):
        held = zero_dynamics_model(degree, internal_coordinates(degree, plain=True).nodes, at)
    for name, rate in rates.items():
        if name in model.dynamics:
            rates[name] = min(rate, model.dynamics[name].node, key=written_size)
    roots = [node for chain in external.values() for node in chain]
    definitions = new_definitions(derivation, model, roots)
    if not is_printable([*roots, *rates.values(), *definitions.values()]):
        return None
    return replace(
        form,
        external=external,
        internal=internal,
        rates=rates,
        driven=driven,
        definitions=definitions,
        zero_dynamics=held,
    )
