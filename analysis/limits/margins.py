"""`margins`: closed-loop poles and stability margins of a plant under its controllers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arguments import distinct_names, positive
from ...common.arrays import Array
from ...common.errors import listing, suggest
from ...common.formatting import number, roots_text, unstable_region
from ...common.result import Result
from ...numerics.spectrum import Spectrum, matrix_eigenvalues
from ...report.tables import latex_table, table
from ...symbolic import InputError, Model
from ..equilibrium.operating_point import OperatingPoint
from ..linear.frequencies import frequency_grid
from ..linear.linearization import Linearization, linearize
from .channels import checked_delay
from .closed_loop import driven_inputs, linear_parts, loop_equilibrium, with_lags
from .crossings import LoopMargins, loop_margins, resolved
from .network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARGINS = ("lower_gain_margin", "gain_margin", "phase_margin", "delay_margin")
_HEADER = ("cut at", "gain from", "gain to", "phase", "delay", "crossover", "S peak", "T peak")
_LEGEND = (
    "The loop stays stable while any one of these changes alone: the gain by a factor within the\n"
    "range, the phase by so many degrees, or the delay by so much more. Peaks under 2 are usual."
)


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Result):
    """The closed loop at its equilibrium. An unstable one has no `loops`, and margins of None.

    The four margins here are the worst over `loops`, which has them for each place that was cut.
    """

    point: OperatingPoint
    sample_time: float | None
    poles: np.ndarray
    unstable_poles: np.ndarray
    stable: bool
    loops: dict[str, LoopMargins]
    curves: dict[str, tuple[Array, np.ndarray]]
    """For each cut, frequencies and the loop gain at them."""
    notes: tuple[str, ...]

    @property
    def gain_margin(self) -> float | None:
        return min((loop.gain_margin for loop in self.loops.values()), default=None)

    @property
    def lower_gain_margin(self) -> float | None:
        return max((loop.lower_gain_margin for loop in self.loops.values()), default=None)

    @property
    def phase_margin(self) -> float | None:
        return min((loop.phase_margin for loop in self.loops.values()), default=None)

    @property
    def delay_margin(self) -> float | None:
        return min((loop.delay_margin for loop in self.loops.values()), default=None)

    def plot(self) -> Figure:
        """The Bode and Nyquist diagrams of the loop gains."""
        from ...report.analysis.loop_plot import plot

        return plot(self)

    def to_dict(self) -> dict[str, Any]:
        loops = {name: asdict(loop) for name, loop in self.loops.items()}
        keys = ("sample_time", "poles", "stable", *_MARGINS, "notes")
        fields = {key: getattr(self, key) for key in keys}
        return {"point": self.point.values | self.point.outputs, "loops": loops, **fields}

    def to_latex(self) -> str | None:
        return latex_table(self._rows(), _HEADER) if self.loops and not self.notes else None

    def __str__(self) -> str:
        region = unstable_region(self.sample_time)
        if len(self.unstable_poles):
            verdict = (
                f"unstable, so it has no margins. Poles {region}: {roots_text(self.unstable_poles)}"
            )
        else:
            verdict = "stable" if self.stable else "marginal: not every mode decays"
        place = listing(f"{name} = {number(self.point[name])}" for name in self.curves)
        sampling = f", sampled every {number(self.sample_time)}," if self.sample_time else ""
        poles = f"Closed-loop poles: {roots_text(self.poles) or 'none'}."
        parts = [f"At {place} the closed loop{sampling} is {verdict}.\n{poles}"]
        if self.loops:
            parts += [table(self._rows(), _HEADER), _LEGEND]
        return "\n\n".join([*parts, *self.notes])

    def _rows(self) -> list[tuple[object, ...]]:
        keys = (*_MARGINS, "crossover", "sensitivity_peak", "complementary_peak")
        cells = ((name, [getattr(loop, key) for key in keys]) for name, loop in self.loops.items())
        return [(name, *(None if v is None else number(v, 4) for v in row)) for name, row in cells]


def margins(
    plant: Model,
    *controllers: Model | Sequence[Model],
    delay: float | Mapping[str, float] = 0.0,
    lag: Mapping[str, float] | None = None,
    sample_time: float | None = None,
    at: Iterable[str] | None = None,
) -> Margins:
    """Poles and gain, phase and delay margins of models connected by name, at their equilibrium.

    The loop is cut at one signal at a time: those in `at`, or else the plant's driven inputs.
    `delay` acts on all those inputs alike, `lag` gives their actuators' time constants, and
    `sample_time` samples the controllers that are continuous.
    """
    laws = [law for c in controllers for law in (c if isinstance(c, Sequence) else [c])]
    driven = driven_inputs([plant, *laws])
    delay = checked_delay(_common_delay(delay, driven), plant.sample_time)
    lagged = with_lags([plant, *laws], _checked_lags(lag, plant, driven)) if lag else plant
    models, sample_time = _at_one_rate(lagged, laws, sample_time)
    point = loop_equilibrium(models)
    parts = linear_parts(models, point)
    network = Network.of(parts, sample_time, delay)
    cuts = driven if at is None else distinct_names(at)
    for name in cuts or [""]:
        if name not in network.reads:
            raise InputError(
                f"'{name}' does not run from one model to another. {suggest(name, network.reads)}"
            )
    with np.errstate(all="ignore"):
        grid = _grid(network)
        curves = {
            name: resolved(partial(network.loop_gain, name), grid)
            for name in dict.fromkeys([*cuts, *driven])
        }
        poles = _poles(network, point, curves.values())
        curves = {name: curves[name] for name in cuts}
        loops = {
            name: loop_margins(partial(network.loop_gain, name), *curve, sampled=bool(sample_time))
            for name, curve in curves.items()
            if not len(poles.on_side(1))
        }
    notes = (*point.notes, *_beyond_limits(plant, point), *_notes(network, parts, curves))
    return Margins(
        point, sample_time, poles.values, poles.on_side(1), poles.is_stable, loops, curves, notes
    )


def _common_delay(delay: float | Mapping[str, float], driven: list[str]) -> float:
    if not isinstance(delay, Mapping):
        return delay
    if set(delay) != set(driven) or len(set(delay.values())) > 1:
        raise InputError(
            f"margins take one delay, on all the driven inputs ({listing(driven)}). Give it as one "
            "number; in a single loop, that also stands for a delay on the measurement."
        )
    return delay[driven[0]]


def _checked_lags(lags: Mapping[str, float], plant: Model, driven: list[str]) -> dict[str, float]:
    if plant.is_discrete:
        raise InputError(f"{plant.name} is discrete: write the actuator's lag into its dynamics")
    times = {
        name: positive(f"the lag of {name}", time, or_zero=True) for name, time in lags.items()
    }
    for name in times:
        if name not in driven:
            raise InputError(f"no controller drives an input '{name}'. {suggest(name, driven)}")
    return {name: time for name, time in times.items() if time}


def _at_one_rate(
    plant: Model, controllers: Sequence[Model], sample_time: float | None
) -> tuple[list[Model], float | None]:
    """The models, with continuous controllers sampled if that was asked for or the plant is."""
    if (wanted := plant.sample_time if sample_time is None else sample_time) is not None:
        from ...symbolic.discretize import discretize

        controllers = [law if law.is_discrete else discretize(law, wanted) for law in controllers]
    rates = {law.sample_time for law in controllers} | ({plant.sample_time} - {None})
    if len(rates) > 1:
        kinds = listing(f"{m.name}: {m.sample_time or 'continuous'}" for m in (plant, *controllers))
        raise InputError(
            f"margins need all controllers at one rate, but the sample times are {kinds}. Sample "
            "them alike with --sample-time, or test the loop by simulation."
        )
    return [plant, *controllers], rates.pop()


def _grid(network: Network) -> Array:
    matrices = [network.state_matrix(None), *(block.A for block in network.blocks)]
    sample, delay = network.sample_time, network.delay
    roots = np.concatenate([matrix_eigenvalues(m, discrete=bool(sample)).values for m in matrices])
    grid = frequency_grid(roots, sample, 5)
    if not delay:
        return grid
    # A delay turns the phase evenly with frequency, which a logarithmic grid would skip over.
    turning = np.concatenate([np.geomspace(1e-3, 0.5, 20), np.arange(1, 400, 0.5)]) / delay
    return np.union1d(grid, turning[turning < grid[-1]] if sample else turning)


def _poles(
    network: Network, point: OperatingPoint, curves: Iterable[tuple[Array, np.ndarray]]
) -> Spectrum:
    if not network.delay and point.model.sample_time == network.sample_time:
        return linearize(point.model).spectrum
    reach = max(frequencies[abs(values) > 0.5].max(initial=0) for frequencies, values in curves)
    return matrix_eigenvalues(network.state_matrix(reach), discrete=bool(network.sample_time))


def _beyond_limits(plant: Model, point: OperatingPoint) -> list[str]:
    return [
        f"The loop needs {name} = {number(point[name])}, outside its min and max: a real actuator "
        "would saturate."
        for name, variable in plant.inputs.items()
        if not variable.min <= point[name] <= variable.max
    ]


def _notes(
    network: Network, parts: Sequence[Linearization], curves: dict[str, tuple[Array, np.ndarray]]
) -> list[str]:
    notes = [
        f"The loop gain at {name} is zero: the law is saturated, or does not feed back."
        for name, (_, values) in curves.items()
        if not values.any()
    ]
    notes += [
        f"{part.model.name} sits on a kink in {listing(part.kinks)}: the margins hold on "
        "one side of it at best."
        for part in parts
        if part.kinks
    ]
    if network.delay and not network.sample_time:
        notes.append(
            "The margins use the exact delay; the poles use a Padé approximation, so "
            "trust the slow ones."
        )
    return notes
