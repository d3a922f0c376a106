"""A model's variables as FMI lists them. A value reference is a position in one array."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from ...common.formatting import rounded
from ...common.units import UnknownUnit, is_difference, parse_unit
from ...symbolic import Equation, Model, Variable
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.hybrid.resets import Resets
from ...symbolic.names import unique_name
from ...symbolic.time_unit import time_unit
from ..escaping import one_line

_BASE_UNITS = {"kg", "m", "s", "A", "K", "mol", "cd", "rad"}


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

    The frozen signs and the margin of `ExchangeForm` follow the disturbances, unlisted. The
    switches follow the outputs. An output that publishes a state under its own name is that state.
    One that publishes a parameter or an input so is renamed, since a name has one causality.
    """

    def __init__(self, model: Model, switches: Sequence[Node], resets: Resets) -> None:
        self.model, self._forces = model, resets.forces or [ex.ZERO] * len(model.states)
        self.renamed: dict[str, str] = {}
        parts = {
            "P": model.parameters,
            "X": model.states,
            "DX": model.dynamics,
            "U": model.inputs,
            "D": model.disturbances,
            "SIGNS": switches,
            "MARGIN": [] if model.is_discrete else ["margin"],
            "MEMORY": resets.memory,
            "Y": model.outputs,
            "SWITCHES": [*switches, *resets.conditions],
            "JUMP": resets.jump,
        }
        starts = accumulate([1, *map(len, parts.values())])
        self.starts = dict(zip([*parts, "COUNT"], starts, strict=True))
        self._references = {"t": 0} | {
            str(name): self.starts[letter] + position
            for letter in "PXUD"
            for position, name in enumerate(parts[letter])
        }
        self._variability = "discrete" if model.is_discrete else "continuous"
        time = {"name": "t" if "time" in model.linked else "time", "causality": "independent"}
        clock = {"unit": unit} if (unit := time_unit(model)) else {}
        self.listed = [
            FmiVariable(0, time | {"variability": "continuous"}, clock),
            *(self._given(name, variable) for name, variable in model.variables.items()),
            *([] if model.is_discrete else self._derivatives()),
            *self._outputs(),
        ]
        self.switches = {
            self.starts["SWITCHES"] + position: self._reads(switch)
            for position, switch in enumerate([*switches, *resets.conditions])
        }

    @property
    def nominals(self) -> list[float]:
        return [nominal(state) for state in self.model.states.values()]

    @property
    def feedthrough(self) -> list[int]:
        """For each output, 1 if it reads an input or a disturbance directly, and otherwise 0."""
        reads = map(self._reads, self.model.linked_outputs)
        return [int(max(known, default=0) >= self.starts["U"]) for known in reads]

    def dependencies(self, variable: FmiVariable, version: int) -> list[int]:
        """What it reads that counts as known after initialisation, which in FMI 2 is no parameter.

        A discrete model's states are known to neither version.
        """
        first, states, last = (self.starts[part] for part in ("P", "X", "DX"))
        hidden = range(
            first if version == 2 else states, last if self.model.is_discrete else states
        )
        return [reference for reference in variable.reads if reference not in hidden]

    @property
    def units(self) -> dict[str, dict[str, float]]:
        """Each unit's meaning in SI, or nothing if it is unknown or has fractional powers."""
        names = (str(v.real["unit"]) for v in self.listed if "unit" in v.real)
        return {name: _base_unit(name) for name in names}

    def _given(self, name: str, variable: Variable) -> FmiVariable:
        model = self.model
        kind = {"causality": "input", "variability": "continuous"}  # also if it is sampled
        if name in model.parameters:
            kind = {"causality": "parameter", "variability": "tunable", "initial": "exact"}
        if name in model.states:
            kind |= {
                "causality": "output" if name in model.outputs else "local",
                "variability": self._variability,
                "initial": "exact",
            }
        bounds = {"start": variable.value, "min": variable.min, "max": variable.max}
        real = {key: number for key, number in bounds.items() if math.isfinite(number)}
        if name in model.states and variable.value:
            real["nominal"] = abs(variable.value)
        reference = self._references[name]
        reads = [reference] if name in model.states else []
        return FmiVariable(
            reference, _named(name, variable) | kind, {**real, **_unit(name, variable)}, reads=reads
        )

    def _derivatives(self) -> Iterable[FmiVariable]:
        model = self.model
        for position, (name, equation) in enumerate(model.dynamics.items()):
            yield FmiVariable(
                self.starts["DX"] + position,
                _named(f"der({name})", equation) | self._calculated("local"),
                _unit("", equation),
                state=self._references[name],
                reads=self._reads(model.linked_dynamics[position] + self._forces[position]),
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
                _unit(name, model.entry(name)),
                reads=self._reads(model.linked[name]),
            )

    def _calculated(self, causality: str) -> dict[str, str]:
        return {"causality": causality, "variability": self._variability, "initial": "calculated"}

    def _reads(self, node: Node) -> list[int]:
        """The memory of events is unlisted."""
        names = ex.names_in([node])
        return sorted(self._references[name] for name in names if name in self._references)


def nominal(state: Variable) -> float:
    """The typical size of a state, for error control."""
    return abs(state.value) or 1.0


def _named(name: str, entry: Variable | Equation) -> dict[str, str]:
    return {"name": name} | ({"description": one_line(entry.doc)} if entry.doc else {})


def _unit(name: str, entry: Variable | Equation) -> dict[str, str]:
    if not (unit := one_line(entry.unit)):
        return {}
    is_relative = is_difference(name, entry.doc) and "offset" in _base_unit(unit)
    return {"unit": unit} | ({"relativeQuantity": "true"} if is_relative else {})


def _base_unit(text: str) -> dict[str, float]:
    try:
        unit = parse_unit(text).in_turns()  # the standard defines Hz as 2*pi rad/s
        powers, size = unit.base.powers, unit.size
    except UnknownUnit:
        return {}
    if set(powers) - _BASE_UNITS or any(power.denominator > 1 for power in powers.values()):
        return {}
    meaning: dict[str, float] = {name: int(power) for name, power in powers.items()}
    meaning["factor"] = rounded(size, 15)
    return meaning | ({"offset": rounded(offset, 15)} if (offset := unit.offset) else {})
