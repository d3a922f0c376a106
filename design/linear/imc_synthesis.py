"""Internal model control on transfer functions (Morari and Zafiriou), stable or not.

All polynomials here are in the scaled variable `filter_time * s`, where they are well
conditioned whatever the plant's units.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from ...common.arrays import Complexes
from ...numerics.state_space import StateSpace
from ...numerics.tolerances import SAME_VALUE
from .pid_tuning import FILTER_RATIO, Gains

_S = Polynomial([0.0, 1.0])
_ON_AXIS = 1e-7  # a pole this much slower than the loop is moved, like an integrator's
_LIGHT_DAMPING = 0.2
_NEAR, _FAST = 2.0, 10.0  # in units of the bandwidth


@dataclass(frozen=True, eq=False)
class Factored:
    """gain * prod(s - zeros) / prod(s - poles)."""

    gain: float
    zeros: Complexes
    poles: Complexes

    def without_fast_modes(self) -> Factored:
        """Stable roots ten times faster than the loop, each replaced by its steady-state gain."""
        limit = _FAST * np.abs(self.poles[self.poles.real > 0]).max(initial=1.0)
        fast_zeros = np.abs(self.zeros) > limit
        fast_poles = np.abs(self.poles) > limit
        if fast_poles.all() or np.sum(~fast_zeros) > np.sum(~fast_poles):
            return self
        gain = self.gain * np.prod(-self.zeros[fast_zeros]) / np.prod(-self.poles[fast_poles])
        return Factored(float(gain.real), self.zeros[~fast_zeros], self.poles[~fast_poles])

    @property
    def moved(self) -> np.ndarray:
        """Which poles must not be cancelled: unstable ones, and slow ones that ring."""
        size = np.abs(self.poles)
        ringing = (-self.poles.real < _LIGHT_DAMPING * size) & (size < _NEAR)
        return np.asarray((self.poles.real > -_ON_AXIS) | ringing)


@dataclass(frozen=True)
class ImcController:
    """C(s) = numerator / (s * denominator)."""

    numerator: Polynomial
    denominator: Polynomial

    def system(self) -> StateSpace:
        below = _S * self.denominator
        return StateSpace.from_polynomials(self.numerator.coef[::-1], below.coef[::-1])

    def pidf(self) -> Gains:
        """The PID-F that matches four terms of the series at s = 0: exact up to second order.

        Where that would need an unstable filter, three terms are matched.
        """
        ki, kp, kd, third = self._series(4)
        if abs(kd) <= SAME_VALUE * max(abs(ki), abs(kp)):
            return Gains(kp, ki)
        filter_time = -third / kd
        return Gains(kp, ki, kd, filter_time if filter_time > SAME_VALUE else 1 / FILTER_RATIO)

    def pi(self, unstable: bool) -> Gains:
        """The PI with the same integral action.

        An unstable plant is held by the gain at high frequency, so that asymptote is kept;
        for a stable one, the next term of the series is.
        """
        gains = self.pidf()
        lead = gains.kd / gains.filter_time if unstable and gains.kd else 0.0
        return Gains(gains.kp + lead, gains.ki)

    def _series(self, count: int) -> list[float]:
        above, below = (
            np.pad(part.coef, (0, count)) for part in (self.numerator, self.denominator)
        )
        terms: list[float] = []
        for power in range(count):
            known = sum(below[power - lower] * term for lower, term in enumerate(terms))
            terms.append(float((above[power] - known) / below[0]))
        return terms


def synthesize(plant: Factored) -> ImcController:
    """The controller that makes T = allpass * alpha(s) / (s + 1)^n.

    The all-pass holds the right-half-plane zeros, which are therefore never inverted; n is
    the least that makes the controller proper; and alpha puts T = 1 at s = 0 and at each
    pole that is moved, so that none of those is cancelled.
    """
    right = plant.zeros.real > 0
    kept_zeros, inverted_zeros = _from_roots(plant.zeros[right]), _from_roots(plant.zeros[~right])
    moved, cancelled = _from_roots(plant.poles[plant.moved]), _from_roots(plant.poles[~plant.moved])
    order = moved.degree() + max(len(plant.poles) - len(plant.zeros), 1)
    # Dragging a pole far above the bandwidth down to it would be fragile: it is only damped.
    fast = plant.poles[plant.moved & (np.abs(plant.poles) > _FAST)]
    damped = _from_roots(-np.abs(fast.real) - 1 + 1j * fast.imag)
    wanted = _from_roots(-plant.zeros[right]) * damped * (_S + 1) ** (order - len(fast))
    alpha, rest = _diophantine(kept_zeros, _S * moved, wanted)
    return ImcController(alpha * cancelled / plant.gain, inverted_zeros * rest)


def _from_roots(roots: Complexes) -> Polynomial:
    return Polynomial(np.atleast_1d(np.poly(roots)).real[::-1])


def _diophantine(
    first: Polynomial, second: Polynomial, total: Polynomial
) -> tuple[Polynomial, Polynomial]:
    """x and y with first x + second y = total, and x of lower degree than second."""
    size, split = total.degree() + 1, second.degree()
    columns = [first * _S**power for power in range(split)]
    columns += [second * _S**power for power in range(size - split)]
    sylvester = np.array([np.pad(column.coef, (0, size - len(column.coef))) for column in columns])
    solution = np.linalg.solve(sylvester.T, total.coef.astype(float))
    return Polynomial(solution[:split]), Polynomial(solution[split:])
