"""High-gain observers: in the coordinates of the observability map, or on the measurement alone."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from itertools import product as all_choices
from math import comb
from typing import Literal

import numpy as np

from ...common.errors import listing, suggest
from ...numerics.state_space import Matrix
from ...symbolic import DesignError, InputError, Model
from ...symbolic.exact import ExactModel
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Minors
from ..checking import check_observer
from ..findings import Law
from ..law import sampled, value_of
from ..linear.design_point import even_scales
from ..linear.dynamic_law import product
from ..nonlinear.authority import blend, define_authority, may_vanish
from ..specification import Names, Target, checked_bandwidth, one_of
from .luenberger import mirrored
from .observer_problem import ObserverProblem, observer_problem
from .plant_copy import PlantCopy, estimate_name

# Where a determinant that may vanish is below this share of its design value, a constant gain acts.
_FALLBACK_BELOW = 0.01
_MOST_STATES = 9
_MOST_CHOICES = 500


@checks_features
def high_gain(
    plant: Model,
    *,
    bandwidth: float | None = None,
    form: Literal["map", "direct"] = "map",
    replaces: Names = None,
    estimate: Names = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
    check: bool = True,
) -> Law:
    """A nonlinear observer whose one gain, the bandwidth, is the 1/ε of the literature.

    `map`: x' = f + (∂Φ/∂x)⁻¹ K (y - h), where Φ holds the outputs and their derivatives, and K
    has the binomial gains of poles at -bandwidth. If the plant's own poles are too fast for those
    to converge, K is that of `luenberger` instead.

    `direct`: each measured output takes the place of the state that `replaces` names, and only it
    is corrected, by bandwidth (y - h). The other states must converge by themselves, which
    `check=False` does not insist on. The other options are those of `luenberger`.
    """
    one_of("form", form, ("map", "direct"))
    problem = observer_problem(
        plant, linear=False, inputs=inputs, outputs=outputs, estimate=estimate, target=target
    )
    if problem.model.is_discrete:
        raise DesignError(
            f"{problem.name} is discrete: use extended_kalman, or its continuous model"
        )
    bandwidth = checked_bandwidth(bandwidth, None)
    if form == "direct" or replaces is not None:
        replaced = [replaces] if isinstance(replaces, str) else replaces
        built = _direct(problem, bandwidth, replaced, check)
        return check_observer(sampled(built, sample_time), problem.findings)
    built, constant_gain = (sampled(model, sample_time) for model in _from_map(problem, bandwidth))
    return check_observer(built, problem.findings, constant_gain)


def _from_map(problem: ObserverProblem, bandwidth: float) -> tuple[Model, Model]:
    """The observer, and the one with a constant gain that equals it at the design point."""
    copy = PlantCopy(problem, "high_gain")
    if len(copy.states) > _MOST_STATES:
        raise DesignError(
            f"the observability map of {len(copy.states)} states is too large to invert; the limit "
            f"is {_MOST_STATES}. Use extended_kalman or the direct form."
        )
    rows = _observability_rows(copy)
    jacobian = list(rows.values())
    at_point = _at_point(copy)
    slopes = np.array([[value_of(at_point, entry) for entry in row] for row in jacobian])
    chain_gain = _binomial_gain(list(rows), copy.measured, bandwidth)
    gain = np.linalg.solve(slopes, chain_gain)
    is_binomial = problem.error(gain).poles.real.max() < -bandwidth / 4
    if not is_binomial:
        gain = mirrored(problem, bandwidth)
        chain_gain = slopes @ gain
    problem.require_convergence(gain, "Change the bandwidth, or use extended_kalman.")
    law, residuals = copy.start()
    labels = [f"{name}_d{order}" for name, order in rows]
    if is_binomial:
        speed = law.parameter("bandwidth", bandwidth, doc="1/epsilon")
        factors = _binomial_gain(list(rows), copy.measured, 1).sum(axis=1)
        pushes = [
            k * speed ** (n + 1) * residuals[y]
            for k, (y, n) in zip(factors.tolist(), rows, strict=True)
        ]
    else:
        pushes = product(law, "K", chain_gain, labels, residuals)
    named = [
        [
            law.define(f"map_{label}_{x}", e) if e.args else e
            for x, e in zip(copy.states, row, strict=True)
        ]
        for label, row in zip(labels, jacobian, strict=True)
    ]
    minors = Minors(law.define)
    threshold = _FALLBACK_BELOW * may_vanish(at_point, Minors().determinant(jacobian))
    # The fallback still observes, and a further derivative of the map would triple the code.
    trust, _ = define_authority(
        law, minors.determinant(named), {}, threshold, by_size_alone=True, floor="least_determinant"
    )
    solved = minors.solve(named, pushes, lambda _, node: node)
    fallback = product(law, "L", gain, copy.states, residuals)
    law.note(f"High-gain observer on the map ({listing(labels)}).")
    if not is_binomial:
        law.note("The plant's own poles outweigh binomial gains, so the gains allow for them.")
    corrections = [blend(trust, *pair) for pair in zip(solved, fallback, strict=True)]
    return copy.finish(law, corrections), copy.finish(law, fallback)


def _at_point(copy: PlantCopy) -> Model:
    values = copy.problem.point.linear.model.values
    named = {estimate_name(n) if n in copy.states else n: value for n, value in values.items()}
    model = copy.with_derived()
    return model.with_values({name: v for name, v in named.items() if name in model.variables})


def _observability_rows(copy: PlantCopy) -> dict[tuple[str, int], list[Node]]:
    """The gradients of the outputs' lowest derivatives that fix the state, by output and order."""
    derivation, states = copy.derivation, list(copy.dynamics)
    growing = {name: ex.symbol(estimate_name(name)) for name in copy.measured}
    rows: dict[tuple[str, int], list[Node]] = {}
    for order in range(len(states)):
        rows |= {
            (y, order): [derivation.partial(node, x) for x in states] for y, node in growing.items()
        }
        independent = ExactModel(_at_point(copy)).independent_rows(
            list(rows.values()), at_point=True
        )
        rows = {key: row for index, (key, row) in enumerate(rows.items()) if index in independent}
        if len(rows) == len(states):
            return rows
        growing = {
            y: derivation.along(node, copy.dynamics, "Lf")
            for y, node in growing.items()
            if (y, order) in rows
        }
    raise DesignError(
        f"at {copy.problem.point} the outputs and their derivatives fix only {len(rows)} of "
        f"{len(states)} states, so the observability map has no inverse. Measure more, or use "
        "extended_kalman, for which the hidden states need only be stable."
    )


