"""Virtual inputs: a quantity such as a flow stands in for the input that sets it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...common.errors import listing, suggest
from ...symbolic import DesignError, Equation, InputError, Model, Variable
from ...symbolic.fixed_states import with_states_held
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ZERO, Node
from ...symbolic.interop.numeric import NumericFunction
from ...symbolic.names import unique_name
from ..law import LawBuilder, between, value_of
from .channels import Channel
from .equations import solve, write_solution
from .isolation import NoClosedForm
from .points import rate_of, upstream

_DEMAND = ex.symbol("wanted value")  # no model can have this name


@dataclass(frozen=True)
class InvertedValve:
    """Solves the virtual input's equation for the plant's input, with any lag taken as settled."""

    name: str
    replaces: str
    nominal: Variable
    formula: Node
    solution: dict[str, Node]
    lags: tuple[str, ...]

    @property
    def summary(self) -> str:
        return f"The law chooses {self.name} and solves its equation for {self.replaces}."

    def channel(
        self, law: LawBuilder, channels: Mapping[str, Channel], bandwidth: float
    ) -> Channel:
        return Channel(None, None, fallback_for(law, self.name, self.nominal), self.formula)

    def realise(
        self, law: LawBuilder, commands: dict[str, Node], old: Channel, bandwidth: float
    ) -> Node:
        return self.invert(law, commands[self.name], "needed")

    def invert(self, law: LawBuilder, demand: Node, suffix: str) -> Node:
        return write_solution(law, self.solution, {_DEMAND.value: demand}, suffix)[self.replaces]


@dataclass(frozen=True)
class InnerLoop:
    """A PI controller on the measured virtual input, whose zero cancels the actuator's lag."""

    name: str
    replaces: str
    nominal: Variable
    sensor: str
    start: float
    kp: float
    ki: float
    bandwidth: float

    @property
    def summary(self) -> str:
        return (
            f"The law chooses {self.name}, and an inner loop of bandwidth {self.bandwidth:g} "
            f"moves {self.replaces} until the measured {self.sensor} follows."
        )

    def channel(
        self, law: LawBuilder, channels: Mapping[str, Channel], bandwidth: float
    ) -> Channel:
        fallback = fallback_for(law, self.name, self.nominal)
        return Channel(None, None, fallback, law.signal(self.sensor))

    def realise(
        self, law: LawBuilder, commands: dict[str, Node], old: Channel, bandwidth: float
    ) -> Node:
        name = self.replaces
        error = law.define(f"{self.name}_error", commands[self.name] - ex.symbol(self.sensor))
        integral = law.state(f"{name}_integral", self.start, doc="the inner loop's integral part")
        ki = law.parameter(f"{name}_ki", self.ki, doc="the inner loop's integral gain")
        # Without a lag the measurement follows at once, and a P part would be an algebraic loop.
        kp = law.parameter(f"{name}_kp", self.kp, doc="the inner loop's gain") if self.kp else ZERO
        command = law.define(f"{name}_needed", integral + kp * error)
        excess = command - between(command, old.low, old.high)
        law.integrate(integral, ki * error - self.bandwidth * excess)
        return command


def fallback_for(law: LawBuilder, name: str, nominal: Variable) -> Node:
    doc = "applied where the inputs lose their effect"
    return law.parameter(f"{name}_fallback", nominal.value, unit=nominal.unit, doc=doc)


def replace_input(
    model: Model, flow: str, old: str, inner_bandwidth: float | None = None
) -> tuple[Model, InvertedValve | InnerLoop]:
    """The model with the definition or state `flow` as an input in place of `old`."""
    if old not in model.inputs:
        raise InputError(f"{model.name} has no input '{old}'. {suggest(old, model.inputs)}")
    flow = _source(model, flow)
    if flow in model.algebraic:
        raise DesignError(
            f"{flow} is an algebraic unknown, so it cannot stand in for {old}. "
            "Write it as a definition, or leave `virtual=` out."
        )
    if old not in upstream(model, [flow]):
        raise DesignError(f"{old} does not act on {flow}, so {flow} cannot stand in for it")
    nominal = Variable(value_of(model, ex.symbol(flow)), unit=model.entry(flow).unit)
    cut = _as_input(model, flow, old, nominal)
    if bypassed := [y for y in cut.outputs if old in upstream(cut, [y])]:
        raise DesignError(
            f"{old} also reaches {listing(bypassed)} without passing through {flow}. "
            f"Choose a virtual input that carries the whole effect of {old}."
        )
    driven = [x for x in cut.states if old in upstream(cut, [x])]
    lags = [x for x in model.states if x == flow or (x in driven and x in upstream(model, [flow]))]
    cut = with_states_held(cut, driven)
    if inner_bandwidth:
        return cut, _inner_loop(model, flow, old, nominal, lags, inner_bandwidth)
    equations = [(ex.symbol(flow), _DEMAND), *((rate_of(model, x), ZERO) for x in lags)]
    try:
        solution = solve(model, equations, [old, *lags])
    except NoClosedForm as error:
        raise NoClosedForm(
            f"{flow} cannot be solved for {old}: {error}. Put it under an inner loop with "
            "`inner_bandwidth=`, or give its characteristic as a table."
        ) from None
    formula = model.formulas.get(flow, ex.symbol(flow))
    return cut, InvertedValve(flow, old, nominal, formula, solution, tuple(lags))


