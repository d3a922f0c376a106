"""Turns the text of the loop options into the arguments of `Loop` and `simulate`."""

import dataclasses
import re
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.errors import listing, located, suggest, warn
from ..common.signals import Dropout, Pulse, Ramp, Recording, Signal, Slug, Square, Step
from ..experiments.recordings import read_signals
from ..experiments.sweeps.samples import Normal, Uniform, check_size
from ..symbolic import InputError, Model
from ..symbolic.graph.expression import names_in
from ..symbolic.graph.parser import parse
from ..symbolic.loop.connections import delays_by_name
from ..symbolic.loop.elements import Actuator, Controller
from ..symbolic.names import unique_name
from .loop_options import LoopOptions, RunFlags, csv_settings
from .model_source import find_model
from .options import assignments, name_list, read_number, read_range, split_assignment
from .output import tell
from .record_options import column_map

_SHAPES = {shape.__name__.lower(): shape for shape in (Step, Ramp, Pulse, Square, Slug, Dropout)}
_SHAPE = re.compile(rf"\b({'|'.join(_SHAPES)})\s*\(((?:[^()]|\([^()]*\))*)\)", re.IGNORECASE)
_DISTRIBUTIONS = {"uniform": Uniform, "normal": Normal}


def read_loop(
    given: LoopOptions, laws: Sequence[Model] | None = None
) -> tuple[Model, dict[str, Any]]:
    """The plant and the options of `Loop`, with those of a run if the command has them."""
    is_one_loop = laws is None
    laws = [find_model(source) for source in given.controller or []] if laws is None else laws
    plant = find_model(given.model)
    if isinstance(given, RunFlags):
        plant = _with_outputs(plant, name_list(given.outputs), laws)
    if is_one_loop:
        _warn_of_unread_estimates(plant, laws)
    own_rates = assignments([t for t in given.sample_time or [] if "=" in t], "--sample-time")
    rates = [read_number(t, "--sample-time") for t in given.sample_time or [] if "=" not in t]
    for name in own_rates.keys() - (names := [law.name for law in laws]):
        raise InputError(f"--sample-time: no law is named '{name}'. {suggest(name, names)}")
    options: dict[str, Any] = {
        "controller": [Controller(law, sample_time=own_rates.get(law.name)) for law in laws]
        or None,
        "sample_time": rates[-1] if rates else None,
        "discretization": given.discretization,
        "switch_on": given.switch_on,
        "signals": _signals(given, plant, laws),
        "values": assignments(given.settings),
        "parameters": assignments(given.parameter, "--parameter"),
        "delay": _delays(given.delay or [], plant, laws),
        "noise": dict(map(_read_noise, given.noise or [])),
        "noise_time": given.noise_time,
        "seed": given.seed,
        "actuators": _actuators(given),
        "clip": given.clip,
    }
    if isinstance(given, RunFlags):
        options |= {
            "until": given.until,
            "watch": dict(
                split_assignment(item, "--watch", "NAME=EXPR") for item in given.watch or []
            ),
            "measure_from": given.measure_from,
            "method": given.method,
            "tolerance": given.tolerance,
            "absolute_tolerance": _absolute_tolerance(given.absolute_tolerance or []),
            "max_step": given.max_step,
        }
    return plant, {key: value for key, value in options.items() if value is not None}


def _absolute_tolerance(items: list[str]) -> float | dict[str, float] | None:
    flag = "--absolute-tolerance"
    if any("=" in item for item in items):
        return assignments(items, flag)
    return read_number(items[-1], flag) if items else None


def read_candidates(
    given: RunFlags, *, open_loop: bool
) -> tuple[Model, dict[str, list[Controller] | None], dict[str, Any]]:
    """The plant, the controllers to compare under their files' names, and the shared arguments."""
    if not given.controller:
        raise InputError("give each law to compare as --controller LAW")
    groups = [[text] if Path(text).exists() else text.split(",") for text in given.controller]
    plant, options = read_loop(given, [find_model(source) for group in groups for source in group])
    controllers = iter(options.pop("controller"))
    candidates: dict[str, list[Controller] | None] = {"open loop": None} if open_loop else {}
    for group in groups:
        label = " + ".join(Path(source).name.removesuffix(".toml") for source in group)
        members = [next(controllers) for _ in group]
        _warn_of_unread_estimates(plant, [member.law for member in members])
        candidates[unique_name(label, candidates)] = members
    return plant, candidates, options


def read_variations(items: Sequence[str]) -> dict[str, Any]:
    """The grids and distributions of repeated --vary options."""
    variations: dict[str, Any] = {}
    for item in items:
        name, text = split_assignment(item, "--vary", "NAME=FROM:TO:COUNT")
        if name in variations:
            raise InputError(f"--vary names {name} twice")
        kind, _, rest = text.partition(":")
        if kind in _DISTRIBUTIONS:
            form = "NAME=uniform:LOW:HIGH or NAME=normal:MEAN:SD"
            if rest.count(":") != 1:
                raise InputError(f"--vary takes {form}, not '{item}'")
            variations[name] = _DISTRIBUTIONS[kind](*read_range(f"{name}={rest}", "--vary")[1])
        elif ":" in text:
            variations[name] = _grid(f"{name}={rest}" if kind == "log" else item, kind == "log")
        else:
            variations[name] = [read_number(part, f"--vary {name}") for part in text.split(",")]
    return variations


