"""The search for the best fit: from the guess, by segments, and from further starts."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ...common.arrays import Array
from ...common.errors import AnalysisError, SimulationError
from ..recordings import Record
from ..simulation.simulator import core_count
from .descent import Point, descend, settle
from .problem import FitProblem
from .shooting import Shooting

_DEFAULT_STARTS = 8
_CONFIRMATIONS = 3  # searches that must end at the best point before further starts are spared
_FEWEST_TO_JUDGE = 50  # values; fewer may pass for white noise whatever the fit
_SPREAD, _STATE_SPREAD = 2.3, 0.3  # of the starts, in coordinates: a factor of ten for a constant
_MOST_NODE_VARIABLES, _MOST_SEGMENTS, _ROWS_A_SEGMENT = 200, 60, 6
_FEWEST_SEGMENTS, _SEGMENTS_A_SWING = 6, 4
# A gap of a state's size weighs as this many segments full of errors of the outputs' size.
_LOOSE, _TIGHT = (0.3, 3.0), (10.0, 100.0)
_HORIZONS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
_ROUGH, _ROUGH_EVALUATIONS = 1.0, 30  # enough for a search that only prepares another
_MOST_GROWTH = 1e3  # of a small change over a record; beyond it, one run cannot follow the plant


class Search:
    """`run` gives the best point. `attempts` counts searches, and `hits` those that found it."""

    def __init__(self, problem: FitProblem, advance: Callable[[], None]) -> None:
        self._problem, self._advance = problem, advance
        self._best: Point | None = None
        self._scores: list[float] = []
        self._latest: Point | None = None
        self._failure: SimulationError | None = None
        self._cancelled = threading.Event()
        self.attempts, self.interrupted = 0, False
        plant = problem.plant
        # A segment cannot start from a state alone if the loop remembers more.
        has_memory = problem.loop.controllers or plant.events or "delay" in plant.features
        self._in_stages = self._by_horizons if has_memory or not plant.states else self._by_segments

    @property
    def hits(self) -> int:
        """Scores that differ by less than a standard error's worth count as the same."""
        if self._best is None:
            return 0
        return sum(s - self._best.score < self._best.correlation_length for s in self._scores)

    def run(self, starts: int | None, seed: int) -> Point:
        guess = self._problem.coordinates.guess
        try:
            self._enter(self._attempt(self._directly, guess))
            if not self._is_settled():
                self._enter(self._attempt(self._in_stages, guess))
            self._from_other_starts(starts, seed)
        except KeyboardInterrupt:
            self.interrupted = True
            self._enter(self._latest and self._latest.reweighted())
            if self._best is None:
                raise
        if self._best is None:
            raise AnalysisError(
                f"{self._problem.plant.name} fails at every start. At the guess: {self._failure} "
                "Give better guesses or initial states, or bounds that keep the model valid."
            )
        return self._best

    def _from_other_starts(self, starts: int | None, seed: int) -> None:
        def is_enough() -> bool:
            return starts is None and (self._is_settled() or self.hits >= _CONFIRMATIONS)

        if starts == 1 or is_enough():
            return
        points = self._scattered((starts or _DEFAULT_STARTS) - 1, seed)
        with ThreadPoolExecutor(core_count()) as pool:
            try:  # Results are taken in order, so the answer does not depend on the cores.
                for found in [pool.submit(self._attempt, self._in_stages, z) for z in points]:
                    self._enter(found.result())
                    if is_enough():
                        break
            finally:
                self._cancelled.set()
                pool.shutdown(cancel_futures=True)

    def _scattered(self, number: int, seed: int) -> Array:
        from scipy.stats import qmc

        coordinates = self._problem.coordinates
        spread = [_SPREAD if u.record is None else _STATE_SPREAD for u in self._problem.unknowns]
        lower = np.maximum(coordinates.guess - spread, coordinates.lower)
        upper = np.minimum(coordinates.guess + spread, coordinates.upper)
        shares = qmc.LatinHypercube(len(spread), seed=seed).random(number)
        return np.asarray(lower + shares * (upper - lower))

    def _is_settled(self) -> bool:
        """Errors that are white noise leave nothing for another minimum to explain."""
        best = self._best
        if best is None or not best.has_converged:
            return False
        return best.is_exact or (self._problem.counts.max() >= _FEWEST_TO_JUDGE and best.is_white)

    def _attempt(self, method: Callable[[Array], Point], z: Array) -> Point | None:
        try:
            with np.errstate(all="ignore"):
                return method(z)
        except SimulationError as error:
            self._failure = self._failure or error
            return None

    def _enter(self, point: Point | None) -> None:
        self.attempts += 1
        self._advance()
        if point is not None:
            self._scores.append(point.score)
            if self._best is None or point.score < self._best.score:
                self._best = point

    def _check(self, _: Point) -> None:
        if self._cancelled.is_set():
            raise SimulationError("the search was cancelled")

    def _keep(self, point: Point) -> None:
        self._check(point)
        self._latest = point

    def _roughly(self, point: Point) -> Point:
        return descend(point, self._check, precision=_ROUGH, evaluations=_ROUGH_EVALUATIONS)

    def _directly(self, z: Array) -> Point:
        return settle(Point.at(Shooting(self._problem), z, self._problem.spread), self._keep)

    def _by_horizons(self, z: Array) -> Point:
        """Fits the start of each record first, where a poor guess has not yet drifted far."""
        problem = self._problem
        for share in _HORIZONS:
            cuts = [[r.start, r.start + share * (r.end - r.start)] for r in problem.records]
            shooting = Shooting(problem, cuts)
            if sum(len(segment.measured) for segment in shooting.segments) > 2 * len(z):
                with contextlib.suppress(SimulationError):
                    z = self._roughly(Point.at(shooting, z, problem.spread)).x
        return self._directly(z)

    def _by_segments(self, z: Array) -> Point:
        """Multiple shooting, in a few segments to each swing of the data, or more if unstable."""
        problem, point = self._problem, None
        most = min(_MOST_NODE_VARIABLES // len(problem.plant.states), _MOST_SEGMENTS)
        swings = max(
            _swings(m.values) for record in problem.records for m in record.measured.values()
        )
        if (few := _FEWEST_SEGMENTS + _SEGMENTS_A_SWING * swings) < most:
            with contextlib.suppress(SimulationError):
                point = self._loosely_joined(z, few)
        if point is None or _growth(point) >= _MOST_GROWTH:
            point = self._loosely_joined(z, most)
        if _growth(point) < _MOST_GROWTH:
            return self._directly(point.x[: len(z)])
        unit = point.stiffness / _LOOSE[-1]
        for stiffness in _TIGHT:
            point = Point(point.shooting, point.x, point.outcomes, problem.spread, stiffness * unit)
            point = settle(point.reweighted(), self._check)
        return point

    def _loosely_joined(self, z: Array, segments: int) -> Point:
        problem = self._problem
        shooting = Shooting(
            problem, [_cuts(problem, record, segments) for record in problem.records]
        )
        if not shooting.nodes:
            return self._by_horizons(z)
        nodes = _first_nodes(shooting, z)
        weight = np.sqrt(problem.counts.sum() / len(shooting.segments))
        for stiffness in _LOOSE:
            sizes = np.abs(nodes).max(axis=0)
            shooting.scale = np.where(sizes > 0, sizes, 1.0)
            x = np.concatenate([z, (nodes / shooting.scale).ravel()])
            point = self._roughly(Point.at(shooting, x, problem.spread, stiffness * weight))
            z, nodes = point.x[: len(z)], point.x[len(z) :].reshape(nodes.shape) * shooting.scale
        return point


def _swings(values: Array) -> int:
    """How often a signal passes from well below its mean to well above it, or back."""
    departures = values - values.mean()
    return int(
        np.count_nonzero(np.diff(np.sign(departures[np.abs(departures) > values.std() / 2])))
    )


def _cuts(problem: FitProblem, record: Record, segments: int) -> list[float]:
    """Segments start at measurements, and at samples of a discrete plant."""
    times = max((signal.times for signal in record.measured.values()), key=len)
    number = max(min(segments // len(problem.records), len(times) // _ROWS_A_SEGMENT), 1)
    inner = times[len(times) * np.arange(1, number) // number]
    if period := problem.plant.sample_time:
        inner = record.start + period * np.floor((inner - record.start) / period)
    return sorted({record.start, *inner.tolist(), record.end})


def _first_nodes(shooting: Shooting, z: Array) -> Array:
    """The measured states where there are any. The others keep the record's initial value."""
    problem, nodes = shooting.problem, []
    values = problem.coordinates.values(z)
    for segment in shooting.segments:
        if segment.node is None:
            start, _ = problem.start(segment.record, values)
            continue
        node = start.copy()
        for name, signal in problem.records[segment.record].measured.items():
            if (
                state := problem.plant.linked[name]
            ).op == "symbol" and state.value in problem.plant.states:
                entry = problem.plant.states[state.value]
                value = np.interp(segment.run.start, signal.times, signal.values)
                node[list(problem.plant.states).index(state.value)] = np.clip(
                    value, entry.min, entry.max
                )
        nodes.append(node)
    return np.array(nodes)


def _growth(point: Point) -> float:
    """The most that a small change of the state grows over a record."""
    size, most = len(point.shooting.scale), 1.0
    for segment, outcome in zip(point.shooting.segments, point.outcomes, strict=True):
        if segment.node is None:
            transition = np.eye(size)
        else:
            transition = outcome.gap_jacobian[:, -size:] @ transition
            most = max(most, float(np.abs(transition).max()))
    return most
