"""The three simulations of section IV."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ...experiments import Actuator, Comparison, Recording, Trajectory, compare
from ..frame import Study
from ..frame.tolerances import at_least, at_most, within_percent
from ..plants import plant
from .laws import (
    BAR,
    CYCLONE,
    FLOW_OF_VALVE,
    IDEAL_FLOWS,
    TABLE_I,
    TABLE_II,
    THETA1_MAX,
    THETA2,
    THETA2_MAX,
    derived_law,
    flow_loops,
)

REDUCED = plant("glcc_reduced")
VALVE_LAG, NOISE, WRONG_BY = 2.0, 0.01, {"a": 0.5, "b": 0.7}

AS_A_RATE = "k1 in 1/s"
READINGS = {
    AS_A_RATE: TABLE_II,
    "k1 in kg/s per m": replace(TABLE_II, k1=TABLE_II.k1 / CYCLONE.values["a"]),
}

# Six stages of equal length: the paper's three inflows, then a step of each reference.
SCHEDULE = {
    "f1": [9.5, 19, 4.8, 9.5, 9.5, 9.5],
    "f3": [2.4, 1, 3.4, 2.4, 2.4, 2.4],
    "h_L_ref": [2, 2, 2, 2, 2.2, 2.2],
    "p_G_ref": [50 * BAR] * 5 + [51 * BAR],
}
NORM = {"theta2_norm": f"sqrt({' + '.join(f'{name}_hat^2' for name in THETA2)})"}
SAVED = [*SCHEDULE, "h_L", "p_G", "u_L", "u_G", "w_LL", "w_WG", "theta1_hat", *NORM]

# What is claimed: its signal, its unit and that unit's size, and its limit without and with noise.
ERRORS = {
    "level": ("h_L", "m", 1, 0.01, 0.05),
    "pressure": ("p_G", "bar", BAR, 0.05, 0.5),
    "liquid flow": ("w_LL", "kg/s", 1, 0.1, None),
    "gas flow": ("w_WG", "kg/s", 1, 0.025, None),
}
SATURATION = (
    "At k1 = 250/s, 1 cm of error asks for 175 kg/s. The liquid valve saturates, (42) makes the "
    "gas valve offset a flow that never comes, and both commands swing between their limits."
)


def on_the_reduced_model(study: Study) -> Trajectory | None:
    """Simulation 1: constant separation flows, exact parameters and no valves."""
    settling = REDUCED.values["a"] ** 2 * TABLE_I.k1 / TABLE_I.gamma1
    until = 8 * settling
    study.note(
        f"In simulation 1 the first estimate has the time constant a^2 k1/gamma1, {settling:.0f} s "
        "for the assumed a. The paper's text gives no duration, so the run lasts eight of them."
    )
    run = study.simulate(
        "simulation 1",
        REDUCED,
        controller=[derived_law(TABLE_I), IDEAL_FLOWS],
        until=until,
        times=np.geomspace(1e-3, until, 1000),
        values={name: SCHEDULE[name][-1] for name in ("h_L_ref", "p_G_ref")},
        watch={**NORM, "sigma": "x2/(x2 + x3)"},
    )
    for what in ("level", "pressure"):
        signal, unit, size, limit, _ = ERRORS[what]
        study.claim(
            f"Simulation 1: final error of the {what}",
            paper="converges",
            ours=run and abs(run.final[signal] - run.final[f"{signal}_ref"]) / size,
            unit=unit,
            tolerance=at_most(limit),
        )
    study.claim(
        "Simulation 1: the first estimate converges to the true flow",
        paper=REDUCED.values["f1s"],
        ours=run and run.final["theta1_hat"],
        unit="kg/s",
        tolerance=within_percent(1),
    )
    study.claim(
        "Simulation 1: relative error that remains in the second estimate",
        paper="does not converge",
        ours=run and second_estimate_error(run),
        tolerance=at_least(0.1),
    )
    if run:
        figure = run.plot(["h_L", "p_G", "w_WG", "theta1_hat", "theta21_hat"])
        figure.suptitle("Simulation 1: the adaptive law and its estimates")
        figure.axes[0].set_xscale("log")
        study.save_plot("simulation_1", figure)
        study.save_data("simulation_1", run)
    return run


def on_the_full_model(study: Study, *, noisy: bool) -> list[Trajectory | None]:
    """Simulation 2, or with noise and wrong parameters simulation 3, for both readings of k1."""
    number, stage = 3 if noisy else 2, 300 if study.short else 600
    starts = stage * np.arange(len(SCHEDULE["f1"]))
    errors: dict[str, Any] = {
        "values": {f"controller.{n}": factor * CYCLONE.values[n] for n, factor in WRONG_BY.items()},
        "noise": dict.fromkeys(["h_L", "w_LL", "w_WG", "f1", "f3"], NOISE) | {"p_G": NOISE * BAR},
        "noise_time": 1,
    }
    with warnings.catch_warnings():  # the claims use settled errors, and none of the metrics
        warnings.filterwarnings("ignore", ".*kept points are too coarse")
        comparison = compare(
            CYCLONE,
            {reading: [derived_law(tuning), *flow_loops()] for reading, tuning in READINGS.items()},
            until=stage * len(starts),
            times=2 * stage * len(starts) + 1,
            signals={
                name: Recording(starts, values, hold=True) for name, values in SCHEDULE.items()
            },
            actuators={valve: Actuator(lag=VALVE_LAG) for valve in FLOW_OF_VALVE},
            watch=NORM,
            **(errors if noisy else {}),
        )
    study.unstable |= {f"simulation {number}, {k}": why for k, why in comparison.unstable.items()}
    runs = {k: None if k in comparison.unstable else comparison.trajectories[k] for k in READINGS}
    for reading, run in runs.items():
        for what, (signal, unit, size, *limits) in ERRORS.items():
            if (limit := limits[noisy]) is not None:
                study.claim(
                    f"Simulation {number}, {reading}: settled error of the {what}, worst stage",
                    paper="stays small" if noisy else "converges",
                    ours=run and settled_error(run, signal, starts + stage) / size,
                    unit=unit,
                    tolerance=at_most(limit),
                    reason=SATURATION if reading == AS_A_RATE else "",
                    calibration=reading != AS_A_RATE,
                )
    save_runs(study, f"simulation_{number}", comparison)
    return list(runs.values())


def save_runs(study: Study, name: str, comparison: Comparison) -> None:
    for reading, run in comparison.trajectories.items():
        columns = {"time": run.time} | {signal: run[signal] for signal in SAVED}
        study.save_data(name if reading == AS_A_RATE else f"{name}_weaker", columns)
    if comparison.trajectories:
        figure = comparison.plot(["h_L", "p_G", *FLOW_OF_VALVE, "f1", "f3"])
        figure.suptitle(f"{name.replace('_', ' ').capitalize()}: both readings of the level gain")
        for valve, panel in zip(FLOW_OF_VALVE, figure.axes[2:], strict=False):
            panel.set_ylabel(f"{valve} [of open]")
        study.save_plot(name, figure)


def claim_estimates(study: Study, runs: list[Trajectory | None]) -> None:
    for name, signal, bound in (
        ("first", "theta1_hat", THETA1_MAX),
        ("second", "theta2_norm", THETA2_MAX),
    ):
        sizes = [max(run.max[signal], -run.min[signal]) if run else np.nan for run in runs]
        study.claim(
            f"The {name} estimate stays inside its bound: largest size in any run",
            paper=bound,
            ours=np.max(sizes),
            tolerance=at_most(bound),
        )


def settled_error(run: Trajectory, signal: str, ends: Any) -> float:
    """The largest root mean square of the error over the last 100 s of a stage."""
    error = run[signal] - run[f"{signal}_ref"]
    windows = (error[(run.time >= end - 100) & (run.time < end)] for end in ends)
    return max(float(np.sqrt(np.mean(window**2))) for window in windows)


def second_estimate_error(run: Trajectory) -> float:
    true = np.array([REDUCED.values["f3s"], run.final["sigma"], REDUCED.values["f1s"]])
    estimate = [run.final[f"{name}_hat"] for name in THETA2]
    return float(np.linalg.norm(estimate - true) / np.linalg.norm(true))
