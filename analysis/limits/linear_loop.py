"""A loop linearized at one point: its poles, and its gain and margins at any signal."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...common.arrays import Array, Complexes
from ...common.errors import AnalysisError, InputError, ModelError, listing, suggest
from ...numerics.pade import PADE_ORDER, critical_frequency
from ...numerics.spectrum import Spectrum
from ...numerics.tolerances import SAME_VALUE
from ...symbolic.dead_time import CutModel, DeadTime, cut_delays
from ...symbolic.entries import Variable
from ...symbolic.fixed_states import with_states_held
from ...symbolic.graph import expression as ex
from ...symbolic.loop.closed_model import Merger, dynamic_obstacles
from ...symbolic.loop.loop import Loop, wiring_of
from ...symbolic.loop.wiring import Part, Wiring
from ...symbolic.model import Model
from ...symbolic.names import reference_name
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.steady_motion import may_run
from ..equilibrium.trim import trim as find_equilibrium
from ..linear.frequencies import frequency_grid
from ..linear.linearization import Linearization, linearize
from .crossovers import LoopMargins, loop_margins, resolved
from .network import Block, Network

_SPARE_DECADES = 5  # beyond the slowest and the fastest pole, where the loop gain has levelled out
# A delay turns the phase evenly with frequency, which a logarithmic grid would skip over.
_TURNS = np.concatenate([np.geomspace(1e-3, 0.5, 20), np.arange(1, 400, 0.5)])  # radians
# Of a delay between the states of a sampled plant. They follow 30 radians of lag, and a loop that
# still has gain there is unstable in any case.
_PADE_SECTIONS = 10


def linearize_loop(loop: Loop, *, trim: bool = True) -> LinearLoop:
    """The loop at its equilibrium, or with `trim=False` with each model at its own values."""
    wiring = wiring_of(loop)
    require_feedback(wiring)
    sample_time, merger = _common_sample_time(wiring), Merger(wiring)
    is_exact = sample_time == loop.plant.sample_time and not any(dynamic_obstacles(wiring))
    is_exact &= not any("delay" in model.features for model in merger.models.values())
    model = merger.exact() if is_exact else merger.at_rest()
    point = loop_equilibrium(wiring, model) if trim else OperatingPoint(model, is_equilibrium=False)
    if not trim and may_run(model):
        point = replace(point, rates=linearize(model, trim=False).point.rates)
    return LinearLoop(merger, point, sample_time, is_exact=is_exact)


class LinearLoop:
    """Everything is worked out when it is first asked for. `inputs` are those that laws drive."""

    def __init__(
        self, merger: Merger, point: OperatingPoint, sample_time: float | None, *, is_exact: bool
    ) -> None:
        self._merger, self._wiring, self._is_exact = merger, merger.wiring, is_exact
        self.point, self.sample_time, self.inputs = point, sample_time, merger.wiring.driven
        self._curves: dict[str, tuple[Array, Complexes]] = {}

    @cached_property
    def spectrum(self) -> Spectrum:
        """The closed loop's poles, in the z-plane if it is sampled."""
        if self._is_exact:
            model = self.point.model
            model = with_states_held(model, self.point.rates) if self.point.rates else model
            return linearize(model, trim=False).spectrum
        network = self.network
        delayed = [] if self.sample_time else network.delayed_signals
        reach = max((critical_frequency(*self.curve(name)) for name in delayed), default=0.0)
        return network.closed(reach).spectrum

    @property
    def poles(self) -> Complexes:
        return self.spectrum.values

    @property
    def stable(self) -> bool:
        return self.spectrum.is_stable

    def curve(self, signal: str) -> tuple[Array, Complexes]:
        """Frequencies, and the loop gain at them with the loop cut at one signal."""
        if signal not in (known := self.network.reads):
            raise InputError(
                f"'{signal}' does not run from one model to another. {suggest(signal, known)}"
            )
        if signal not in self._curves:
            with np.errstate(all="ignore"):
                self._curves[signal] = resolved(partial(self.network.loop_gain, signal), self._grid)
        return self._curves[signal]

    def margins(self, signal: str) -> LoopMargins:
        """They have a meaning only if the loop has no unstable pole."""
        curve, gain = self.curve(signal), partial(self.network.loop_gain, signal)
        with np.errstate(all="ignore"):
            return loop_margins(gain, *curve, sampled=bool(self.sample_time))

    @cached_property
    def parts(self) -> dict[Part, Linearization]:
        """Each part at the point, from what it reads of others to what others read of it.

        The signals that come out of its own delays follow, and those that go into them.
        """
        parts = {}
        for part, cut in self._cut_parts.items():
            if self.sample_time and (inner := _between_states(cut)):
                orders = {d.name: [PADE_ORDER] * self._sections(d) for d in inner}
                cut = CutModel(CutModel(cut.model, inner).with_pade(orders), cut.delays)
            model = cut.model
            delayed = [d.name for d in cut.delays if d.name in model.disturbances]
            parts[part] = linearize(
                model.select(inputs=[*model.inputs, *delayed]) if delayed else model, trim=False
            )
        return parts

    @property
    def approximated_delays(self) -> tuple[str, ...]:
        cut = self._cut_parts[self._wiring.plant]
        return tuple(delay.text for delay in _between_states(cut)) if self.sample_time else ()

    def _sections(self, delay: DeadTime) -> int:
        return min(math.ceil(delay.time / (self.sample_time or math.inf)), _PADE_SECTIONS)

    @cached_property
    def _cut_parts(self) -> dict[Part, CutModel]:
        wiring, merger, parts = self._wiring, self._merger, {}
        read = dict.fromkeys(name for part in merger.models for name in part.reads)
        for part, model in merger.models.items():
            own = [*model.states, *model.inputs, *model.disturbances]
            model = _unbounded(model, {n: self.point[merger.names[part].get(n, n)] for n in own})
            running = [n for n in model.states if merger.names[part].get(n, n) in self.point.rates]
            model = with_states_held(model, running) if running else model
            commands = merger.commands if part is wiring.plant else {}
            model = model.select(
                inputs=[commands.get(name, name) for name in self._fed(part)],
                outputs=[name for name in read if wiring.source(name) is part],
            )
            parts[part] = cut_delays(model.pruned() if "delay" in model.features else model)
        return parts

    @cached_property
    def network(self) -> Network:
        blocks = []
        for part, linear in self.parts.items():
            own = [delay for delay in self._cut_parts[part].delays if delay.name in linear.inputs]
            names = {delay.source: f"{part.label}.{delay.source}" for delay in own}
            inputs = [(name, self._wiring.delay(name, part)) for name in self._fed(part)]
            inputs += [(names[delay.source], delay.time) for delay in own]
            blocks.append(
                Block(linear.state_space, inputs, [names.get(n, n) for n in linear.outputs])
            )
        return Network.of(blocks, self.sample_time)

    def _fed(self, part: Part) -> list[str]:
        return [name for name in part.reads if self._wiring.source(name)]

    @cached_property
    def _grid(self) -> Array:
        network, sample = self.network, self.sample_time
        roots = [block.system.spectrum.values for block in network.blocks]
        with suppress(AnalysisError):  # only its delays may keep the loop from being singular
            roots.append(network.closed(None).spectrum.values)
        grid = frequency_grid(np.concatenate(roots), sample, _SPARE_DECADES)
        if delays := [delay for delay in network.delays if delay]:
            turning = np.concatenate([_TURNS / min(delays), _TURNS / sum(delays)])
            grid = np.union1d(grid, turning[turning < grid[-1]] if sample else turning)
            return grid[np.diff(grid, append=np.inf) > SAME_VALUE * grid]
        return grid


