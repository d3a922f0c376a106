"""Which slugs can an inline separator take? Feedforward control gives a quick upper bound."""

from typing import Any

import numpy as np

from ...analysis import trim
from ...experiments import Comparison, Envelope, Square, compare, envelope
from ...symbolic import Model
from ..frame import Study
from ..plants import plant
from .claims import FAST_VALVES, check_envelopes, check_slugs
from .curves import with_curves
from .laws import pid_cascade, steady_feedforward
from .plots import plot_limits, plot_slugs

TITLE = "Performance limits of a gas-liquid inline separator"
DATA = "a CSV file of efficiency curves at C_in = 0.5, with the columns F_R, LCO and GCU"

PERIODS = (0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7, 10)
SHORT_PERIODS = (1, 2, 5)
Laws = dict[str, Model | None]


def run(study: Study) -> None:
    separator = plant("inline_separator")
    study.constants_of(separator)
    setpoint = study.constant("LCO_max", 0.15, "paper", note="also the setpoint")
    most_gas = study.constant("GCU_max", 0.08, "paper")
    level = study.constant("level setpoint", 1.5, "assumed", unit="m")
    delay = study.constant("valve delay", 0.05, "assumed", unit="s")
    delays = {"X_G": delay, "X_L": delay}
    if study.data:
        separator = with_curves(separator, study.data, setpoint)
    else:
        note = "puts the steady GCU under its limit at A = 0.12 and over it at 0.25"
        study.constant("exponent of the efficiency curves", 10, "fitted", note=note)
    study.note("The paper gives no curves, flows or valves, so compare trends and not amplitudes.")
    study.note("LCO's setpoint is its limit, which any ripple passes, so it is no constraint here.")
    separator = trim(separator, target={"LCO": setpoint, "h": level}).model

    forward, cascade = steady_feedforward(separator), pid_cascade(study, separator)
    study.save_controller(forward)
    study.save_controller(cascade)
    laws: Laws = {"feedforward": forward, "PID cascade": cascade, "open loop": None}
    slugs = growing_slugs(study, separator, laws, delays)
    check_slugs(study, slugs, most_gas)
    study.save_plot("slugs", plot_slugs(slugs, most_gas))
    study.progress(0.2)

    limits = {}
    for name, law in laws.items():
        limits[name] = safe_slugs(study, name, separator, most_gas, controller=law, delay=delays)
        study.progress(0.2 + 0.2 * len(limits))
    if not study.short:
        lag = study.constant("lag of the fast valves", 0.01, "assumed", unit="s", note="no delay")
        fast = separator.with_values(valve_lag=lag)
        limits[FAST_VALVES] = safe_slugs(study, FAST_VALVES, fast, most_gas, controller=forward)
    expected = study.constant("expected amplitude", 0.25, "paper")
    check_envelopes(study, limits, expected)
    study.save_plot("limits", plot_limits(limits, expected))


def growing_slugs(
    study: Study, separator: Model, laws: Laws, delay: dict[str, float]
) -> Comparison:
    """Figure 6. A gas surge and a liquid slug last T each, so the square wave's period is 2 T."""
    width = study.constant("slug period T", 2, "paper", unit="s")
    small = study.constant("first amplitude", 0.12, "paper")
    large = study.constant("second amplitude", 0.25, "paper", note="from 20 s")
    gas_fraction = Square(amplitude=small, period=2 * width) + Square(
        amplitude=large - small, period=2 * width, start=20
    )
    result = compare(separator, laws, until=40, signals={"C_in": gas_fraction}, delay=delay)
    study.unstable.update(result.unstable)
    for name, trajectory in result.trajectories.items():
        study.save_data(file_name("slugs", name), trajectory)
    return result


def safe_slugs(study: Study, name: str, separator: Model, most_gas: float, **loop: Any) -> Envelope:
    """Figure 7, for one controller."""
    result = envelope(
        separator,
        until=20 if study.short else 60,
        parameters={"T": 2, "A": 0},
        signals={"C_in": "0.5 + where(sin(pi*t/T) > 0, A, -A)"},
        vary={"T": SHORT_PERIODS if study.short else PERIODS, "A": np.linspace(0, 0.4, 9)},
        constraints={"GCU": f"GCU < {most_gas}", "X_G": "0 < X_G < 1", "X_L": "0 < X_L < 1"},
        resolution=0.01 if study.short else 0.002,
        tolerance=1e-6,
        **loop,
    )
    study.save_data(file_name("envelope", name), result)
    if result.split:
        study.note(f"With {name}, some amplitudes above the first unsafe one are safe again.")
    return result


def file_name(kind: str, controller: str) -> str:
    return "_".join([kind, *controller.lower().split()])
