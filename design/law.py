"""Assembles a control law's `Model` by the conventions that let it connect to its plant.

A law reads the plant's signals by name and `<output>_ref`, writes the plant's inputs, and keeps
its tuning in parameters, so that it stays adjustable in generated code and in sweeps.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar, overload

from ..common.arguments import positive
from ..common.errors import suggest
from ..common.vector_names import spread
from ..symbolic import Equation, InputError, Model, Variable
from ..symbolic.angles import period_of, short_way
from ..symbolic.derivation import Derivation
from ..symbolic.discretize import discretize
from ..symbolic.evaluation import float_values
from ..symbolic.graph import expression as ex
from ..symbolic.graph.definitions import needed_by
from ..symbolic.graph.expression import Node, Operand
from ..symbolic.names import reference_name, unique_name
from ..symbolic.sections import formula_entries
from ..symbolic.sharing import compacted

T = TypeVar("T")


class LawBuilder:
    """Collects a law's pieces under names that do not collide with the plant's.

    Nodes may use the plant's own symbols. `build` makes its states and disturbances inputs of the
    law, and carries over its parameters and definitions as far as they are used. The symbol of a
    plant input means the value that the law applies.
    """

    def __init__(self, plant: Model, method: str, *, sample_time: float | None = None) -> None:
        self.plant = plant
        self.name = f"{plant.name}_{method}"
        self.sample_time = sample_time
        self._notes: list[str] = []
        self._parameters: dict[str, Variable] = {}
        self._states: dict[str, Variable] = {}
        self._signals: dict[str, Variable] = {}
        self._references: dict[str, Variable] = {}
        self._dynamics: dict[str, Equation] = {}
        self._outputs: dict[str, Equation] = {}
        self._limits: dict[str, tuple[Node | None, Node | None]] = {}
        self._definitions = formula_entries(plant)
        self._taken = {*plant.linked, *map(reference_name, plant.outputs)}

    def note(self, sentence: str) -> None:
        """Adds to the law's description."""
        if sentence not in self._notes:
            self._notes.append(sentence)

    def signal(self, name: str) -> Node:
        """A quantity of the plant as a measured input, with the value it has in the plant."""
        entry = self.plant.entry(name)
        value = value_of(self.plant, ex.symbol(name))
        self._signals[name] = Variable(value, unit=entry.unit, doc=entry.doc)
        return ex.symbol(name)

    def reference(self, output: str, value: float, order: int = 0) -> Node:
        """The input `<output>_ref`, or its derivative `<output>_ref_d<order>`."""
        name = reference_name(output, order)
        if name in self.plant.linked:  # the plant carries its own reference
            return self.signal(name)
        unit = "" if order or output not in self.plant.linked else self.plant.entry(output).unit
        doc = f"derivative {order} of the reference" if order else f"reference for {output}"
        self._references[name] = Variable(value, unit=unit, doc=doc)
        self._taken.add(name)
        return ex.symbol(name)

    def difference(self, name: str, first: Node, second: Node) -> Node:
        """Of two values of a quantity of the plant: the short way round, if that is an angle."""
        return short_way(first - second, period_of(self.plant, name))

    def unwrapped(self, name: str, reference: Node, start: float, time: float) -> Node:
        """A reference, without jumps of whole turns if it is an angle. A lag counts the turns."""
        if period_of(self.plant, name) is None:
            return reference
        lagged = self.state(f"{name}_turns", start, doc="follows the reference without its jumps")
        gap = self.define(f"{name}_turns_gap", self.difference(name, reference, lagged))
        self.integrate(lagged, gap / max(time, self.sample_time or 0))
        return lagged + gap

    def input(self, name: str, value: float, *, doc: str = "") -> Node:
        """A signal from outside that is neither the plant's nor a reference."""
        name = self._claim(name)
        self._references[name] = Variable(value, doc=doc)
        return ex.symbol(name)

    def parameter(self, name: str, value: float, *, unit: str = "", doc: str = "") -> Node:
        name = self._claim(name)
        self._parameters[name] = Variable(value, unit=unit, doc=doc)
        return ex.symbol(name)

    def state(self, name: str, value: float = 0.0, *, unit: str = "", doc: str = "") -> Node:
        return self.adopt(self._claim(name), Variable(value, unit=unit, doc=doc))

    def adopt(self, name: str, variable: Variable) -> Node:
        """A state under exactly this name, in place of any plant variable that has it."""
        self._taken.add(name)
        self._states[name] = variable
        return ex.symbol(name)

    def set_dynamics(self, state: Node, node: Operand) -> None:
        """The state's rate, or in a discrete law its next value."""
        self._dynamics[state.value] = Equation(node)

    def integrate(self, state: Node, rate: Node) -> None:
        """The state's rate, which a discrete law integrates by Euler's method."""
        self.set_dynamics(state, state + self.sample_time * rate if self.sample_time else rate)

    def define(self, name: str, node: Operand, *, unit: str = "", doc: str = "") -> Node:
        name = self._claim(name)
        self._definitions[name] = Equation(node, unit, doc)
        return ex.symbol(name)

    def include(self, model: Model) -> None:
        """Makes the further definitions of a model derived from the plant usable by name."""
        for name, entry in formula_entries(model).items():
            if name not in self.plant.linked:
                self._definitions[name] = entry
        self._taken.update(model.linked)

    def limits(self, name: str) -> tuple[Node | None, Node | None]:
        """The parameters `<input>_min` and `<input>_max`; None for a limit that it lacks."""
        if name not in self._limits:
            entry = self.plant.variables[name]
            low, high = (
                self.parameter(f"{name}_{side}", bound, unit=entry.unit)
                if math.isfinite(bound)
                else None
                for side, bound in (("min", entry.min), ("max", entry.max))
            )
            self._limits[name] = low, high
        return self._limits[name]

    def limited(self, name: str, node: Node) -> Node:
        """The node kept within the limits of a plant input."""
        return between(node, *self.limits(name))

    def output(self, name: str, node: Operand, *, unit: str = "", doc: str = "") -> Node:
        """What the law writes to a plant input, or any further signal that it publishes."""
        entry = self.plant.variables.get(name) or Variable(0)
        self._outputs[name] = Equation(node, unit or entry.unit, doc or entry.doc)
        self._taken.add(name)
        return ex.symbol(name)

    def value(self, node: Node, values: Mapping[str, float]) -> float:
        """A node of the law so far, at these values of the plant and the law's own."""
        own = {**self._parameters, **self._states, **self._references}
        known = (
            self.plant.values | {name: entry.value for name, entry in own.items()} | dict(values)
        )
        formulas = {name: e.node for name, e in self._definitions.items() if name not in known}
        for name, formula in needed_by([node], formulas).items():
            (known[name],) = float_values([formula], known)
        return float_values([node], known)[0]

    def build(self) -> Model:
        supplied, formulas = {*self._signals, *self._states, *self._outputs}, self._formulas()
        roots = [e.node for section in (self._dynamics, self._outputs) for e in section.values()]
        needed = needed_by(roots, formulas)
        used = set(ex.names_in([*roots, *needed.values()])) - supplied
        for name in self.plant.variables:
            if name in used and name not in self.plant.parameters:
                self.signal(name)
        read = [n for n in self.plant.linked if n in self._signals and n not in self._states]
        signals = {name: self._signals[name] for name in read}
        parameters = {**self._parameters, **self.plant.parameters}
        model = Model(
            self.name,
            description=" ".join(self._notes),
            sample_time=self.sample_time,
            parameters={name: entry for name, entry in parameters.items() if name in used},
            states=self._states,
            inputs=signals | self._references,
            definitions={name: e for name, e in self._definitions.items() if name in needed},
            dynamics=self._dynamics,
            outputs=self._outputs,
        )
        return compacted(model._with_symbols(self.plant._symbols))

    def _formulas(self) -> dict[str, Node]:
        supplied = {*self._signals, *self._states, *self._outputs}
        return {name: e.node for name, e in self._definitions.items() if name not in supplied}

    def _claim(self, wanted: str) -> str:
        name = unique_name(wanted, self._taken)
        self._taken.add(name)
        return name