def _grid(item: str, is_logarithmic: bool) -> Array:
    name, (first, last, count) = read_range(item, "--vary", "NAME=FROM:TO:COUNT")
    if count < 1 or count % 1:
        raise InputError(f"--vary {name}: COUNT must be a whole number from 1, not {count:g}")
    if is_logarithmic and first * last <= 0:
        raise InputError(f"--vary {name}: a log grid cannot reach or cross zero")
    return (np.geomspace if is_logarithmic else np.linspace)(first, last, check_size(int(count)))


def _with_outputs(plant: Model, names: list[str] | None, laws: Sequence[Model]) -> Model:
    if names is None:
        return plant
    read = [name for name in plant.outputs if any(name in law.variables for law in laws)]
    return plant.select(outputs=list(dict.fromkeys([*names, *read])))


def _delays(items: list[str], plant: Model, laws: Sequence[Model]) -> dict[str, float]:
    shared = [read_number(item, "--delay") for item in items if "=" not in item]
    named = assignments([item for item in items if "=" in item], "--delay")
    return delays_by_name(shared[-1] if shared else {}, plant, laws) | named


def _warn_of_unread_estimates(plant: Model, laws: Sequence[Model]) -> None:
    """An observer beside a law does not feed it, and the loop would look better than it is."""
    for observer, law in permutations(laws, 2):
        unmeasured = plant.states.keys() & law.inputs.keys() - observer.inputs.keys()
        if names := sorted(name for name in unmeasured if f"{name}_hat" in observer.outputs):
            warn(
                f"{law.name} reads the true {listing(names)}, not the estimates of "
                f"{observer.name}. To join them, design the observer with --controller LAW."
            )


def _actuators(given: LoopOptions) -> dict[str, Actuator]:
    settings: dict[str, dict[str, float]] = {}
    for field, items in [("lag", given.lag), ("rate", given.rate)]:
        for name, value in assignments(items, f"--{field}").items():
            settings.setdefault(name, {})[field] = value
    for item in given.limit or []:
        name, (low, high) = read_range(item, "--limit", "INPUT=MIN:MAX")
        settings.setdefault(name, {}).update(min=low, max=high)
    return {name: Actuator(**fields) for name, fields in settings.items()}


def _signals(given: LoopOptions, plant: Model, laws: Sequence[Model]) -> dict[str, Signal | str]:
    found: list[tuple[str, Signal | str]] = []
    if given.columns and len(given.input or []) != 1:
        raise InputError("--map names the columns of one --input file")
    for path in given.input or []:
        settings = {
            "hold": given.hold,
            "columns": column_map(given.columns),
            **csv_settings(given.csv),
        }
        recorded = read_signals(path, plant, *laws, **settings)
        if isinstance(given, RunFlags):
            _check_span(path, list(recorded.values()), given.until)
        for conversion in dict.fromkeys(c for one in recorded.values() for c in one.conversions):
            tell(f"note: {path}: converted {conversion}")
        found += recorded.items()
    for item in given.signal or []:
        name, text = split_assignment(item, "--signal", "NAME=SIGNAL")
        with located(f"--signal {name}"):
            found.append((name, _read_signal(text)))
    names = [name for name, _ in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"{twice[0]} is given two signals. Add shapes up, as in step(...)+pulse(...)."
        )
    return dict(found)


def _read_noise(item: str) -> tuple[str, Signal | str | float]:
    name, text = split_assignment(item, "--noise", "NAME=SD")
    with located(f"--noise {name}"):
        signal = _read_signal(text)
        is_number = isinstance(signal, str) and not names_in([parse(text)])
    return name, read_number(text, f"--noise {name}") if is_number else signal


def _check_span(path: Path, signals: Sequence[Recording], until: float) -> None:
    times = sorted({float(time) for signal in signals for time in signal.times[[0, -1]]})
    span = f"{path} runs from t = {times[0]:g} to {times[-1]:g}"
    if len(times) > 1 and (times[0] >= until > 0 or times[-1] <= 0):
        raise InputError(f"{span}, outside the run from 0 to {until:g}. Make its time start at 0.")
    if times[0] > 0 or times[-1] < until:
        warn(f"{span}; outside that, its nearest row holds.")


def _read_signal(text: str) -> Signal | str:
    """A shape, a sum of shapes, or else text that the simulator reads as an expression of t."""
    shapes = [_read_shape(kind.lower(), arguments) for kind, arguments in _SHAPE.findall(text)]
    if not shapes and not re.match(rf"({'|'.join(_SHAPES)})\s*[(:]", text):
        return text
    if not shapes or "".join(_SHAPE.sub("S", text).split()) != "+".join("S" * len(shapes)):
        raise InputError(
            f"write a shape like step(to=1, start=10), or a sum of shapes, not '{text}'. "
            "A shape starts from the model's value, which --set changes."
        )
    return sum(shapes[1:], shapes[0])


def _read_shape(kind: str, arguments: str) -> Signal:
    fields = {field.name: field.default for field in dataclasses.fields(_SHAPES[kind])}
    takes = f"{kind} takes {', '.join(f'{name}=' for name in reversed(fields))}"
    parts = [part for part in arguments.split(",") if part.strip()]
    if any(part.partition("=")[0].strip() not in fields for part in parts):
        raise InputError(f"{takes} by name, not '{arguments}'")
    values: dict[str, Any] = assignments(parts, kind)
    for name, default in fields.items():
        if default is dataclasses.MISSING and name not in values:
            raise InputError(f"{name}= is missing: {takes}")
    shape: Signal = _SHAPES[kind](**values)
    return shape
