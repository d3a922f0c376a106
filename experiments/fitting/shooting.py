"""The residuals of a fit and their Jacobian, by single or by multiple shooting.

The variables are the unknowns' coordinates, followed by the state at the start of every segment
but a record's first. A penalty on the gaps joins the segments.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ...common.arrays import Array
from ...common.errors import SimulationError
from ...runtime.job import Indices
from ...symbolic.angles import short_way
from .boundary_layers import LAYER_SHARE
from .loss import robust_residuals
from .predictor import PlannedRun
from .problem import FitProblem


class Segment(NamedTuple):
    """A run, and its measurements: one output's after another's, each in the order of time."""

    record: int
    run: PlannedRun
    outputs: Indices
    samples: Indices  # among the run's times
    measured: Array
    columns: Indices  # the variables that it depends on
    node: int | None  # where its own initial state stands among the nodes
    following: int | None


class Outcome(NamedTuple):
    """A segment's errors, model less measurement, and the gap to the next, with their Jacobians."""

    errors: Array
    jacobian: Array
    gap: Array
    gap_jacobian: Array
    sizes: Array


class Shooting:
    """`cuts` has, for each record, the times that bound its segments."""

    def __init__(self, problem: FitProblem, cuts: Sequence[Sequence[float]] | None = None) -> None:
        self.problem, self.nodes = problem, 0
        self._states = list(problem.predictor.states.values())
        self.segments: list[Segment] = []
        for index, record in enumerate(problem.records):
            times = [record.start, record.end] if cuts is None else cuts[index]
            for start, end in pairwise(times):
                self._add_segment(index, start, end, start == times[0], end == times[-1])
        self.scale = np.ones(len(self._states))  # of the states, in the nodes and the gaps
        self.pull = 0.0  # the weight that draws each unknown to its guess
        self.widths = problem.predictor.first_widths

    @property
    def bounds(self) -> tuple[Array, Array]:
        coordinates = self.problem.coordinates
        lower, upper = np.reshape([(s.min, s.max) for s in self._states], (-1, 2)).T / self.scale
        return (
            np.concatenate([coordinates.lower, np.tile(lower, self.nodes)]),
            np.concatenate([coordinates.upper, np.tile(upper, self.nodes)]),
        )

    def outcomes(self, x: Array) -> list[Outcome]:
        """Raises `SimulationError` if the model fails at this point."""
        problem, count = self.problem, len(self.problem.unknowns)
        values, slopes = (
            problem.coordinates.values(x[:count]),
            problem.coordinates.slopes(x[:count]),
        )
        if not np.isfinite(values).all():
            raise SimulationError("an unknown is not finite")
        nodes = x[count:].reshape(self.nodes, len(self.scale)) * self.scale
        return [self._outcome(segment, values, slopes, nodes) for segment in self.segments]

    def adjust_layers(self, outcomes: Sequence[Outcome]) -> bool:
        """Fits the boundary layers to these runs, and says whether they were far off."""
        sizes = np.max([outcome.sizes for outcome in outcomes], axis=0)
        wanted = np.where(sizes > 0, LAYER_SHARE * sizes, self.widths)
        if is_off := bool(np.any(np.abs(np.log10(wanted / self.widths)) > 0.5)):
            self.widths = wanted
        return is_off

    def errors(self, outcomes: Sequence[Outcome]) -> list[Array]:
        """Each output's errors in all records."""
        errors = np.concatenate([outcome.errors for outcome in outcomes])
        outputs = np.concatenate([segment.outputs for segment in self.segments])
        return [errors[outputs == output] for output in range(len(self.problem.outputs))]

    def least_squares(
        self, x: Array, outcomes: Sequence[Outcome], noise: Array, stiffness: float
    ) -> Array:
        """The weighted Jacobian with the residuals as its last column, in few rows.

        A QR factor of each segment's rows has the same sum of squares, gradient and Gauss-Newton
        matrix, so the optimiser's work does not grow with the record.
        """
        count, size = len(self.problem.unknowns), len(self.scale)
        blocks = []
        for segment, outcome in zip(self.segments, outcomes, strict=True):
            weights = 1 / noise[segment.outputs]
            residuals = weights * outcome.errors
            if self.problem.robust:
                residuals, slopes = robust_residuals(residuals)
                weights = weights * slopes
            rows = np.empty((len(weights), len(segment.columns) + 1), order="F")
            np.multiply(outcome.jacobian, weights[:, None], out=rows[:, :-1])
            rows[:, -1] = residuals
            if len(rows) > rows.shape[1]:
                rows = qr(rows, mode="raw", overwrite_a=True, check_finite=False)[1]
            block = np.zeros((len(rows) + len(outcome.gap), count + size * self.nodes + 1))
            block[: len(rows), [*segment.columns, -1]] = rows
            if segment.following is not None:
                gaps = block[len(rows) :]
                gaps[:, segment.columns], gaps[:, -1] = outcome.gap_jacobian, outcome.gap
                gaps[:, self._node_columns(segment.following)] = -np.eye(size)
                gaps *= stiffness
            blocks.append(block)
        if self.pull:
            departures = x[:count] - self.problem.coordinates.guess
            blocks.append(self.pull * np.column_stack([np.eye(count, len(x)), departures]))
        return np.vstack(blocks)

    def _node_columns(self, node: int) -> Indices:
        size = len(self._states)
        return len(self.problem.unknowns) + size * node + np.arange(size)

    def _add_segment(self, index: int, start: float, end: float, first: bool, last: bool) -> None:
        problem, record = self.problem, self.problem.records[index]
        outputs, times, measured = [], [], []
        for name, signal in record.measured.items():
            low = np.searchsorted(signal.times, start)
            high = np.searchsorted(signal.times, end, side="right" if last else "left")
            outputs.append(np.full(high - low, problem.outputs.index(name)))
            times.append(signal.times[low:high])
            measured.append(signal.values[low:high])
        moments, samples = np.unique(np.concatenate(times), return_inverse=True)
        node = None if first else self.nodes - 1
        own = (None, index) if first else (None,)
        columns = [at for at, unknown in enumerate(problem.unknowns) if unknown.record in own]
        self.segments.append(
            Segment(
                index,
                problem.predictor.plan(record.inputs, start, end, moments),
                np.concatenate(outputs),
                samples,
                np.concatenate(measured),
                np.array([*columns, *(() if node is None else self._node_columns(node))], np.int64),
                node,
                None if last else self.nodes,
            )
        )
        self.nodes += not last

    def _outcome(self, segment: Segment, values: Array, slopes: Array, nodes: Array) -> Outcome:
        problem, count = self.problem, len(self.problem.constants)
        seeds = np.zeros((count + len(self.scale), len(segment.columns)))
        seeds[:count, :count] = np.diag(slopes[:count])
        if segment.node is None:
            state, changes = problem.start(segment.record, values)
            seeds[count:] = (changes * slopes)[:, segment.columns]
        else:
            state, seeds[count:, count:] = nodes[segment.node], np.diag(self.scale)
        response = problem.predictor.run(segment.run, values[:count], state, seeds, self.widths)
        errors = response.outputs[segment.outputs, segment.samples] - segment.measured
        for output, period in enumerate(problem.periods):
            if period:
                errors = np.where(segment.outputs == output, short_way(errors, period), errors)
        jacobian = response.output_tangents[segment.outputs, segment.samples]
        gap, gap_jacobian = np.empty(0), response.final_tangents / self.scale[:, None]
        if segment.following is not None:
            pairs = zip(response.final - nodes[segment.following], self._states, strict=True)
            gap = np.array([short_way(d, s.period) for d, s in pairs]) / self.scale
        return Outcome(errors, jacobian, gap, gap_jacobian, response.sizes)
