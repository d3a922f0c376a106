"""`margins`: closed-loop poles and stability margins of a plant under its controllers."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ...common.arguments import distinct_names, positive, require_mapping
from ...common.arrays import Array, Complexes
from ...common.errors import InputError
from ...common.result import Result
from ...numerics.spectrum import Spectrum
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.loop.elements import Actuator, Laws
from ...symbolic.loop.loop import Loop, as_loop, loop_arguments
from ...symbolic.model import Model
from ...symbolic.names import unique_name
from ..equilibrium.operating_point import OperatingPoint
from .crossovers import LoopMargins
from .linear_loop import linearize_loop

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARGINS = ("lower_gain_margin", "gain_margin", "phase_margin", "delay_margin")


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Result, report="analysis.margins"):
    """The closed loop at its equilibrium. An unstable one has no `loops`, and margins of None.

    The four margins here are the worst over `loops`, which has them for each place that was cut.
    """

    loop: Loop
    point: OperatingPoint
    sample_time: float | None
    spectrum: Spectrum
    loops: dict[str, LoopMargins]
    curves: dict[str, tuple[Array, Complexes]]
    """For each cut, frequencies and the loop gain at them."""
    kinks: dict[str, tuple[str, ...]]
    """For each model that sits on a switch or a corner, the equations that have it."""
    approximated_delays: tuple[str, ...] = ()
    """Under a sampled law, the plant's delays that are neither at an input nor at an output."""

    @property
    def poles(self) -> Complexes:
        return self.spectrum.values

    @property
    def unstable_poles(self) -> Complexes:
        return self.spectrum.on_side(1)

    @property
    def stable(self) -> bool:
        return self.spectrum.is_stable

    @property
    def outside_limits(self) -> tuple[str, ...]:
        """The plant's inputs that are beyond their min or max at the point."""
        inputs = self.loop.plant.inputs.items()
        return tuple(name for name, v in inputs if not v.min <= self.point[name] <= v.max)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the answer leaves out, and what is doubtful about it."""
        return tuple(self._report().notes(self))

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
        return self._figure()

    def to_dict(self) -> dict[str, Any]:
        loops = {name: asdict(loop) for name, loop in self.loops.items()}
        keys = ("sample_time", "poles", "stable", *_MARGINS, "notes")
        fields = {key: getattr(self, key) for key in keys}
        doubt = self.spectrum.doubt
        fields["doubts"] = [doubt.to_dict()] if doubt else []
        return {"point": self.point.values | self.point.outputs, "loops": loops, **fields}


@checks_features
def margins(
    plant: Model | Loop,
    *controllers: Laws,
    delay: float | Mapping[str, float] | None = None,
    lag: Mapping[str, float] | None = None,
    sample_time: float | None = None,
    at: Iterable[str] | None = None,
    trim: bool = True,
    **options: Any,
) -> Margins:
    """Poles and gain, phase and delay margins of a loop, at its equilibrium.

    It takes a `Loop`, or a plant and its laws with the options of `Loop`. `lag` is short for
    actuators with these time constants. The loop is cut at one signal at a time: those in `at`, or
    else the plant's driven inputs. With `trim=False` each model stays at its own values.
    """
    if lag is not None:
        options["actuators"] = _with_lags(loop_arguments(plant, options)[1], lag)
    loop = as_loop(plant, *controllers, delay=delay, sample_time=sample_time, **options)
    linear = linearize_loop(loop, trim=trim)
    if not (cuts := linear.inputs if at is None else distinct_names(at)):
        raise InputError("`at=` names no signal at which to cut the loop")
    curves = {name: linear.curve(name) for name in cuts}
    if linear.spectrum.doubt:
        linear.spectrum.doubt.warn()
    is_unstable = len(linear.spectrum.on_side(1)) > 0
    return Margins(
        loop=loop,
        point=_with_lagged(linear.point, lag) if lag else linear.point,
        sample_time=linear.sample_time,
        spectrum=linear.spectrum,
        loops={} if is_unstable else {name: linear.margins(name) for name in cuts},
        curves=curves,
        kinks={part.label: each.kinks for part, each in linear.parts.items() if each.kinks},
        approximated_delays=linear.approximated_delays,
    )


def _with_lags(options: Mapping[str, Any], lags: Mapping[str, float]) -> dict[str, Actuator]:
    require_mapping("lag", lags)
    actuators = dict(options.get("actuators", {}))
    for name, lag in lags.items():
        actuator = actuators.get(name, Actuator())
        if actuator.lag:
            raise InputError(f"{name} has a lag both in `lag=` and in its actuator: give one")
        time = positive(f"the lag of {name}", lag, or_zero=True)
        actuators[name] = dataclasses.replace(actuator, lag=time)
    return actuators


def _with_lagged(point: OperatingPoint, lags: Mapping[str, float]) -> OperatingPoint:
    """The point, at which what leaves each lag also goes by the name `<input>_lagged`."""
    model = point.model
    lagged = {unique_name(f"{name}_lagged", model.linked): ex.symbol(name) for name in lags}
    return dataclasses.replace(point, model=model.replace(outputs={**model.outputs, **lagged}))
