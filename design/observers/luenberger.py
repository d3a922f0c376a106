"""The Luenberger observer: a constant gain, from the poles of the error."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from ...numerics.feedback_gains import mirroring_gain
from ...numerics.state_space import Matrix, StateSpace
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ..findings import Law
from ..specification import Names, Target, checked_bandwidth
from .observer_problem import ObserverProblem, observer_problem
from .plant_copy import PlantCopy


@checks_features
def luenberger(
    plant: Model,
    *,
    bandwidth: float | None = None,
    poles: Sequence[complex] | None = None,
    linear: bool = True,
    estimate: Names = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """x' = f(x, u) + L (y - h(x, u)), with the linearised f and h unless `linear` is false.

    A `bandwidth` makes every observable error decay at least that fast: slower poles are mirrored
    about -bandwidth and faster ones stay, so a stiff plant gets no needless gain. `poles` places
    them all, in the s-plane. `outputs` are the measurements and `inputs` the known signals;
    `estimate` names disturbances or parameters to estimate as constants.
    """
    problem = observer_problem(
        plant,
        linear=linear,
        inputs=inputs,
        outputs=outputs,
        estimate=estimate,
        target=target,
        sample_time=sample_time,
        bandwidth=bandwidth,
    )
    if poles is None:
        gain = mirrored(
            problem, checked_bandwidth(bandwidth, problem.point.sample_time, "the poles")
        )
    elif bandwidth is None:
        gain = _placed(problem.point.system, poles)
    else:
        raise InputError("give either the bandwidth or the poles, not both")
    problem.require_convergence(gain, "Ask for poles nearer to the plant's own, or measure more.")
    kind = "Linear" if linear else "Nonlinear"
    return PlantCopy(problem, "luenberger").with_constant_gain(gain, f"{kind} Luenberger observer.")


def mirrored(problem: ObserverProblem, bandwidth: float) -> Matrix:
    try:
        return mirroring_gain(problem.point.system.dual(), bandwidth).T
    except np.linalg.LinAlgError:
        raise DesignError(
            f"some states of {problem.name} show too faintly in the measurements to be estimated "
            f"at a bandwidth of {bandwidth:g}. Lower it, measure more, or use kalman."
        ) from None


def _placed(system: StateSpace, poles: Sequence[complex]) -> Matrix:
    wanted = np.asarray(poles, complex)
    paired = np.allclose(np.sort_complex(wanted), np.sort_complex(wanted.conj()))
    if wanted.shape != (system.order,) or not paired or not np.all(wanted.real < 0):
        raise InputError(
            f"poles must be {system.order} stable ones, the complex ones in conjugate pairs"
        )
    if system.sample_time:
        wanted = np.exp(wanted * system.sample_time)
    units = system.state_units()
    even = system.in_state_units(units)
    if even.dual().reachable_basis().shape[1] < system.order:
        raise DesignError(
            "not all states are observable, so not all poles can be placed: give a bandwidth"
        )
    return (_ackermann if len(even.C) == 1 else _robust)(even, wanted) * units[:, None]


def _ackermann(system: StateSpace, poles: np.ndarray) -> Matrix:
    """Allows repeated poles, which SciPy's method does not."""
    rows, polynomial = [system.C[0]], np.eye(system.order, dtype=complex)
    for pole in poles:
        rows.append(rows[-1] @ system.A)
        polynomial = polynomial @ (system.A - pole * np.eye(system.order))
    return np.asarray(polynomial.real @ np.linalg.solve(rows[:-1], np.eye(system.order)[:, -1:]))


def _robust(system: StateSpace, poles: np.ndarray) -> Matrix:
    from scipy.signal import place_poles

    lengths = np.linalg.norm(system.C, axis=1)
    try:
        with warnings.catch_warnings(action="ignore"):  # about its conditioning, not the poles
            placed = place_poles(system.A.T, system.C.T / lengths, poles)
    except ValueError:
        raise DesignError(
            "these poles cannot be placed: repeat none more often than there are independent "
            "measurements"
        ) from None
    return np.asarray(placed.gain_matrix.T / lengths)
