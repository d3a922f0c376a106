"""A model's variables as FMI lists them. A value reference is a position in one array."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from ...common.formatting import rounded
from ...common.units import UnknownUnit, parse_unit
from ...symbolic import Equation, Model, Variable
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.names import unique_name
from ..escaping import one_line

_BASE_UNITS = {"kg", "m", "s", "A", "K", "mol", "cd"}
_OFFSETS = {"degC": 273.15, "°C": 273.15, "degF": 459.67 * 5 / 9, "°F": 459.67 * 5 / 9}


@dataclass(frozen=True)
class FmiVariable:
    """One entry of ModelVariables. `reads` holds the value references that it is computed from."""

    reference: int
    attributes: Mapping[str, str]
    real: Mapping[str, str | float]
    state: int | None = None
    reads: Sequence[int] = ()

    @property
    def is_calculated(self) -> bool:
        return self.attributes.get("initial") == "calculated"


class Variables:
    """Time, parameters, states, their derivatives, inputs, disturbances and outputs, in this order.

    An output that publishes a state under its own name is that state. One that publishes a
    parameter or an input so is renamed, since FMI gives each name one causality.
    """

    def __init__(self, model: Model, output_count: int) -> None:
        self.model = model
        self.renamed: dict[str, str] = {}
        sizes = [len(getattr(model, s)) for s in ("parameters", "states", "dynamics", "inputs")]
        starts = accumulate([1, *sizes, len(model.disturbances), output_count])
        self.starts = dict(zip(("P", "X", "DX", "U", "D", "Y", "COUNT"), starts, strict=True))
        self._references = {
            name: self.starts[letter] + position
            for letter, section in zip(
                "PXUD", ("parameters", "states", "inputs", "disturbances"), strict=True
            )
            for position, name in enumerate(getattr(model, section))
        }
        self._variability = "discrete" if model.is_discrete else "continuous"
        time = {"name": "t" if "time" in model.linked else "time", "causality": "independent"}
        self.listed = [
            FmiVariable(0, time | {"variability": "continuous"}, {}),
            *(self._given(name, variable) for name, variable in model.variables.items()),
            *([] if model.is_discrete else self._derivatives()),
            *self._outputs(),
        ]

    @property
    def nominals(self) -> list[float]:
        """The typical size of each state, for error control."""
        return [abs(state.value) or 1.0 for state in self.model.states.values()]

    @property
    def units(self) -> dict[str, dict[str, float]]:
        """Each unit's meaning in SI, or nothing if it is unknown or has fractional powers."""
        names = (str(v.real["unit"]) for v in self.listed if "unit" in v.real)
        return {name: _base_unit(name) for name in names}

    def _given(self, name: str, variable: Variable) -> FmiVariable:
        model = self.model
        kind = {"causality": "input", "variability": self._variability}
        if name in model.parameters:
            kind = {"causality": "parameter", "variability": "tunable", "initial": "exact"}
        if name in model.states:
            kind |= {
                "causality": "output" if name in model.outputs else "local",
                "initial": "exact",
            }
        bounds = {"start": variable.value, "min": variable.min, "max": variable.max}
        real = {key: number for key, number in bounds.items() if math.isfinite(number)}
        if name in model.states and variable.value:
            real["nominal"] = abs(variable.value)
        reference = self._references[name]
        reads = [reference] if name in model.states and not model.is_discrete else []
        return FmiVariable(
            reference, _named(name, variable) | kind, {**real, **_unit(variable)}, reads=reads
        )

    def _derivatives(self) -> Iterable[FmiVariable]:
        model = self.model
        for position, (name, equation) in enumerate(model.dynamics.items()):
            yield FmiVariable(
                self.starts["DX"] + position,
                _named(f"der({name})", equation) | self._calculated("local"),
                _unit(equation),
                state=self._references[name],
                reads=self._reads(model.linked_dynamics[position]),
            )

    def _outputs(self) -> Iterable[FmiVariable]:
        model = self.model
        for position, name in enumerate(model.outputs):
            if name in model.states:
                continue
            if name in model.variables:
                self.renamed[name] = unique_name(f"{name}_out", model.linked)
            yield FmiVariable(
                self.starts["Y"] + position,
                _named(self.renamed.get(name, name), model.entry(name))
                | self._calculated("output"),
                _unit(model.entry(name)),
                reads=self._reads(model.linked[name]),
            )

    def _calculated(self, causality: str) -> dict[str, str]:
        return {"causality": causality, "variability": self._variability, "initial": "calculated"}

    def _reads(self, node: Node) -> list[int]:
        model = self.model
        hidden = {"t", *model.parameters, *(model.states if model.is_discrete else ())}
        return sorted(self._references[n] for n in ex.names_in([node]) if n not in hidden)


def _named(name: str, entry: Variable | Equation) -> dict[str, str]:
    return {"name": name} | ({"description": one_line(entry.doc)} if entry.doc else {})


def _unit(entry: Variable | Equation) -> dict[str, str]:
    return {"unit": unit} if (unit := one_line(entry.unit)) else {}


def _base_unit(text: str) -> dict[str, float]:
    try:
        unit = parse_unit(text)
    except UnknownUnit:
        return {}
    powers = unit.dimension.powers
    is_whole = all(power.denominator == 1 for power in powers.values())
    if not is_whole or set(powers) - _BASE_UNITS or abs(unit.log_size) > 300:
        return {}
    meaning: dict[str, float] = {name: int(power) for name, power in powers.items()}
    meaning["factor"] = rounded(10**unit.log_size, 14)
    return meaning | ({"offset": _OFFSETS[text]} if text in _OFFSETS else {})
