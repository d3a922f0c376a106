"""A loop ready to run: its hybrid system, and the names under which its signals are reported."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

from ...common.errors import InputError, listing, located
from ..angles import period_of, short_way
from ..evaluation import explain_non_finite, float_values, unsolved
from ..graph import expression as ex
from ..graph.expression import Node
from ..loop.algebraic_loops import is_ambiguous
from ..loop.loop import Loop, wiring_of
from ..loop.wiring import Part, Wiring
from ..names import is_reference, reference_name, referenced_signal, unique_name
from ..time_unit import time_unit
from .guards import GuardKind, Guards, factors_of
from .interconnection import Interconnection, require_names
from .parts import held_count, in_fallback, published
from .resets import event_count
from .run_options import RunOptions

_CANCELLED = 1e-6  # a difference below this share of its terms is named as the cause of a failure


class HybridLoop:
    """The `places` say where each name is among the system's states and signals."""

    def __init__(self, loop: Loop, options: RunOptions) -> None:
        self.loop, self.plant, self.options = loop, loop.plant, options
        self.wiring = wiring = wiring_of(loop)
        _require_action(wiring)
        self.settings = wiring.settings
        self._joined = joined = Interconnection(wiring, options)
        self.time_unit = time_unit(loop.plant)
        self.tables, self.noise_time = joined.tables, joined.noise_time

        self.units: dict[str, str] = {}
        self._nodes: dict[str, Node] = {}
        self._may_be_missing: set[str] = set()
        self.references = tuple(
            n for n in wiring.outside if n not in loop.parameters and not wiring.writers(n)
        )
        self._name_plant_signals()
        self._name_loop_signals()
        for index, name in enumerate(joined.builder.events):
            self._record(f"{name}_count", event_count(index), "")
        self._name_watched()

        finite = {
            name: node for name, node in self._nodes.items() if name not in self._may_be_missing
        }
        others = {name: node for name, node in self._nodes.items() if name in self._may_be_missing}
        holds = {
            law.label: held_count(law)
            for law in wiring.laws
            if held_count(law) in joined.builder.held
        }
        fallbacks = {
            law.label: in_fallback(law)
            for law in wiring.laws
            if in_fallback(law).value in joined.builder.formulas
        }
        errors = {
            n: short_way(node - self._nodes[reference_name(n)], period_of(self.plant, n))
            for n, node in self._nodes.items()
            if reference_name(n) in self._nodes
        }
        self.system, places = joined.builder.finish(
            self.settings.by_key,
            [*finite.values()],
            [*others.values(), *holds.values(), *fallbacks.values()],
            [*errors.values()],
        )
        remaining = iter(places)
        by_name = {name: next(remaining) for name in (*finite, *others)}
        self.places = {name: by_name[name] for name in self._nodes}
        self.hold_places = {label: next(remaining) for label in holds}
        self.fallback_places = {label: next(remaining) for label in fallbacks}
        self.error_places = {name: next(remaining) for name in errors}

    @property
    def state_places(self) -> dict[str, int]:
        """The continuous states, each by the first name under which it is reported."""
        size, names = len(self.system.states), dict[int, str]()
        for name, place in self.places.items():
            names.setdefault(place, name)
        return {name: place for place, name in names.items() if place < size}

    @functools.cached_property
    def state_ranges(self) -> dict[str, tuple[float, float]]:
        """The min and max of the continuous states, and of those of a discrete plant."""
        ranges = {name: self.system.bounds[place] for name, place in self.state_places.items()}
        return ranges | {name: (state.min, state.max) for name, state in self.plant.states.items()}

    def _record(self, name: str, node: Node, unit: str, *, may_be_missing: bool = False) -> None:
        name = unique_name(name, self._nodes) if name in self._nodes else name
        self._nodes[name], self.units[name] = node, unit
        if may_be_missing:
            self._may_be_missing.add(name)

    def _name_plant_signals(self) -> None:
        plant, signals = self.plant, self.loop.signals
        tracked = [referenced_signal(name) for name in self.wiring.outside]
        extra = [name for name in (*signals, *tracked) if name in plant.linked]
        for name in dict.fromkeys(
            [
                *plant.states,
                *plant.algebraic,
                *plant.inputs,
                *plant.disturbances,
                *plant.outputs,
                *extra,
            ]
        ):
            self._record(name, self._joined.signal(name), plant.entry(name).unit)
        for name in self.references:
            self._record(
                name,
                self._joined.signal(name),
                self.wiring.outside[name].unit,
                may_be_missing=True,
            )

    def _name_loop_signals(self) -> None:
        joined, wiring = self._joined, self.wiring
        for name, command in joined.commands.items():
            if (
                name in self.loop.actuators
                or name in wiring.delays
                or command is not joined.applied[name]
            ):
                self._record(f"{name}_command", command, self.units[name])
        for name, node in joined.measured.items():
            unit = self.units.get(name) or wiring.readers(name)[0].reads[name].unit
            self._record(f"{name}_measured", node, unit, may_be_missing=True)
        for law in wiring.laws:
            nodes = {name: law.symbol(f"{name}:state") for name in law.model.states}
            nodes |= {name: published(law, name) for name in law.writes}
            for name, node in nodes.items():
                if name not in wiring.plant_inputs or name not in law.writes:
                    is_taken = name in self._nodes or name in self.plant.linked
                    label = f"{law.label}.{name}" if is_taken else name
                    self._record(
                        label,
                        node,
                        law.model.entry(name).unit,
                        may_be_missing=not wiring.is_used(name),
                    )

    def _name_watched(self) -> None:
        known = dict.fromkeys([*self.plant.linked, *self.wiring.outside, *self._nodes])
        for name, equation in self._joined.watched.items():
            node = equation.node
            with located(f"watch {name}"):
                if name in self._nodes and node is not ex.symbol(name):
                    raise InputError("the loop already has a signal of that name. Choose another.")
                require_names(node, known, "It may use t and any name of the plant or the loop")
            if name not in self._nodes:
                used = [used for used in ex.names_in([node]) if used != "t"]
                meanings = {
                    n: self._nodes[n] if n in self._nodes else self._joined.signal(n) for n in used
                }
                unit = (
                    self.plant.entry(node.value).unit
                    if node.op == "symbol" and node.value in self.plant.linked
                    else ""
                )
                self._record(name, ex.substitute([node], meanings)[0], equation.unit or unit)
                known[name] = None

    def vanished_divisor(self, values: Mapping[str, float]) -> str | None:
        """Names a divisor whose two terms have all but cancelled at this point, if there is one."""
        poles = [
            guard.node for guard in Guards(self.system).of_rates if guard.kind is GuardKind.POLE
        ]
        differences = [node for node in poles if node.op == "sub"]
        terms = float_values([term for node in differences for term in node.args], values)
        for node, left, right in zip(differences, terms[::2], terms[1::2], strict=True):
            if abs(left - right) < _CANCELLED * abs(left):
                name = self._divisor_name(node)
                return f"{name} has all but vanished, beside terms of {left:.3g}"
        return None

    def _divisor_name(self, factor: Node) -> str:
        for part in (self.wiring.plant, *self.wiring.laws):
            model = part.model
            meanings = {name: part.symbol(name) for name in (*model.variables, *model.formulas)}
            equations = {f"'{name}'": formula for name, formula in model.formulas.items()}
            equations |= {f"the dynamics of '{n}'": e.node for n, e in model.dynamics.items()}
            for place, formula in equations.items():
                quotients = (n for n in ex.postorder([formula]) if n.op in ("div", "pow"))
                for divisor in (n.args[1] if n.op == "div" else n.args[0] for n in quotients):
                    (linked,) = self._joined.builder.link(ex.substitute([divisor], meanings))
                    if factor in factors_of(linked):
                        return f"the divisor {str(divisor)[:80]} in {place}"
        if ex.NAN in ex.postorder(self.system.rates):  # as the solution of such a loop may be
            return "the determinant of an algebraic loop, which has no unique solution at zero,"
        return "a divisor"

    def lost_solution(self, values: Mapping[str, float]) -> str | None:
        """Names the equations whose solution, as the run has followed it, ends at this point."""
        known: dict[Node, float] = {}
        values = {**self.settings.values, **values}
        for part in (self.wiring.plant, *self.wiring.laws):
            for name in () if part.model.is_discrete else part.model.algebraic:
                (node,) = self._joined.builder.link([part.symbol(name)])
                *args, value = float_values([*node.args, node], values, known)
                if node.op == "implicit" and math.isnan(value) and all(map(math.isfinite, args)):
                    return f"in {part.label}, {unsolved(part.model, name)}"
        return None

    def explain(self, values: Mapping[str, float]) -> str:
        """What is not finite at this point, given by the symbols of the system."""
        known: dict[Node, float] = {}
        values = {**self.settings.values, **values}

        def evaluated(nodes: Mapping[str, Node]) -> dict[str, float]:
            linked = self._joined.builder.link(nodes.values())
            return dict(zip(nodes, float_values(linked, values, known), strict=True))

        def fault_in(part: Part) -> str | None:
            own = evaluated({name: part.symbol(name) for name in part.model.variables})
            if not all(map(math.isfinite, own.values())):
                return None
            fault = explain_non_finite(part.model, own | {"t": values["t"]})
            return fault and f"in {part.label}, {fault}"

        continuous = [law for law in self.wiring.laws if not law.model.is_discrete]
        for part in (self.wiring.plant, *continuous):
            if fault := fault_in(part):
                return fault
        signals = evaluated(self._nodes)
        if any(is_ambiguous(node, known) for node in known):
            return "an algebraic loop has come to a gain of 1, and has no unique solution"
        suspects = [name for name in (*self.loop.signals, *signals) if name in signals]
        spoiled = next((name for name in suspects if not math.isfinite(signals[name])), None)
        return (
            f"the signal '{spoiled}' is {signals[spoiled]}" if spoiled else "a rate is not finite"
        )


def _require_action(wiring: Wiring) -> None:
    """Laws that drive nothing are misnamed, unless one is an observer or a filter."""
    laws, plant = wiring.laws, wiring.plant
    observes = any(law.model.states and not any(map(is_reference, law.reads)) for law in laws)
    if laws and plant.reads and not wiring.driven and not observes:
        outputs = [name for law in laws for name in law.writes]
        raise InputError(
            f"the controller drives nothing: its outputs are {listing(outputs) or 'none'}, "
            f"and the inputs of {plant.label} are {listing(plant.reads)}. "
            "Give them the same names."
        )