def _binomial_gain(rows: list[tuple[str, int]], measured: list[str], bandwidth: float) -> Matrix:
    gain = np.zeros((len(rows), len(measured)))
    for index, (name, order) in enumerate(rows):
        length = sum(output == name for output, _ in rows)
        gain[index, measured.index(name)] = comb(length, order + 1) * bandwidth ** (order + 1)
    return gain


def _direct(
    problem: ObserverProblem, bandwidth: float, replaces: Sequence[str] | None, check: bool
) -> Model:
    """Written in the plant's own states, which needs no inverse of the outputs' equations."""
    copy = PlantCopy(problem, "high_gain")
    columns = _replaced_columns(problem, bandwidth, replaces)
    gain = _direct_gain(problem, columns, bandwidth)
    if gain is None:
        raise DesignError(
            f"{listing(copy.measured)} cannot stand in for those states: each output must depend "
            "on the state that it replaces, and no two may say the same. Measure fewer outputs."
        )
    if check:
        problem.require_convergence(
            gain,
            "The states that are not corrected must converge by themselves: try another output or "
            "bandwidth, or the form 'map'.",
        )
    replaced = [copy.states[column] for column in columns]
    slopes = [
        [copy.derivation.partial(ex.symbol(estimate_name(y)), estimate_name(x)) for x in replaced]
        for y in copy.measured
    ]
    law, residuals = copy.start()
    speed = law.parameter("bandwidth", bandwidth, doc="1/epsilon")
    pushes = [speed * residual for residual in residuals.values()]
    solved = Minors(law.define).solve(slopes, pushes, lambda _, node: node)
    corrections = dict(zip(replaced, solved, strict=True))
    law.note(f"High-gain observer in which {listing(copy.measured)} replaces {listing(replaced)}.")
    return copy.finish(law, [corrections.get(name, ex.ZERO) for name in copy.states])


def _replaced_columns(
    problem: ObserverProblem, bandwidth: float, replaces: Sequence[str] | None
) -> list[int]:
    """The named states, or else those that make the error decay fastest."""
    states, C = list(problem.model.states), problem.point.system.C
    if replaces is not None:
        for name in replaces:
            if name not in states:
                raise InputError(f"replaces takes states, not '{name}'. {suggest(name, states)}")
        if len(replaces) != len(C):
            raise InputError(
                f"replaces needs one state for each of {listing(problem.point.outputs)}"
            )
        return [states.index(name) for name in replaces]

    def slowest(columns: list[int]) -> float:
        gain = _direct_gain(problem, columns, bandwidth)
        return np.inf if gain is None else float(problem.error(gain).poles.real.max())

    choices = islice(all_choices(*(np.flatnonzero(row).tolist() for row in C)), _MOST_CHOICES)
    return min(map(list, choices), key=slowest, default=[0] * len(C))


def _direct_gain(problem: ObserverProblem, columns: list[int], bandwidth: float) -> Matrix | None:
    C = problem.point.system.C
    rows, units = even_scales(np.abs(C[:, columns]))
    if np.linalg.matrix_rank(C[:, columns] * units / rows[:, None]) < len(C):
        return None
    gain = np.zeros_like(C.T)
    gain[columns] = bandwidth * np.linalg.inv(C[:, columns])
    return gain
