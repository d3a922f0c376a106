"""Conversions to and from python-control, which keep the names of signals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.errors import InputError
from ..features import checks_features
from ..graph import expression as ex
from ..graph.expression import Node
from ..model import Model
from ..names import to_name, unique_name
from .control_parameters import SystemParameters
from .numeric import NumericFunction

if TYPE_CHECKING:
    import control

# Rounding splits a fourfold pole by about this much. A false match only costs a call of minreal.
_SAME_POLE = 1e-4


def from_control(system: control.LTI, *, name: str | None = None) -> Model:
    """A `StateSpace` or proper `TransferFunction` as a model, at rest at zero.

    Labels become names, with `u[0]` turned into `u_0`. An unspecified sample time counts as 1.
    """
    import control

    if isinstance(system, control.TransferFunction):
        a, b, c, d = _realization(system)
        state_labels = [f"x[{index}]" for index in range(len(a))]
    elif isinstance(system, control.StateSpace):
        a, b, c, d, state_labels = system.A, system.B, system.C, system.D, system.state_labels
    else:
        raise InputError(
            f"from_control takes a StateSpace or TransferFunction, not a {type(system).__name__}: "
            "only these have equations to read. Write other systems as a Model."
        )
    taken: set[str] = set()
    inputs = _names(system.input_labels, taken)
    outputs = _names(system.output_labels, taken)
    states = _names(state_labels, taken)
    # An output that bears a state's label, and is that state, stays one signal.
    for row, label in enumerate(system.output_labels):
        if label in state_labels:
            index = state_labels.index(label)
            if np.array_equal(c[row], np.eye(len(a))[index]) and not d[row].any():
                states[index] = outputs[row]
    signals = [ex.symbol(signal) for signal in (*states, *inputs)]

    def equations(names: list[str], rows: np.ndarray) -> dict[str, Node]:
        return {
            key: ex.total(float(row[j]) * signals[j] for j in np.flatnonzero(row))
            for key, row in zip(names, rows, strict=True)
        }

    return Model(
        name or ("system" if system.name.startswith("sys[") else system.name),
        sample_time=float(system.dt) if system.dt else None,
        states=dict.fromkeys(states, 0.0),
        inputs=dict.fromkeys(inputs, 0.0),
        dynamics=equations(states, np.hstack([a, b])),
        outputs=equations(outputs, np.hstack([c, d])),
    )


@checks_features
def to_control(model: Model) -> control.NonlinearIOSystem:
    """The model as a nonlinear system whose inputs are the model's inputs, then its disturbances.

    The parameters are its `params`, and stay its own in an interconnection. There a `k` that is
    passed sets that of every system, and `plant.k` only that of the model called plant. For a
    `StateSpace` use `linearize(model).to_control()`, which is exact, where python-control's own
    `linearize` takes finite differences.
    """
    import control

    inputs = [*model.inputs, *model.disturbances]
    defaults = {name: variable.value for name, variable in model.parameters.items()}
    labels = _labels(model, inputs)
    own = {name: f"{labels['name']}.{name}" for name in defaults}

    def callback(nodes: Iterable[Node]) -> Any:
        function = NumericFunction(nodes, ["t", *model.states, *inputs], defaults)

        def call(t: float, x: ArrayLike, u: ArrayLike, params: Mapping[str, float]) -> np.ndarray:
            function.hold(
                {n: params.get(own[n], params.get(n, value)) for n, value in defaults.items()}
            )
            return function(np.concatenate([[t], np.ravel(x)[: len(model.states)], np.ravel(u)]))

        return call

    return control.NonlinearIOSystem(
        callback(model.linked_dynamics) if model.states else None,
        callback(model.linked_outputs),
        params=SystemParameters(defaults, defaults),
        **labels,
    )


def state_space(model: Model, a: Array, b: Array, c: Array, d: Array) -> control.StateSpace:
    """The `StateSpace` with these four matrices, and the model's names and sample time."""
    import control

    # python-control takes a matrix of one row and no column for a 0 by 0 one, and then refuses it.
    # So a system without inputs is built with one, and loses it afterwards.
    inputs = list(model.inputs) or ["unused"]
    wide_b, wide_d = (m if model.inputs else np.zeros((len(m), 1)) for m in (b, d))
    system = control.StateSpace(
        a, wide_b, c, wide_d, remove_useless_states=False, **_labels(model, inputs)
    )
    if not model.inputs:
        system.B, system.D = system.B[:, :0], system.D[:, :0]
        system.set_inputs(0)
    return system


def _labels(model: Model, inputs: list[str]) -> dict[str, Any]:
    return {
        "name": model.name.replace(".", "_"),
        "inputs": inputs,
        "outputs": list(model.outputs),
        "states": list(model.states) or None,
        "dt": model.sample_time or (0 if model.states else None),
    }


def _names(labels: Iterable[str], taken: set[str]) -> list[str]:
    names = []
    for label in labels:
        names.append(unique_name(to_name(label), taken))
        taken.add(names[-1])
    return names


def _realization(system: control.TransferFunction) -> tuple[np.ndarray, ...]:
    """A block in controller form for each input and denominator, less any states that repeat.

    python-control's own conversion drops small coefficients, and fills exact zeros with rounding.
    """
    from scipy.linalg import block_diag

    d = np.zeros((system.noutputs, system.ninputs))
    readouts: dict[tuple[int, tuple[float, ...]], np.ndarray] = {}
    for row, column in np.ndindex(d.shape):
        top, bottom = system.num[row][column], system.den[row][column]
        if len(top) > len(bottom):
            raise InputError(
                f"the transfer function to {system.output_labels[row]} has more zeros than poles, "
                "so no state-space form. Add a filter, as in s/(1 + 0.01 s) for a derivative."
            )
        top, tail = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom[1:] / bottom[0]
        d[row, column] = top[0]
        if len(tail):
            readout = readouts.setdefault((column, tuple(tail)), np.zeros((len(d), len(tail))))
            readout[row] = top[1:] - top[0] * tail
    blocks = [np.vstack([np.negative(tail), np.eye(len(tail))[:-1]]) for _, tail in readouts]
    feeds = [np.outer(np.eye(len(tail))[0], np.eye(d.shape[1])[j]) for j, tail in readouts]
    a = block_diag(np.zeros((0, 0)), *blocks)
    b, c = np.vstack([d[:0], *feeds]), np.hstack([d[:, :0], *readouts.values()])
    return _without_repeats(a, b, c, d) if _share_a_pole(blocks) else (a, b, c, d)


def _share_a_pole(blocks: list[np.ndarray]) -> bool:
    pairs = combinations(map(np.linalg.eigvals, blocks), 2)
    return any(
        np.isclose(some[:, None], others, rtol=_SAME_POLE, atol=0).any() for some, others in pairs
    )


def _without_repeats(*matrices: np.ndarray) -> tuple[np.ndarray, ...]:
    import control

    if not control.slycot_check():
        raise InputError(
            "entries of this transfer matrix share poles, and python-control needs slycot to merge "
            "them: pip install slycot, or give a StateSpace."
        )
    least = control.ss(*matrices).minreal()
    return (least.A, least.B, least.C, least.D) if least.nstates < len(matrices[0]) else matrices
