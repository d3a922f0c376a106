"""A linearization in other forms: a `Model`, python-control's `StateSpace` and a MAT-file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from ...common.arrays import Array
from ...common.files import replacing
from ...numerics.state_space import StateSpace
from ...symbolic import AnalysisError, Equation, Model, evaluate
from ...symbolic.angles import period_of
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.names import unique_name

if TYPE_CHECKING:
    import control

    from .linearization import Linearization


def to_model(linear: Linearization) -> Model:
    model, point = linear.model, linear.point
    names = [*linear.states, *linear.inputs, *linear.disturbances]
    values = model.values
    deviations = [ex.symbol(name) - values[name] for name in names]

    def affine(offset: float, slopes: Array, source: Equation) -> Equation:
        return source.mapped(lambda _: _affine(offset, slopes, deviations))

    at_rest = point.states if model.is_discrete else dict.fromkeys(linear.states, 0.0)
    rates = evaluate(model).dynamics
    if point.is_equilibrium:
        rates = at_rest | {name: rates[name] for name in point.rates if name in rates}
    state_rows = zip(linear.states, np.hstack([linear.A, linear.B, linear.Bd]), strict=True)
    eliminated = {
        name: affine(state.value, row, Equation(0, state.unit, state.doc))
        for (name, state), row in zip(model.states.items(), linear.tangent, strict=True)
        if name not in linear.states
    }
    output_rows = zip(
        model.outputs.items(), np.hstack([linear.C, linear.D, linear.Dd]), strict=True
    )
    outputs = point.outputs
    return model.replace(
        name=f"{model.name}_linear",
        description=f"{model.name}, linearized",
        parameters={name: entry for name, entry in model.parameters.items() if name in outputs},
        states={x: replace(model.states[x], min=-np.inf, max=np.inf) for x in linear.states},
        definitions=eliminated,
        dynamics={name: affine(rates[name], row, model.dynamics[name]) for name, row in state_rows},
        invariants={},
        events={},
        algebraic={},
        equations={},
        outputs={
            name: entry
            if name in values
            else affine(outputs[name], row, replace(entry, period=period_of(model, name)))
            for (name, entry), row in output_rows
        },
    )


def realized(linear: Linearization, system: StateSpace) -> Model:
    """The model with the linearization's signals, and the states of another realisation."""
    model, point = linear.model, linear.point
    name = f"{model.name}_minimal"
    if system.order == len(linear.states):
        return to_model(linear).replace(name=name)
    if not point.is_equilibrium or not point.rates.keys().isdisjoint(
        ex.names_in(model.linked_outputs)
    ):
        raise AnalysisError(
            f"{model.name} is not at rest here, and hidden modes may be what moves its outputs. "
            "Take a minimal realisation at an equilibrium."
        )
    signals = {**model.inputs, **model.disturbances}
    states = [unique_name(f"x{n + 1}", model.linked) for n in range(system.order)]
    moves = [*map(ex.symbol, states), *(ex.symbol(n) - v.value for n, v in signals.items())]
    rates, outputs = np.hstack([system.A, system.B]), np.hstack([system.C, system.D])
    return Model(
        name,
        description=f"{model.name}, linearized, without its hidden modes",
        sample_time=model.sample_time,
        states=dict.fromkeys(states, 0.0),
        inputs=model.inputs,
        disturbances=model.disturbances,
        dynamics={x: _affine(0.0, row, moves) for x, row in zip(states, rates, strict=True)},
        outputs={
            y: entry
            if y in signals
            else Equation(
                _affine(point[y], row, moves), model.entry(y).unit, entry.doc, period_of(model, y)
            )
            for (y, entry), row in zip(model.outputs.items(), outputs, strict=True)
        },
    )


def _affine(offset: float, slopes: Array, moves: Sequence[Node]) -> Node:
    return ex.total(
        [offset, *(float(slopes[j]) * moves[j] for j in np.flatnonzero(slopes).tolist())]
    )


def to_state_space(linear: Linearization) -> control.StateSpace:
    from ...symbolic.interop.python_control import state_space

    return state_space(
        to_model(linear) if linear.constraints else linear.model,
        linear.A,
        linear.B,
        linear.C,
        linear.D,
    )


def save_mat(linear: Linearization, path: str | PathLike[str]) -> None:
    from scipy.io import savemat

    content = {name: getattr(linear, name) for name in ("A", "B", "C", "D", "Bd", "Dd")}
    content["Ts"] = linear.sample_time or 0.0
    point = linear.point
    for key, letter, signals in (
        ("StateName", "x", {name: point[name] for name in linear.states}),
        ("InputName", "u", point.inputs),
        ("DisturbanceName", "d", point.disturbances),
        ("OutputName", "y", point.outputs),
    ):
        content[key] = np.array(list(signals), dtype=object).reshape(-1, 1)
        content[f"{letter}0"] = np.array(list(signals.values()), dtype=float).reshape(-1, 1)
    with replacing(path) as scratch, scratch.open("wb") as file:
        savemat(file, content)