def signals_in(law: LawBuilder, node: Node) -> list[str]:
    """What a node of the law so far depends on, other than parameters."""
    formulas = needed_by([node], law._formulas())
    fixed = {*formulas, *law._parameters, *law.plant.parameters}
    return [name for name in ex.names_in([node, *formulas.values()]) if name not in fixed]


def varied(
    law: LawBuilder, nodes: Sequence[Node], changes: Mapping[str, Node], label: str
) -> list[Node]:
    """The nodes with variables changed, through named copies of the definitions they touch."""
    symbols = dict(changes)
    formulas = {name: node for name, node in law._formulas().items() if name not in changes}
    for name, formula in needed_by(nodes, formulas).items():
        (changed,) = ex.substitute([formula], symbols)
        if changed is not formula:
            symbols[name] = law.define(f"{name}_{label}", changed)
    return ex.substitute(nodes, symbols)


def rate_along(law: LawBuilder, node: Node, rates: Mapping[str, Node], label: str) -> Node:
    """The derivative of a node of the law so far, when its signals change at these rates."""
    with deriving(law) as derivation:
        return derivation.along(node, rates, label)


@contextmanager
def deriving(law: LawBuilder) -> Iterator[Derivation]:
    """A derivation on the law so far, which gets the definitions that it makes."""
    derivation = Derivation(law.plant)
    derivation.formulas, derivation.taken = law._formulas(), law._taken
    yield derivation
    for name, formula in derivation.formulas.items():
        if name not in law._definitions:
            law._definitions[name] = Equation(formula)


def sampled(law: Model, sample_time: float | None) -> Model:
    """A law that was derived in its plant's own time, as a design's `sample_time` asks for it."""
    if sample_time is None or law.sample_time == positive("sample_time", sample_time):
        return law
    if law.is_discrete:
        raise InputError(
            f"the plant is sampled every {law.sample_time:g}, and so must its law be: "
            "leave sample_time out"
        )
    return discretize(law, sample_time)


def between(node: Node, low: Node | None, high: Node | None) -> Node:
    """The node within two limits, either of which may be absent."""
    if low is None:
        return node if high is None else ex.minimum(node, high)
    return ex.maximum(node, low) if high is None else ex.clip(node, low, high)


def value_of(model: Model, node: Node) -> float:
    """An expression in the model's names, at the model's values."""
    return float_values(model.link([node]), model.values)[0]


@overload
def per_name(option: str, given: Mapping[str, T] | None, names: Iterable[str]) -> dict[str, T]: ...
@overload
def per_name(
    option: str, given: T | Mapping[str, T] | None, names: Iterable[str]
) -> dict[str, T]: ...
def per_name(option: str, given: T | Mapping[str, T] | None, names: Iterable[str]) -> dict[str, T]:
    """An option that is one value for all the names, or a mapping from some of them."""
    names = list(names)
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    given = spread(given, names)
    for name in given:
        if name not in names:
            raise InputError(f"{option} does not apply to '{name}'. {suggest(name, names)}")
    return {name: given[name] for name in names if name in given}
