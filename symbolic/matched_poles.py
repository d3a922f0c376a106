"""Discretization by matching poles and zeros."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from ..common.arrays import Array, Complexes, or_one
from ..common.errors import InputError, listing
from .entries import Equation
from .evaluation import float_values
from .graph import expression as ex
from .graph.derivatives import jacobian
from .graph.expression import Node
from .graph.functions import SWITCHES
from .model import Model
from .names import unique_name

_MISFIT = 1e-8  # of the realised response, relatively: more means that sampling has hidden a mode
_INTEGRATOR = 1e-7  # radians a sample: above what rounding leaves of a double pole at zero
_SATURATED = 700.0  # exp overflows beyond it


def matched(model: Model, sample_time: float) -> Model:
    """The model whose poles and zeros, from each input, are exp(s T) of the given one's.

    The gain agrees at low frequencies, also with an integrator, and no zeros are added at -1. The
    states keep their free motion, and a model at rest stays so. Parameters become definitions.
    """
    from scipy.linalg import expm

    states, signals = list(model.states), [*model.inputs, *model.disturbances]
    size, nodes = len(states), [*model.linked_dynamics, *model.linked_outputs]
    rows = jacobian(nodes, [*states, *signals])
    _require_linear(model, nodes, [entry for row in rows for entry in row])
    values = model.values
    system = np.array([float_values(row, values) for row in rows])
    A, C = system[:size, :size], system[size, :size]
    flow = expm(np.block([[A, np.eye(size)], [np.zeros((size, 2 * size))]]) * sample_time)[:size]
    columns = [_column(A, b, C, flow[:, :size], sample_time) for b in system[:, size:].T]
    sampled = np.column_stack([np.vstack([flow[:, :size], C]), *columns])
    offsets = np.array(float_values(nodes, values))
    offsets[:size] = [values[x] for x in states] + flow[:, size:] @ offsets[:size]
    moves = [ex.symbol(name) - values[name] for name in (*states, *signals)]
    *following, output = (
        ex.total([offset, *(gain * move for gain, move in zip(row, moves, strict=True) if gain)])
        for offset, row in zip(offsets.tolist(), sampled.tolist(), strict=True)
    )
    ((name, equation),) = model.outputs.items()
    stored = {x: unique_name(f"{x}_stored", model.linked) for x in states if x == name}
    following = ex.substitute([*following, output], {x: ex.symbol(n) for x, n in stored.items()})
    states = [stored.get(x, x) for x in states]
    return model.replace(
        sample_time=sample_time,
        parameters={},
        states=dict(zip(states, model.states.values(), strict=True)),
        definitions={n: Equation(v.value, v.unit, v.doc) for n, v in model.parameters.items()},
        dynamics=dict(zip(states, following, strict=False)),
        outputs={name: equation.mapped(lambda _: following[-1])},
        invariants={},
    )


def _require_linear(model: Model, nodes: Sequence[Node], slopes: Sequence[Node]) -> None:
    if len(model.outputs) != 1:
        raise InputError(
            f"matched needs one output, and {model.name} has {len(model.outputs)}. Choose one "
            "with `outputs=`, or use zoh or tustin."
        )
    switched = [
        node
        for node in ex.postorder(nodes)
        if node.op in (*SWITCHES, *ex.COMPARISONS) or node is ex.TIME
    ]
    if moving := [n for n in ex.names_in([*slopes, *switched]) if n not in model.parameters]:
        raise InputError(
            f"{model.name} is not linear with constant coefficients, because of {listing(moving)}, "
            "so it has no poles and zeros to match. Linearize it, or use tustin."
        )


def _column(A: Array, b: Array, C: Array, transition: Array, step: float) -> Array:
    """One input's column of the sampled [B; D], from the continuous one."""
    size = len(A)
    a, gain = _exact(A), _exact(b[:size, None]) * _exact(C[None, :])
    below = a.charpoly()
    above = (a - gain).charpoly() + below * (_exact(b[size:, None])[0, 0] - 1)
    if above.is_zero():
        return np.zeros(size + 1)
    # Off the unit circle and at every scale of frequency, so that each mode shows somewhere.
    speeds = np.abs(np.linalg.eigvals(A)) * step
    angles = np.geomspace(min([0.1, *speeds[speeds > _INTEGRATOR]]) / 3, 3, 4 * size + 4)
    z = np.exp(angles * (0.1 + 1j))
    wanted = (
        float(above.leading_coefficient()) * _factors(above, z, step) / _factors(below, z, step)
    )
    pencils = z[:, None, None] * np.eye(size) - transition.T
    seen = np.linalg.solve(pencils, C[None, :, None])[..., 0]
    basis = np.column_stack([seen, np.full(len(z), float(bool(b[size])))]) / wanted[:, None]
    stacked = np.vstack([basis.real, basis.imag])
    lengths = or_one(np.linalg.norm(stacked, axis=0))
    column = np.linalg.lstsq(stacked / lengths, np.repeat([1.0, 0.0], len(z)))[0] / lengths
    if not abs(basis @ column - 1).max() < _MISFIT:
        raise InputError(
            "these poles and zeros cannot be matched with the model's own states: at this sample "
            "time some modes coincide or vanish. Sample faster, or use tustin."
        )
    return np.asarray(column)


def _factors(polynomial: fmpq_poly, z: Complexes, step: float) -> Complexes:
    """The product of z - exp(root T), each scaled to be s - root at low frequencies."""
    product = np.ones(len(z), dtype=complex)
    for ball, count in polynomial.complex_roots():
        root = complex(ball)
        growth = np.expm1(complex(min(root.real * step, _SATURATED), root.imag * step))
        product *= ((z - 1) * (root / growth if root else 1 / step) - root) ** count
    return product


def _exact(matrix: Array) -> fmpq_mat:
    return fmpq_mat(
        [[fmpq(*ex.exact(x).as_integer_ratio()) for x in row] for row in matrix.tolist()]
    )
