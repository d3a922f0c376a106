"""`Model`: the one type of plants, controllers, observers and closed loops."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from os import PathLike
from types import MappingProxyType
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from ..common.arguments import as_float
from ..common.errors import InputError, ModelError, suggest
from ..common.files import write_text
from ..common.result import Reported
from ..common.vector_names import ByName, entry_names, find_array, spread, spread_names
from .algebraic import declared, solved_formulas
from .entries import Equation, Event, Expression, Variable
from .feature_rules import check_delays, check_features
from .features import FEATURES
from .graph import expression as ex
from .graph.definitions import link, needed_by
from .graph.expression import Node
from .graph.linear_systems import LinearSystem
from .modelfile.writer import model_toml
from .sections import (
    LABELLED_SECTIONS,
    SECTIONS,
    VARIABLE_SECTIONS,
    check_names,
    placed_nodes,
)
from .vectors.expansion import expand
from .vectors.notation import VectorNotation

Variables: TypeAlias = "Mapping[str, Variable | ArrayLike | Mapping[str, Any]]"
Equations: TypeAlias = "Mapping[str, Equation | Expression | Sequence[Any] | Mapping[str, Any]]"


class Model(Reported, report="model"):
    """An immutable dynamic system, or a static law if it has no states.

    A variable is a number or a `Variable`. An equation is text in the syntax of model files, a
    SymPy expression or an `Equation`. With a `sample_time`, `dynamics` gives each state's next
    value instead of its rate. The order of each mapping is the order of its vector.

    A list, or a mapping of the fields of a model file's line, may stand for a vector or a matrix.
    The model holds their entries, which are called `x_0`, `x_1` and so on.

    The `algebraic` unknowns keep the `equations` at zero. The `invariants` are zero at the start,
    and the dynamics keep them so.
    """

    name: str
    description: str
    sample_time: float | None
    parameters: Mapping[str, Variable]
    states: Mapping[str, Variable]
    inputs: Mapping[str, Variable]
    disturbances: Mapping[str, Variable]
    definitions: Mapping[str, Equation]
    dynamics: Mapping[str, Equation]
    outputs: Mapping[str, Equation]
    algebraic: Mapping[str, Variable]
    equations: Mapping[str, Equation]
    invariants: Mapping[str, Equation]
    events: Mapping[str, Event]
    formulas: Mapping[str, Node]
    """The definitions, algebraic unknowns and outputs, each after those it uses."""
    linked: Mapping[str, Node]
    """Every variable and formula in terms of the variables and time alone."""
    linked_dynamics: tuple[Node, ...]
    _notation: VectorNotation
    _symbols: Mapping[str, Any] = MappingProxyType({})
    """The SymPy objects that the names came from. Neither a file nor a pickle keeps them."""

    def __init__(
        self,
        name: str = "model",
        *,
        description: str = "",
        sample_time: float | None = None,
        parameters: Variables | None = None,
        states: Variables | None = None,
        inputs: Variables | None = None,
        disturbances: Variables | None = None,
        definitions: Equations | None = None,
        dynamics: Equations | None = None,
        outputs: Equations | None = None,
        algebraic: Variables | None = None,
        equations: Equations | None = None,
        invariants: Equations | None = None,
        events: Mapping[str, Event | Mapping[str, Any]] | None = None,
        _notation: Any = None,
    ) -> None:
        if not (isinstance(name, str) and name.strip() and isinstance(description, str)):
            raise ModelError("name and description must be text, and the name not empty")
        given = locals()
        sections, notation = expand({s: given[s] for s in SECTIONS}, _notation or VectorNotation())
        fields = vars(self)
        fields.update(
            name=name,
            description=description,
            sample_time=_checked_sample_time(sample_time),
            _notation=notation,
        )
        fields.update({section: MappingProxyType(each) for section, each in sections.items()})
        while changed := declared({section: fields[section] for section in SECTIONS}):
            fields.update({title: MappingProxyType(entries) for title, entries in changed.items()})
        check_names(self)
        fields["dynamics"] = MappingProxyType({name: self.dynamics[name] for name in self.states})
        fields.update(self._links())
        check_features(self)

    def _links(self) -> dict[str, object]:
        named = {name: equation.node for name, equation in self.definitions.items()}
        for name, equation in self.outputs.items():
            if not (name in named or name in self.variables or name in self.algebraic):
                named[name] = equation.node
        formulas = needed_by(map(ex.symbol, named), named)
        if self.algebraic or self.equations:
            residuals = {label: equation.node for label, equation in self.equations.items()}
            named |= solved_formulas(self.algebraic, residuals, formulas)
            formulas = needed_by(map(ex.symbol, named), named)
        known: dict[Node, Node] = {}
        link(formulas, known)
        names = [*self.variables, *formulas]
        linked = ex.fold(map(ex.symbol, names), ex.rebuild, known)
        dynamics = ex.fold((e.node for e in self.dynamics.values()), ex.rebuild, known)
        return {
            "formulas": MappingProxyType(formulas),
            "linked": MappingProxyType(dict(zip(names, linked, strict=True))),
            "linked_dynamics": tuple(dynamics),
        }

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        """The parameters, states, inputs and disturbances: all that is given, not computed."""
        sections = (
            getattr(self, section) for section in VARIABLE_SECTIONS if section != "algebraic"
        )
        return MappingProxyType({name: entry for s in sections for name, entry in s.items()})

    @cached_property
    def features(self) -> Mapping[str, list[str]]:
        """Which of "algebraic", "invariants", "period", "events" and "delay" it has, and where."""
        found = {name: feature.places(self) for name, feature in FEATURES.items()}
        return MappingProxyType({name: places for name, places in found.items() if places})

    @property
    def values(self) -> dict[str, float]:
        """The value of every variable, by name."""
        return ByName({name: variable.value for name, variable in self.variables.items()})

    @property
    def linear_systems(self) -> list[LinearSystem]:
        """The matrix, the right side and the solution of each `solve`, in the model's names."""
        return [system for written in self._notation.written for system in written.systems]

    @property
    def linked_outputs(self) -> tuple[Node, ...]:
        return tuple(self.linked[name] for name in self.outputs)

    @property
    def is_discrete(self) -> bool:
        return self.sample_time is not None

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256 of the saved form in scalars: the same for equal models, on any machine."""
        return hashlib.sha256(model_toml(self, vectors=False).encode()).hexdigest()

    def entry(self, name: str) -> Variable | Equation:
        """The output, variable, unknown or definition of that name, for its unit and doc."""
        sections = (self.outputs, self.variables, self.algebraic, self.definitions)
        found = [section[name] for section in sections if name in section]
        if not found:
            raise InputError(
                f"{self.name} has nothing named '{name}'. {suggest(name, self.linked)}"
            )
        return next((entry for entry in found if entry.unit), found[0])

    def link(self, nodes: Iterable[Node]) -> list[Node]:
        """Expressions in this model's names, rewritten in terms of its variables alone."""
        return ex.substitute(nodes, self.linked)

    def replace(self, **changes: Any) -> Model:
        """A model with some of the constructor's arguments changed."""
        notation = changes.pop("_notation", self._notation)
        changed = Model(**(self._arguments() | changes), _notation=notation)
        return changed._with_symbols(self._symbols)

    def with_values(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> Model:
        """The same equations with other values for any variables, within their min and max.

        The value of an algebraic unknown is the guess from which it is solved.
        """
        sections = {section: dict(getattr(self, section)) for section in VARIABLE_SECTIONS}
        for name, value in spread({**(values or {}), **named}, self.linked).items():
            entries = next((entries for entries in sections.values() if name in entries), None)
            if entries is None:
                reason = "is computed by" if name in self.formulas else "is not a variable of"
                raise InputError(
                    f"'{name}' {reason} {self.name}, so it cannot be set. "
                    + suggest(name, self.variables)
                )
            try:
                entries[name] = dataclasses.replace(entries[name], value=value)
            except ModelError as error:
                raise InputError(f"cannot set {name}: {error}") from None
        if sections["algebraic"] != self.algebraic:
            return self.replace(**sections)
        changed = copy.copy(self)
        vars(changed).update({key: MappingProxyType(entries) for key, entries in sections.items()})
        for stale in ("variables", "fingerprint"):
            vars(changed).pop(stale, None)
        check_delays(changed)
        return changed

    def select(
        self, *, inputs: Iterable[str] | None = None, outputs: Iterable[str] | None = None
    ) -> Model:
        """The model with these inputs and outputs, in this order.

        Other inputs become disturbances and other outputs definitions. A disturbance may be
        chosen as an input, and any variable or definition as an output.
        """
        changes: dict[str, object] = {}
        if inputs is not None:
            signals = {**self.disturbances, **self.inputs}
            chosen = self._chosen(inputs, signals, "input")
            changes["inputs"] = {name: signals.pop(name) for name in chosen}
            changes["disturbances"] = signals
        if outputs is not None:
            chosen = self._chosen(outputs, {**self.outputs, **self.linked}, "output")
            changes["outputs"] = {name: self._as_output(name) for name in chosen}
            changes["definitions"] = dict(self.definitions) | {
                name: equation
                for name, equation in self.outputs.items()
                if name not in chosen and equation.node is not ex.symbol(name)
            }
        return self.replace(**changes) if changes else self

    def pruned(self, *, inputs: bool = False) -> Model:
        """The model without the definitions and parameters that nothing uses.

        With `inputs`, unused inputs and disturbances go too.
        """
        roots = [node for section, _, node in placed_nodes(self) if section != "definitions"]
        used = set(ex.names_in([*roots, *needed_by(roots, self.formulas).values()]))
        sections = ["definitions", "parameters", *(["inputs", "disturbances"] if inputs else [])]
        return self.replace(
            **{s: {n: e for n, e in getattr(self, s).items() if n in used} for s in sections}
        )

    def renamed(self, names: Mapping[str, str]) -> Model:
        """The model with some names changed everywhere, from each key to its value."""
        self._chosen(names, self.linked, "name")
        names = dict(names)
        for old in list(names):
            if array := find_array(old, self.linked):
                names |= zip(array[1], entry_names(names.pop(old), array[0]), strict=True)
        if len({names.get(name, name) for name in self.linked}) < len(self.linked):
            raise InputError(
                f"renaming {dict(names)} would give two things in {self.name} one name"
            )
        symbols = {old: ex.symbol(new) for old, new in names.items()}
        sections: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
        for section, entries in sections.items():
            for name, entry in getattr(self, section).items():
                if section not in VARIABLE_SECTIONS:
                    entry = entry.mapped(lambda node: ex.substitute([node], symbols)[0])
                if section == "events":
                    values = {names.get(state, state): new for state, new in entry.set.items()}
                    entry = Event(entry.when, values, entry.doc)
                entries[name if section in LABELLED_SECTIONS else names.get(name, name)] = entry
        changed = self.replace(**sections, _notation=self._notation.renamed(names))
        return changed._with_symbols({n: s for n, s in self._symbols.items() if n not in names})

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a model file that `load` reads back to an equal model."""
        write_text(path, model_toml(self, readable_back=True))

    def to_toml(self) -> str:
        return model_toml(self)

    def to_latex(self) -> str:
        """The equations as one `aligned` environment."""
        return self._latex() or ""

    def _with_symbols(self, symbols: Mapping[str, Any]) -> Model:
        """For a model that has just been made, and that nothing else holds yet."""
        vars(self)["_symbols"] = symbols
        return self

    def _chosen(self, names: Iterable[str], known: Mapping[str, object], kind: str) -> list[str]:
        chosen = spread_names(names, known)
        counts = Counter(chosen)
        for name in chosen:
            if name not in known:
                raise InputError(f"{self.name} has no {kind} '{name}'. {suggest(name, known)}")
            if counts[name] > 1:
                raise InputError(f"the {kind} '{name}' is chosen twice")
        return chosen

    def _as_output(self, name: str) -> Equation:
        entry = self.entry(name)
        return self.outputs.get(name) or Equation(
            ex.symbol(name), entry.unit, entry.doc, entry.period
        )

    def _arguments(self) -> dict[str, Any]:
        header = {key: getattr(self, key) for key in ("name", "description", "sample_time")}
        return header | {section: dict(getattr(self, section)) for section in SECTIONS}

    def _identity(self) -> tuple[object, ...]:
        parts = self._arguments().values()
        return tuple(tuple(part.items()) if isinstance(part, dict) else part for part in parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Model is immutable: use with_values() or replace()")

    def __copy__(self) -> Model:
        twin = object.__new__(Model)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._arguments(), _notation=self._notation), ()

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, s))} {s}" for s in ("states", "inputs", "outputs"))
        return f"<Model {self.name!r}: {', '.join(counts)}>"

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"


def _checked_sample_time(given: float | None) -> float | None:
    if given is None:
        return None
    sample_time = as_float(given, "sample_time")
    if not 0 < sample_time < math.inf:
        raise ModelError(
            f"sample_time must be above zero, not {given}. Leave it out if continuous."
        )
    return sample_time
