"""The part that all linearizing laws share: from a wanted y^(r) to the plant's inputs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

from ...analysis.equilibrium.operating_point import OperatingPoint
from ...common.arguments import positive
from ...common.errors import listing, warn
from ...symbolic import DesignError, InputError, Model, SymloopError
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, Node, dot
from ...symbolic.graph.minors import Minors
from ...symbolic.graph.simplification import simplify_step
from ..checking import check_loop, findings_at, warn_unless_robust
from ..findings import Caveat, Law
from ..law import LawBuilder, between, deriving, sampled
from .authority import (
    HIGHEST_THRESHOLD,
    Authority,
    blend,
    default_threshold,
    define_authority,
    is_costly_valve_gain,
)
from .chains import Chains, derive_chains
from .channels import Channel
from .explanation import Inversion
from .implicit_form import implicit_form
from .points import design_points
from .short_law import short_solution
from .valves import InvertedValve, fallback_for
from .zero_dynamics import advice_on_outputs, zero_dynamics

# The relative error that rounding leaves in an equation solved for an input and evaluated again.
_ROUNDING = 1e-12
# Nodes of a law. Beyond so many, the margins of its loop cost more than all the rest of a design.
_MOST_CHECKED = 500


def choose_loop(plant: Model, inputs: Iterable[str] | None, outputs: Iterable[str] | None) -> Model:
    """The plant with the chosen inputs and outputs, of which there must be no more than inputs."""
    chosen = plant.select(inputs=inputs, outputs=outputs)
    if not chosen.inputs:
        raise DesignError(
            f"{plant.name} has no inputs. Name a disturbance with `inputs=`, or add one."
        )
    if not chosen.outputs:
        raise DesignError(
            f"{plant.name} has no outputs. Choose what to control with `outputs=`, from "
            f"{listing([*plant.states, *plant.definitions])}."
        )
    if len(chosen.outputs) > (count := len(chosen.inputs)):
        raise DesignError(
            f"{plant.name} has {len(chosen.outputs)} outputs ({listing(chosen.outputs)}) but "
            f"only {listing(chosen.inputs)} to steer them: choose {count} with `outputs=`. "
            + advice_on_outputs(next(design_points(chosen, None)).model, count)
        )
    return chosen


class Inverse:
    """A law under construction that can impose any highest derivative on each output."""

    def __init__(
        self,
        plant: Model,
        method: str,
        *,
        bandwidth: float,
        inputs: Iterable[str] | None,
        outputs: Iterable[str] | None,
        target: Mapping[str, float] | None,
        virtual: Mapping[str, str] | None,
        inner_bandwidth: float | None,
        fallback_below: float | None,
        allow_unstable: bool,
        unknown: Sequence[str] = (),
    ) -> None:
        if inner_bandwidth is not None:
            inner_bandwidth = positive("inner_bandwidth", inner_bandwidth)
            if not virtual:
                raise InputError("an inner loop needs a virtual input: name one with `virtual=`")
        if positive("fallback_below", fallback_below or 0, or_zero=True) > HIGHEST_THRESHOLD:
            raise InputError(f"`fallback_below=` is a share, and at most {HIGHEST_THRESHOLD}")
        chosen = choose_loop(plant, inputs, outputs)
        self.point, self.chains = _first_regular(chosen, target, virtual or {}, inner_bandwidth)
        at_point = self.point.model
        everything = plant.select(inputs=inputs).with_values(at_point.values)
        self._zero_dynamics = zero_dynamics(self.chains, everything, allow_unstable=allow_unstable)
        self.law = law = LawBuilder(chosen, method, sample_time=plant.sample_time)
        law.include(self.chains.model)
        self.form = implicit_form(self.chains, unknown, law)
        for name in (*chosen.states, *chosen.disturbances):
            law.signal(name)
        self._bandwidth, self._minors = bandwidth, Minors(law.define)
        self._channels = {
            name: Channel(*law.limits(name), fallback_for(law, name, variable))
            for name, variable in at_point.inputs.items()
        }
        for stage in self.chains.stages:
            self._channels[stage.name] = stage.channel(law, self._channels, bandwidth)
        self._matrix = self._square_matrix()
        self.trust, self._excess = self._authority(fallback_below, chosen)
        self.caveats: list[Caveat] = []
        self.paths: dict[str, float] = {}
        """The definitions that follow functions of time, with their values at the design point."""
        self.achieved: dict[str, Node] = {}
        """What the plant gets of each input of the chains. `apply` fills it in."""

    @property
    def can_fall_short(self) -> bool:
        """Whether a limit, an actuator or the fallback may keep the plant from following."""
        limits = (part for c in self._channels.values() for part in (c.low, c.high, c.achieved))
        return self.trust is not ONE or any(part is not None for part in limits)

    def want(self, output: str, node: Node) -> Node:
        """Names the demand on an output's highest derivative."""
        order = len(self.chains.lower[output])
        return self.law.define(f"{output}_d{order}_wanted" if order else f"{output}_wanted", node)

    def solve(
        self, wanted: Mapping[str, Node], suffix: str = "demand", forces: Sequence[Node] = ()
    ) -> dict[str, Node]:
        """The inputs that give each output the wanted highest derivative, before any limit.

        Spare inputs share the work so as to move least from the design point, each by its range.
        `forces` are added to the h of the implicit form.
        """
        law, chains = self.law, self.chains
        names = list(chains.model.inputs)
        right = [wanted[y] - drift for y, drift in chains.drift.items()]
        if len(names) == len(right):
            return dict(zip(names, self._solve_square(wanted, suffix, forces), strict=True))
        outputs, rows = list(chains.drift), list(chains.decoupling.values())
        rest = [self._channels[name].fallback for name in names]
        right = [side - dot(row, rest) for side, row in zip(right, rows, strict=True)]
        efforts = self._minors.solve(
            self._matrix, right, lambda i, node: law.define(f"{outputs[i]}_effort", node)
        )
        return {
            name: law.define(
                f"{name}_{suffix}", rest[j] + self._shares[j] * dot([r[j] for r in rows], efforts)
            )
            for j, name in enumerate(names)
        }

    def _solve_square(
        self, wanted: Mapping[str, Node], suffix: str, forces: Sequence[Node]
    ) -> list[Node]:
        law, chains, form = self.law, self.chains, self.form
        inputs = chains.model.inputs
        names = [*(form.names if form else ()), *inputs]

        def named(j: int, node: Node) -> Node:
            is_plain = names[j] not in inputs and not node.args
            return node if is_plain else law.define(f"{names[j]}_{suffix}", node)

        if form:
            return form.solve(self._minors, wanted, named, forces)[len(form.names) :]
        demands, drifts = [wanted[y] for y in chains.drift], list(chains.drift.values())
        derived = {n: f for n, f in chains.model.formulas.items() if n not in law.plant.linked}
        if not chains.model.algebraic and (
            short := short_solution(self._matrix, drifts, demands, derived)
        ):
            return [named(j, node) for j, node in enumerate(short)]
        right = [demand - drift for demand, drift in zip(demands, drifts, strict=True)]
        return self._minors.solve(
            self._matrix, right, lambda j, node: named(j, simplify_step(node, node.args))
        )

    def apply(
        self,
        wanted: Mapping[str, Node],
        shape: Callable[[str, Node], Node] | None = None,
        forces: Sequence[Node] = (),
    ) -> dict[str, Node]:
        """Writes the law's outputs, and returns by how much each y^(r) falls short of its demand.

        `shape` may alter each of the plant's inputs last of all.
        """
        law, chains = self.law, self.chains
        commands: dict[str, Node] = {}
        demands = self.solve(wanted, forces=forces)
        for name, demand in demands.items():
            low, high, fallback, achieved = self._channels[name]
            command = blend(self.trust, between(demand, low, high), fallback)
            if name not in law.plant.inputs and command.args:
                command = law.define(f"{name}_command", command)
            commands[name] = command
            applied = ex.symbol(name) if name in law.plant.inputs else command
            self.achieved[name] = applied if achieved is None else achieved
        for stage in reversed(chains.stages):
            old = self._channels[stage.replaces]
            command = stage.realise(law, commands, old, self._bandwidth)
            commands[stage.replaces] = between(command, old.low, old.high)
        for name in law.plant.inputs:
            law.output(name, shape(name, commands[name]) if shape else commands[name])
        gaps = [self._gap(name, demand) for name, demand in demands.items()]
        return {y: dot(row, gaps) / self._excess for y, row in chains.decoupling.items()}

    def _gap(self, name: str, demand: Node) -> Node:
        """Exactly zero while the input follows: rounding noise in a rate stalls an integrator."""
        gap = demand - self.achieved[name]
        if self._channels[name].achieved is None:
            return gap
        gap = self.law.define(f"{name}_gap", gap)
        return ex.where(abs(gap) > _ROUNDING * abs(demand), gap, 0)

    def finish(
        self,
        headline: str,
        plant: Model,
        sample_time: float | None,
        *,
        trim: bool = False,
        unchecked: str | None = None,
    ) -> Law:
        """The law at its sample time, checked on the `plant` as the user gave it."""
        law, chains = self.law, self.chains
        degrees = {y: len(lower) for y, lower in chains.lower.items()}
        outputs = listing(f"{y} (relative degree {degree})" for y, degree in degrees.items())
        law.note(f"{headline} of {outputs} through {listing(law.plant.inputs)}.")
        for stage in chains.stages:
            law.note(stage.summary)
        if len(chains.model.inputs) > len(chains.drift):
            law.note("The inputs share the work by least squares.")
        lags = [
            x for stage in chains.stages if isinstance(stage, InvertedValve) for x in stage.lags
        ]
        neglected = [
            Caveat("neglected_lag", tuple(lags)),
            Caveat("neglected_input_term", chains.approximate),
        ]
        plant = plant.select(inputs=law.plant.inputs, outputs=law.plant.outputs)
        values = {n: value for n, value in self.point.values.items() if n in plant.variables}
        built, stand_in = law.build(), None
        is_exact = self.form and not (chains.internal_states or chains.stages or sample_time)
        if is_exact and sum(1 for _ in ex.postorder(built.linked_outputs)) > _MOST_CHECKED:
            unchecked = unchecked or (
                "the error poles are those chosen, and the margins of so long a law are left to "
                "margins(), which takes a while"
            )
        findings = findings_at(
            replace(self.point, model=plant.with_values(values)),
            plant,
            unchecked=unchecked,
            relative_degree=degrees,
            zero_dynamics=self._zero_dynamics,
            _inversion=Inversion(chains, self.form),
            caveats=(*(caveat for caveat in neglected if caveat.names), *self.caveats),
        )
        if self.paths:
            stand_in = sampled(
                built.replace(definitions={**built.definitions, **self.paths}), sample_time
            )
        checked = check_loop(sampled(built, sample_time), findings, trim=trim, stand_in=stand_in)
        if self._zero_dynamics.stability == "unstable":  # which the user has accepted
            return checked
        advice = f"{'Sample faster, or try' if sample_time else 'Try'} another bandwidth."
        # A chain of r integrators with its poles at -W crosses over near r W.
        crossover = self._bandwidth * max(degrees.values())
        if sample_time and checked.findings.stable is None and crossover * sample_time > 1:
            warn(
                f"the loop could not be checked, and may be unstable at this sample time. {advice}"
            )
        return warn_unless_robust(checked, lambda: advice)

    def _square_matrix(self) -> list[list[Node]]:
        rows = list(self.chains.decoupling.values())
        if len(rows) == len(rows[0]):
            return rows
        self._shares = [
            self.law.parameter(f"{name}_range", size, doc="a larger one takes more of the work")
            ** 2
            for name, size in zip(self.chains.model.inputs, self.chains.reaches(), strict=True)
        ]
        weighted = [[w * entry for w, entry in zip(self._shares, row, strict=True)] for row in rows]
        return [[self.law.define("coupling", dot(a, b)) for b in rows] for a in weighted]

    def _authority(self, threshold: float | None, given: Model) -> Authority:
        if threshold == 0:
            return Authority()
        chains, form, minors = self.chains, self.form, self._minors
        size = form.determinant(minors) if form else minors.determinant(self._matrix)
        gram = rows = list(chains.decoupling.values())
        if len(rows) < len(rows[0]):
            gram, size = [[dot(a, b) for b in rows] for a in rows], ex.sqrt(abs(size))
        point = self.point.model.values | chains.model.values
        signals = {name: given.values[name] for name in (*given.states, *given.disturbances)}
        with deriving(self.law) as derivation:
            determinant = derivation.link([size])[0] if form else Minors().determinant(gram)
        return define_authority(
            self.law,
            size,
            point,
            threshold or default_threshold(chains.model, determinant),
            must_act_at=None if threshold else point | signals,
            by_size_alone=is_costly_valve_gain(chains.model, determinant),
        )


def _first_regular(
    plant: Model,
    target: Mapping[str, float] | None,
    virtual: Mapping[str, str],
    inner_bandwidth: float | None,
) -> tuple[OperatingPoint, Chains]:
    """The best point with an exact inverse; an approximation at rest beats a point in motion."""
    approximate: list[tuple[OperatingPoint, Chains]] = []
    failures: list[SymloopError] = []
    for point in design_points(plant, target):
        if approximate and not point.is_equilibrium:
            break
        try:
            chains = derive_chains(point, plant, virtual, inner_bandwidth)
        except SymloopError as error:
            failures.append(error)
            continue
        if not chains.approximate:
            return point, chains
        approximate.append((point, chains))
    if approximate:
        return approximate[0]
    raise failures[-1]