def _between_states(cut: CutModel) -> tuple[DeadTime, ...]:
    """The delays that act neither on the inputs alone nor on the outputs alone."""
    model = cut.model
    sources = {delay: ex.names_in([model.linked[delay.source]]) for delay in cut.delays}
    moving = {*model.states, *(delay.name for delay in cut.delays)}
    fed_on = {*ex.names_in(model.linked_dynamics), *(n for ns in sources.values() for n in ns)}
    return tuple(
        delay
        for delay, names in sources.items()
        if not moving.isdisjoint(names)
        and (delay.name in fed_on or moving & {*names} - {*model.states})
    )


def require_feedback(wiring: Wiring) -> None:
    plant = wiring.plant.model
    if not wiring.laws:
        raise InputError(f"{plant.name} alone is no loop: give its law, as `controller=`")
    if not wiring.driven:
        raise InputError(
            f"no controller has an output named like an input of {plant.name} "
            f"({listing(plant.inputs) or 'it has none'}), so there is no loop"
        )


def loop_equilibrium(wiring: Wiring, merged: Model) -> OperatingPoint:
    """The equilibrium of a loop's merged model, searched for from where the references point."""
    guess = _near_references(wiring).values
    return find_equilibrium(merged.with_values({n: guess[n] for n in merged.states if n in guess}))


def _near_references(wiring: Wiring) -> Model:
    """The plant with a good guess, which keeps the search away from saturated equilibria."""
    plant = wiring.plant_at_values
    read = {name: variable.value for law in wiring.laws for name, variable in law.reads.items()}
    targets = {
        name: wiring.value(reference)
        for name in (*plant.outputs, *plant.states)
        if (reference := reference_name(name)) in read and not wiring.source(reference)
    }
    with suppress(ModelError, InputError):  # a law's own values may lie outside the plant's limits
        plant = plant.with_values({name: read[name] for name in plant.states if name in read})
    with suppress(AnalysisError):
        if targets:
            return find_equilibrium(plant, target=targets, free=wiring.driven).model
    return plant


def _common_sample_time(wiring: Wiring) -> float | None:
    rates = {law.model.sample_time for law in wiring.laws}
    if len(rates | ({wiring.plant.model.sample_time} - {None})) > 1:
        parts = (wiring.plant, *wiring.laws)
        kinds = listing(f"{part.label}: {part.model.sample_time or 'continuous'}" for part in parts)
        raise InputError(
            f"margins need all controllers at one rate, but the sample times are {kinds}. Sample "
            "them alike with `sample_time=`, or test the loop by simulation."
        )
    return rates.pop()


def _unbounded(model: Model, values: dict[str, float]) -> Model:
    """The model at these values. What another model supplies need not respect this one's limits."""
    signals = {
        section: {
            name: Variable(values[name], unit=v.unit) for name, v in getattr(model, section).items()
        }
        for section in ("inputs", "disturbances")
    }
    return model.replace(**signals).with_values(values)
