"""Switching and blending between laws without a bump: gain schedules and manual mode."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...common.arguments import distinct_names, finite, positive
from ...common.errors import listing, suggest
from ...symbolic import Equation, InputError, Model, Variable, evaluate
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.graph.expression import Node
from ...symbolic.names import unique_name
from ..filtering import lag_rate
from ..findings import lasting_description
from ..law import LawBuilder, between, value_of
from ..observers.plant_copy import is_estimate
from ..specification import Names

# How much faster a waiting law follows the output than its offset fades once it takes over.
_TRACKING_RATIO = 50

_Sections = dict[str, dict[str, Any]]


@checks_features
def gain_schedule(
    laws: Sequence[Model],
    *,
    on: str,
    edges: Sequence[float] | None = None,
    points: Sequence[float] | None = None,
    transfer_time: float | None = None,
    values: Mapping[str, float] | None = None,
) -> Model:
    """One law from several with the same outputs, chosen by the signal `on`.

    With `edges`, the values between neighbouring laws, one law acts at a time. An edge belongs to
    the side above it; with a single edge, the first law acts below it. The waiting laws track the
    output through their anti-windup, and any step that remains at a switch fades over
    `transfer_time`. With `points`, one for each law, the outputs are interpolated instead.
    Inputs have the first law's values, except for `values`, which may also say where outputs start.
    """
    laws, values = list(laws), dict(values or {})
    _require_alike(laws)
    given = points if edges is None else edges
    if given is None or (edges is not None and points is not None):
        raise InputError("give either edges, to switch between the laws, or points, to blend them")
    marks = [finite("an edge or point", mark) for mark in np.ravel(given).tolist()]
    if len(marks) != len(laws) - (edges is not None):
        raise InputError(f"{len(laws)} laws need {len(laws) - 1} edges or {len(laws)} points")
    if marks[0] > marks[-1]:
        laws, marks = laws[::-1], marks[::-1]
        values = {name: entry.value for name, entry in laws[-1].inputs.items()} | values
    if any(low >= high for low, high in pairwise(marks)):
        raise InputError("the edges or points must rise or fall strictly, in the laws' order")
    parallel = _ParallelLaws(laws, f"{laws[0].name}_schedule", on, values, _valves(laws[0]))
    if edges is None:
        parallel.blend(marks)
    elif transfer_time is None:
        raise InputError("give the transfer_time over which a step at a switch is spread")
    else:
        parallel.switch(marks, positive("transfer_time", transfer_time))
    kind = "blended at" if edges is None else "switched at"
    return parallel.build(f"{len(laws)} laws, {kind} {on} = {listing(f'{m:g}' for m in marks)}.")


@checks_features
def with_manual(law: Model, *, transfer_time: float, inputs: Names = None) -> Model:
    """The law with a manual mode, from and to which it changes without a bump.

    While the new signal `automatic` is 0, each of the plant's `inputs` follows the new signal
    `<input>_manual`. By default these are all the law's outputs but an observer's estimates.
    """
    _require_alike([law, law])
    present, valves = evaluate(law).outputs, distinct_names(inputs) or _valves(law)
    for name in valves:
        if name not in law.outputs:
            raise InputError(f"{law.name} has no output '{name}'. {suggest(name, law.outputs)}")
    if not valves:
        raise InputError(f"{law.name} only estimates, so it has no output to set by hand")
    manual = Model(
        "manual",
        sample_time=law.sample_time,
        disturbances={"automatic": 1.0} | {f"{name}_manual": present[name] for name in valves},
        outputs={name: f"{name}_manual" for name in valves},
    )
    parallel = _ParallelLaws([manual, law], law.name, "automatic", {}, valves, ["_by_hand", ""])
    parallel.switch([0.5], positive("transfer_time", transfer_time))
    summary = lasting_description(law.description)
    return parallel.build(f"{summary} It is in manual while `automatic` is 0.".strip())


def _valves(law: Model) -> list[str]:
    return [name for name in law.outputs if not is_estimate(name)]


def _require_alike(laws: list[Model]) -> None:
    if len(laws) < 2 or not all(isinstance(law, Model) for law in laws):
        raise InputError("a schedule needs two or more laws, each a Model")
    for law in laws[1:]:
        if set(law.outputs) != set(laws[0].outputs) or law.sample_time != laws[0].sample_time:
            raise InputError(
                f"{laws[0].name} and {law.name} must have the same outputs and sample time"
            )


class _ParallelLaws:
    """Laws side by side, each under names of its own, with shared inputs and outputs.

    Only the outputs that are `valves` are transferred without a bump. The others are passed on.
    """

    def __init__(
        self,
        laws: list[Model],
        name: str,
        on: str,
        values: dict[str, float],
        valves: list[str],
        tags: Sequence[str] = (),
    ) -> None:
        self.laws, self.on, self.outputs = laws, ex.symbol(on), list(laws[-1].outputs)
        self.valves = valves
        self.starts = {output: values.pop(output) for output in self.outputs if output in values}
        sections: _Sections = {"inputs": {}, "disturbances": {}}
        shared: set[str] = set()
        for law in laws:
            for section, entries in sections.items():
                entries.update({n: e for n, e in getattr(law, section).items() if n not in shared})
                shared.update(entries)
        if on not in shared and on not in values:
            raise InputError(
                f"no law reads '{on}'. {suggest(on, shared)} To schedule on a further signal, "
                "give its value in `values`."
            )
        if on not in shared:
            sections["inputs"][on] = Variable(values[on])
        self.tags = list(tags) or [f"_{index + 1}" for index in range(len(laws))]
        taken = {*shared, on, *self.outputs}
        self.proposed: list[dict[str, Node]] = []
        self.applied: list[dict[str, str]] = []
        self.tracked: dict[str, Node] = {}
        sections |= {"parameters": {}, "states": {}, "definitions": {}, "dynamics": {}}
        for law, tag in zip(laws, self.tags, strict=True):
            self._add(law, tag, taken, sections)
        joined = Model(name, sample_time=laws[0].sample_time).replace(**sections)
        self.model = joined.with_values(values)
        self.law = LawBuilder(self.model, "", sample_time=self.model.sample_time)

    def _add(self, law: Model, tag: str, taken: set[str], sections: _Sections) -> None:
        def claim(wanted: str) -> str:
            taken.add(name := unique_name(wanted, taken))
            return name

        own = [n for n in law.linked if n not in law.inputs and n not in law.disturbances]
        names = {n: claim(f"{n}_proposed{tag}" if n in law.outputs else n + tag) for n in own}
        part = law.renamed(names)
        sections["parameters"] |= part.parameters
        sections["states"] |= part.states
        for name, formula in part.formulas.items():
            entry = part.entry(name)
            sections["definitions"][name] = Equation(formula, entry.unit, entry.doc)
        # In its dynamics, a law's output means what is applied: that is how it tracks the others.
        applied = {n: claim(f"{n}_applied{tag}") for n in self.valves if n not in law.variables}
        sections["definitions"] |= {name: ex.symbol(names[n]) for n, name in applied.items()}
        tracking = _reading(part, {names[n]: ex.symbol(name) for n, name in applied.items()})
        # An observer needs the input as it is, even while the law's own offset fades.
        true = {n: claim(f"{n}_observed{tag}") for n in applied}
        sections["definitions"] |= {name: ex.symbol(names[n]) for n, name in true.items()}
        self.tracked |= {name: ex.symbol(n) for n, name in true.items()}
        observing = _reading(part, {names[n]: ex.symbol(name) for n, name in true.items()})
        observed = {names[name] for name in _observer_states(law)}
        for name, equation in part.dynamics.items():
            sections["dynamics"][name] = (observing if name in observed else tracking)(
                equation.node
            )
        others = [name for name in law.outputs if name not in self.valves and name in names]
        self.proposed.append(
            {name: ex.symbol(names.get(name, name)) for name in law.outputs}
            | {name: observing(ex.symbol(names[name])) for name in others}
        )
        self.applied.append(applied)

    def blend(self, points: list[float]) -> None:
        self.tracked |= {name: ex.symbol(n) for part in self.applied for n, name in part.items()}
        for output in self.outputs:
            self.law.output(output, ex.interp(self.on, points, self._proposals(output)))

    def switch(self, edges: list[float], transfer_time: float) -> None:
        law = self.law
        marks = [law.parameter(f"edge_{index + 1}", edge) for index, edge in enumerate(edges)]
        active = law.define("active", 1 + ex.total(self.on >= mark for mark in marks))
        fading = law.parameter("transfer_time", transfer_time)
        for output in self.outputs:
            if output not in self.valves:
                result, *others = self._proposals(output)
                for number, proposal in enumerate(others, start=2):
                    result = ex.where(ex.equal(active, number), proposal, result)
                law.output(output, result)
                continue
            result, applied = ex.ZERO, ex.symbol(output)
            for index, (tag, proposed) in enumerate(zip(self.tags, self.proposed, strict=True)):
                acts, proposal = ex.equal(active, index + 1), proposed[output]
                present = value_of(self.model, proposal)
                offset = law.state(
                    f"{output}_offset{tag}", self.starts.get(output, present) - present
                )
                gap = applied - proposal - offset
                follow = gap / (law.sample_time or fading / _TRACKING_RATIO)
                law.integrate(offset, ex.where(acts, lag_rate(law, -offset, fading), follow))
                if name := self.applied[index].get(output):
                    self.tracked[name] = applied - ex.where(acts, offset, 0)
                shifted = proposal + offset
                result = ex.where(acts, shifted, result) if index else shifted
            law.output(output, between(result, *self._limits(output)))

    def _proposals(self, output: str) -> list[Node]:
        proposals = [proposed[output] for proposed in self.proposed if output in proposed]
        return proposals if output in self.valves else ex.substitute(proposals, self.tracked)

    def _limits(self, output: str) -> tuple[Node | None, Node | None]:
        """The widest of the laws' own limits, which an offset must not carry the output past."""
        found = []
        for side, widest in (("min", min), ("max", max)):
            name = f"{output}_{side}"
            bounds = [law.parameters[name].value for law in self.laws if name in law.parameters]
            found.append(self.law.parameter(name, widest(bounds)) if bounds else None)
        return found[0], found[1]

    def build(self, description: str) -> Model:
        law, model = self.law, self.model
        for name, entry in model.states.items():
            (rate,) = ex.substitute([model.dynamics[name].node], self.tracked)
            law.set_dynamics(law.adopt(name, entry), rate)
        built = law.build()
        outputs = {
            name: Equation(equation.node, self.laws[-1].outputs[name].unit)
            for name, equation in built.outputs.items()
        }
        return built.replace(
            name=model.name,
            description=description,
            inputs=model.inputs,
            disturbances=model.disturbances,
            outputs=outputs,
        )


def _reading(law: Model, outputs: Mapping[str, Node]) -> Callable[[Node], Node]:
    """Rewrites an expression to read these in place of outputs, through definitions too."""
    known = {ex.symbol(name): node for name, node in outputs.items()}
    for name, formula in law.formulas.items():
        if name not in outputs:
            (changed,) = ex.fold([formula], ex.rebuild, known)
            known[ex.symbol(name)] = ex.symbol(name) if changed is formula else changed
    return lambda node: ex.fold([node], ex.rebuild, known)[0]


def _observer_states(law: Model) -> list[str]:
    """The states that estimates are made of, other than by way of the law's own outputs."""
    estimates = [ex.symbol(name) for name in law.outputs if is_estimate(name)]
    formulas = {name: node for name, node in law.formulas.items() if name not in _valves(law)}
    used = ex.names_in([*estimates, *needed_by(estimates, formulas).values()])
    return [name for name in used if name in law.states]