def find_virtual_input(model: Model, old: str, inner_bandwidth: float | None) -> str | None:
    """The last definition that carries an input's whole effect and can stand in for it."""
    others = set(model.inputs) - {old}
    for flow in reversed(list(model.formulas)):
        if flow not in model.outputs and others.isdisjoint(ex.names_in([model.linked[flow]])):
            with suppress(DesignError):
                cut, _ = replace_input(model, flow, old, inner_bandwidth)
                if inner_bandwidth or len(cut.states) == len(model.states):
                    return flow
    return None


def invertible_parts(model: Model, old: str) -> Iterator[tuple[Model, InvertedValve]]:
    """Models in which a part of an equation stands in for an input: named and inner ones first."""
    roots = [*model.formulas.values(), *(equation.node for equation in model.dynamics.values())]
    names = {node: name for name, node in model.formulas.items() if name not in model.outputs}
    for part in sorted(ex.postorder(roots), key=lambda part: part not in names):
        is_candidate = part.args and part.op not in ex.CONDITIONS
        if is_candidate and set(ex.names_in(model.link([part]))) & set(model.inputs) == {old}:
            flow = names.get(part) or unique_name(f"{old}_effect", model.linked)
            with suppress(DesignError):
                named = model if part in names else _with_part_named(model, part, flow)
                cut, valve = replace_input(named, flow, old)
                if isinstance(valve, InvertedValve) and not valve.lags:
                    yield cut, valve


def _with_part_named(model: Model, part: Node, name: str) -> Model:
    known = {part: ex.symbol(name)}
    sections = {
        section: {
            key: Equation(ex.fold([e.node], ex.rebuild, known)[0], e.unit, e.doc)
            for key, e in getattr(model, section).items()
        }
        for section in ("definitions", "dynamics", "outputs")
    }
    sections["definitions"][name] = Equation(part)
    return model.replace(**sections)


def _source(model: Model, name: str) -> str:
    """The definition or state behind a name, which may be an output that only publishes it."""
    if name not in model.formulas and name not in model.states:
        known = [*model.formulas, *model.states]
        raise InputError(
            f"{model.name} has no definition or state '{name}'. {suggest(name, known)}"
        )
    while name in model.formulas and model.formulas[name].op == "symbol":
        if model.formulas[name].value not in (*model.formulas, *model.states):
            break
        name = model.formulas[name].value
    return name


def _as_input(model: Model, flow: str, old: str, nominal: Variable) -> Model:
    def without(section: str) -> dict[str, object]:
        return {name: entry for name, entry in getattr(model, section).items() if name != flow}

    inputs = [(flow, nominal) if name == old else (name, v) for name, v in model.inputs.items()]
    return model.replace(
        parameters={**model.parameters, old: model.inputs[old]},
        inputs=dict(inputs),
        outputs={y: ex.symbol(y) if y == flow else e for y, e in model.outputs.items()},
        **{section: without(section) for section in ("states", "definitions", "dynamics")},
    )


def _inner_loop(
    model: Model, flow: str, old: str, nominal: Variable, lags: list[str], bandwidth: float
) -> InnerLoop:
    nodes = model.link([*(rate_of(model, x) for x in lags), ex.symbol(flow)])
    free = [*lags, old]
    system = NumericFunction(nodes, free, model.values).jacobian([model.values[n] for n in free])
    a, b, c, d = system[:-1, :-1], system[:-1, -1], system[-1, :-1], system[-1, -1]
    is_stable = np.isfinite(system).all() and (np.linalg.eigvals(a).real < 0).all()
    gain = d - c @ np.linalg.solve(a, b) if is_stable else 0.0
    if not gain:
        raise DesignError(
            f"{old} has no steady effect on {flow} at the operating point, so no inner loop can "
            "be tuned. Choose another point with `with_values()` or `target=`."
        )
    lag = 0.0 if d else max(float(c @ np.linalg.solve(a, np.linalg.solve(a, b)) / gain), 0.0)
    sensors = (name for name in model.formulas if model.formulas[name] is ex.symbol(flow))
    ki, start = bandwidth / gain, model.inputs[old].value
    return InnerLoop(flow, old, nominal, next(sensors, flow), start, lag * ki, ki, bandwidth)
