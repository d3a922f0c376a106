"""The normal form, the zero dynamics and their local stability."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...common.errors import listing
from ...common.formatting import number
from ...common.result import Result
from ...report.analysis.degree import HIGHEST_DEGREE
from ...report.latex import latex_name, to_latex
from ...symbolic import AnalysisError, Model, evaluate
from ...symbolic.exact.regime import brief, written_size
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..linear.linearization import Linearization, linearize
from .degree import RelativeDegree, relative_degree
from .formulas import is_printable, new_definitions, readable, sheet_with
from .internal import internal_coordinates, internal_rates, zero_dynamics_model

_MEANINGS = {
    "none": "There are no internal states: the outputs and their derivatives are the whole state.",
    "stable": "The zero dynamics are locally stable (minimum phase): the outputs can be inverted.",
    "unstable": (
        "The zero dynamics are unstable (non-minimum phase): a law that holds these outputs "
        "lets the internal states run away. Choose other outputs, or a law that does not invert."
    ),
    "marginal": (
        "The zero dynamics are marginal to first order: the internal states may drift or ring, "
        "and higher-order terms decide."
    ),
}


@dataclass(frozen=True, repr=False)
class NormalForm(Result):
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

    def to_dict(self) -> dict[str, Any]:
        def texts(nodes: Mapping[str, Node]) -> dict[str, str]:
            return {name: str(node) for name, node in nodes.items()}

        return {
            "internal_states": self.degree.internal_states,
            "external": {name: list(map(str, chain)) for name, chain in self.external.items()},
            "internal": texts(self.internal),
            "rates": texts(self.rates),
            "driven": self.driven,
            "definitions": texts(self.definitions),
            "zero_dynamics": self.zero_dynamics and texts(self._held_rates),
            "stability": self.stability,
            "zeros": self.zeros,
            "point": self.point,
            "notes": self.notes,
            "regime": self.degree.regime.conditions,
        }

    def to_latex(self) -> str | None:
        rate = "{}^+" if self.degree.model.is_discrete else r"\dot{{{}}}"
        lines = [f"{latex_name(n)} &= {to_latex(x)}" for n, x in self.internal.items() if x.args]
        for name, node in (self._held_rates or self.rates).items():
            lines.append(f"{rate.format(latex_name(name))} &= {to_latex(node)}")
        return r"\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}" if lines else None

    def __str__(self) -> str:
        return "\n".join([f"Normal form of {self.degree.model.name}", "", *self._lines()])

    @property
    def _held_rates(self) -> dict[str, Node]:
        dynamics = self.zero_dynamics.dynamics if self.zero_dynamics else {}
        return {name: equation.node for name, equation in dynamics.items()}

    def _lines(self) -> Iterator[str]:
        mark = "+" if self.degree.model.is_discrete else "'"
        if self.stability in _MEANINGS:
            yield _MEANINGS[self.stability]
        if self.zeros:
            yield f"Their eigenvalues at the equilibrium: {listing(map(number, self.zeros))}."
        yield from self.notes
        for output, chain in self.external.items():
            if chain:
                yield f"Coordinates from {output}: {', '.join(map(brief, chain))}"
        if self.internal:
            shown = (f"{n} = {brief(x)}" if x.args else n for n, x in self.internal.items())
            yield f"Internal coordinates: {listing(shown)}"
        if self.driven:
            yield f"An input still moves {listing(self.driven)}: nothing better was found."
        if self.zero_dynamics:
            yield "With the outputs held at their references:"
        for name, node in (self._held_rates or self.rates).items():
            yield f"  {name}{mark} = {brief(node, 400)}"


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
    sheet = sheet_with(model, derived.definitions)
    external = {y: [readable(sheet, node) for node in chain] for y, chain in derived.lie.items()}
    internal, driven = internal_coordinates(degree)
    rates = internal_rates(degree, internal)
    held = zero_dynamics_model(degree, internal, at) if internal else None
    if held is None and any(node.args for node in internal.values()):
        held = zero_dynamics_model(degree, internal_coordinates(degree, plain=True).nodes, at)
    for name, rate in rates.items():
        if name in model.dynamics:
            rates[name] = min(rate, model.dynamics[name].node, key=written_size)
    roots = [node for chain in external.values() for node in chain]
    definitions = new_definitions(sheet, model, roots)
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
