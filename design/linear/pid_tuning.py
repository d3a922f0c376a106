"""PID gains for a wanted crossover frequency, by a search that suits unstable plants too."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from ...numerics.state_space import StateSpace
from .loop_peak import loop_peak

GOOD_PEAK = 1.3
_NEAR_BEST = 1.15  # peaks within this factor of the lowest count as equally good
_OFF_AXIS = 1e-6  # keeps the gain finite at an undamped pole
FILTER_RATIO = 10.0
_LAST_CROSSOVER = 5.0  # times the bandwidth, or the fastest unstable pole
# Both in units of 1 / bandwidth.
_INTEGRAL_TIMES = np.geomspace(1 / 32, 64, 23)
_DERIVATIVE_TIMES = (0.25, 0.5, 1.0, 1.5, 2.5, 4.0, 8.0)


@dataclass(frozen=True)
class Gains:
    """C(s) = kp + ki / s + kd s / (filter_time s + 1)."""

    kp: float
    ki: float = 0.0
    kd: float = 0.0
    filter_time: float = 0.0

    @property
    def kind(self) -> str:
        return "P" * bool(self.kp) + "I" * bool(self.ki) + "D" * bool(self.kd)

    def at(self, s: np.ndarray | complex) -> np.ndarray:
        return np.asarray(self.kp + self.ki / s + self.kd * s / (self.filter_time * s + 1))

    def times(self, factor: float) -> Gains:
        return Gains(self.kp * factor, self.ki * factor, self.kd * factor, self.filter_time)

    def system(self) -> StateSpace:
        rate = 1 / self.filter_time if self.kd else 0.0
        modes = [(0.0, 1.0, self.ki), (-rate, rate, -self.kd * rate)]
        pole, entry, weight = np.reshape([mode for mode in modes if mode[2]], (-1, 3)).T
        direct = np.array([[self.kp + self.kd * rate]])
        return StateSpace(np.diag(pole), entry[:, None], weight[None, :], direct)


def tune_loop(plant: StateSpace, bandwidth: float, derivative: bool | None = None) -> Gains | None:
    """The best stabilising gains with |GC| = 1 at the bandwidth, or None.

    Best is the most integral action among those whose peak of S and T is below 1.3, or
    within 15 % of the lowest that any candidate reaches. PI is preferred to PID.
    """
    size = plant.gains_near(bandwidth)[0, 0]
    if not size > 0:
        return None
    plant = plant.scaled(outputs=size).balanced()
    s = 1j * plant.frequencies(bandwidth)
    response = plant.transfer(s)[:, 0, 0]
    unstable = plant.poles[plant.poles.real > 0]
    limit = _LAST_CROSSOVER * np.abs(unstable).max(initial=bandwidth)
    beyond = limit * (_OFF_AXIS + 1j) * np.array([1.0, 1.5, 2.0])
    rolled_off = plant.transfer(beyond)[:, 0, 0]
    ranked = []
    for gains in _candidates(bandwidth, derivative):
        if np.sum(np.abs(rolled_off * gains.at(beyond)) > 1) <= 1:  # one may be a resonance
            loop = response * gains.at(s)
            ranked.append(((np.maximum(np.abs(loop), 1) / np.abs(1 + loop)).max(), gains))
    allowed, good = np.inf, []
    for estimate, gains in sorted(ranked, key=lambda pair: pair[0]):
        if estimate > allowed:
            break
        peak = loop_peak(plant, gains.system(), bandwidth)
        if np.isfinite(peak):
            allowed = min(allowed, max(GOOD_PEAK, _NEAR_BEST * peak))
            good.append((peak, gains))
    good = [(peak, gains) for peak, gains in good if peak <= allowed]
    if not good:
        return None
    _, best = max(good, key=lambda pair: (pair[1].kd == 0, abs(pair[1].ki)))
    return best.times(1 / size)


def _candidates(bandwidth: float, derivative: bool | None) -> Iterator[Gains]:
    leads = {None: (0.0, *_DERIVATIVE_TIMES), True: _DERIVATIVE_TIMES, False: (0.0,)}[derivative]
    for lag, lead in product(_INTEGRAL_TIMES, leads):
        lead_time = lead / bandwidth
        shape = Gains(1.0, float(bandwidth / lag), lead_time, lead_time / FILTER_RATIO)
        size = float(abs(shape.at(1j * bandwidth)))
        yield from (shape.times(1 / size), shape.times(-1 / size))
