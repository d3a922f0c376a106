"""Checks every equation of a model against the units that the model gives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...common.units import Unit, UnknownUnit, parse_unit
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.sections import EQUATION_SECTIONS, VARIABLE_SECTIONS
from .finding import Finding
from .quantity import UNKNOWN, Inference, Quantity

_CLOCKS = ("s", "min", "h", "d", "ms", "us", "ns", "wk", "month", "yr")


class UnitCheck:
    """`findings` of one model, and how many of its equations had a unit that could be worked out.

    The unit of time is not declared. It is the one that most of the dynamics agree on.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.checked = model, 0
        self.findings: list[Finding] = []
        self._declared = dict(self._read_units())
        given = [*model.variables, *model.algebraic]
        self._known = {name: self._declared.get(name, UNKNOWN) for name in given}
        self._constants = {n: p.value for n, p in model.parameters.items() if n in self._declared}
        if self._declared:
            self._check_formulas()
            self._check_dynamics()
            self._check_events()

    def _read_units(self) -> Iterator[tuple[str | tuple[str, str], Quantity]]:
        """Variables by name, and equations by section and name."""
        for section in (*VARIABLE_SECTIONS, *EQUATION_SECTIONS):
            for name, entry in getattr(self.model, section).items():
                try:
                    if entry.unit.strip():
                        key = (section, name) if hasattr(entry, "node") else name
                        unit = parse_unit(entry.unit)
                        yield key, Quantity(unit, datum=unit.datum)
                except UnknownUnit as error:
                    message = f"the unit {entry.unit[:40]!r} is left unchecked: {error}"
                    self.findings.append(Finding("warning", "unknown_unit", section, name, message))

    def _check_formulas(self) -> None:
        model = self.model
        formulas = {n: f for n, f in model.formulas.items() if n not in model.algebraic}
        for name in needed_by(map(ex.symbol, formulas), formulas):
            section = "definitions" if name in model.definitions else "outputs"
            self._known[name] = self._check_formula(section, name)
        for name in model.outputs:
            if name in model.definitions or name not in formulas:
                self._check_formula("outputs", name)
        for section in ("equations", "invariants"):
            for label in getattr(model, section):
                self._check_formula(section, label)

    def _infer(self, section: str, name: str) -> tuple[Inference, Quantity]:
        """An equation's unit, held against the one declared for it."""
        inference = Inference(self._known, self._constants)
        found = inference.of(getattr(self.model, section)[name].node)
        declared = self._declared.get((section, name), UNKNOWN)
        inference.agree(declared, found, "it is declared <1>, but its expression is <2>")
        return inference, found

    def _check_formula(self, section: str, name: str) -> Quantity:
        inference, found = self._infer(section, name)
        self._record(inference, section, name, found)
        if (section, name) in self._declared:
            return self._declared[section, name]
        # A name for a bare number is a quantity with no unit given.
        return UNKNOWN if found.bare or inference.conflicts else found

    def _check_dynamics(self) -> None:
        rates = {name: self._infer("dynamics", name) for name in self.model.dynamics}
        clock = self._clock({name: found for name, (_, found) in rates.items()})
        side = "the state" if self.model.is_discrete else "the state's rate"
        for name, (inference, found) in rates.items():
            if (unit := self._known[name].unit) is not None and not inference.conflicts:
                # In -2*x the number is a rate, and carries the unit of time.
                same = found.unit is not None and not (found.unit / unit).dimension.powers
                rate = replace(found, fitted=True) if same and found.numbered else found
                rate = found if self.model.is_discrete else rate
                problem = f"{side} is <1>, but its equation is <2>"
                inference.agree(Quantity(unit / clock), rate, problem)
            self._record(inference, "dynamics", name, found)

    def _check_events(self) -> None:
        for name, event in self.model.events.items():
            inference = Inference(self._known, self._constants)
            inference.of(event.when)
            for state, value in event.set.items():
                problem = f"{state} is <1>, but its new value is <2>"
                inference.agree(self._known[state], inference.of(value), problem)
            self._report(inference, "events", name)

    def _clock(self, rates: dict[str, Quantity]) -> Unit:
        if self.model.is_discrete:
            return Unit()
        implied = [
            state / rate.unit
            for name, rate in rates.items()
            if (state := self._known[name].unit) and rate.unit and not rate.fitted
        ]

        def agreeing_rates(clock: Unit) -> int:
            return sum((unit / clock).is_one for unit in implied)

        return max(map(parse_unit, _CLOCKS), key=agreeing_rates)

    def _record(self, inference: Inference, section: str, name: str, found: Quantity) -> None:
        self.checked += bool(inference.conflicts) or (found.unit is not None and not found.bare)
        self._report(inference, section, name)

    def _report(self, inference: Inference, section: str, name: str) -> None:
        for text in dict.fromkeys(inference.conflicts):
            self.findings.append(Finding("error", "units", section, name, text))
        for text in inference.fitted_conflicts[:1]:
            message = f"{text}; right only if a number in it carries a unit"
            self.findings.append(Finding("note", "units", section, name, message))
