"""A linearization in other forms: a `Model`, python-control's `StateSpace` and a MAT-file."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Array
from ...common.files import replacing
from ...symbolic import Equation, Model, evaluate
from ...symbolic.graph import expression as ex

if TYPE_CHECKING:
    import control

    from .linearization import Linearization


def to_model(linear: Linearization) -> Model:
    model, point = linear.model, linear.point
    names = [*linear.states, *linear.inputs, *linear.disturbances]
    values = model.values
    deviations = [ex.symbol(name) - values[name] for name in names]

    def affine(offset: float, slopes: Array, source: Equation) -> Equation:
        terms = (float(slopes[j]) * deviations[j] for j in np.flatnonzero(slopes))
        return Equation(ex.total([offset, *terms]), source.unit, source.doc)

    at_rest = point.states if model.is_discrete else dict.fromkeys(linear.states, 0.0)
    rates = at_rest if point.is_equilibrium else evaluate(model).dynamics
    state_rows = zip(
        model.dynamics.items(), np.hstack([linear.A, linear.B, linear.Bd]), strict=True
    )
    output_rows = zip(
        model.outputs.items(), np.hstack([linear.C, linear.D, linear.Dd]), strict=True
    )
    outputs = point.outputs
    return model.replace(
        name=f"{model.name}_linear",
        description=f"{model.name}, linearized",
        parameters={name: entry for name, entry in model.parameters.items() if name in outputs},
        states={name: replace(v, min=-np.inf, max=np.inf) for name, v in model.states.items()},
        definitions={},
        dynamics={name: affine(rates[name], row, entry) for (name, entry), row in state_rows},
        outputs={
            name: entry if name in values else affine(outputs[name], row, entry)
            for (name, entry), row in output_rows
        },
    )


def to_state_space(linear: Linearization) -> control.StateSpace:
    from ...symbolic.interop.python_control import state_space

    return state_space(linear.model, linear.A, linear.B, linear.C, linear.D)


def save_mat(linear: Linearization, path: str | PathLike[str]) -> None:
    from scipy.io import savemat

    content = {name: getattr(linear, name) for name in ("A", "B", "C", "D", "Bd", "Dd")}
    content["Ts"] = linear.sample_time or 0.0
    point = linear.point
    for key, letter, signals in (
        ("StateName", "x", point.states),
        ("InputName", "u", point.inputs),
        ("DisturbanceName", "d", point.disturbances),
        ("OutputName", "y", point.outputs),
    ):
        content[key] = np.array(list(signals), dtype=object).reshape(-1, 1)
        content[f"{letter}0"] = np.array(list(signals.values()), dtype=float).reshape(-1, 1)
    with replacing(path) as scratch, scratch.open("wb") as file:
        savemat(file, content)
