"""`Mode`: a pole, with what an engineer wants to know about it."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...numerics.spectrum import SIDES, Spectrum


@dataclass(frozen=True)
class Mode:
    """A pole. The damping ratio and natural frequency of a discrete one are those of log(z)/T."""

    pole: complex
    damping: float | None
    """None for an integrator."""
    frequency: float
    """In radians per unit of time."""
    stability: str
    """One of stable, marginal and unstable."""
    controllable: bool
    observable: bool


def modes(
    poles: Spectrum, uncontrollable: Spectrum, unobservable: Spectrum, sample_time: float | None
) -> tuple[Mode, ...]:
    """Each pole, marked with whether it is one of the hidden ones."""
    unreached, unseen = _matches(poles, uncontrollable), _matches(poles, unobservable)
    found = []
    for index, (pole, side) in enumerate(zip(poles.values, poles.sides, strict=True)):
        rate = continuous_equivalent(complex(pole), sample_time)
        found.append(
            Mode(
                complex(pole),
                _damping(rate, is_marginal=side == 0),
                abs(rate),
                SIDES[side + 1],
                controllable=index not in unreached,
                observable=index not in unseen,
            )
        )
    return tuple(found)


def continuous_equivalent(root: complex, sample_time: float | None) -> complex:
    """Where a pole or zero lies in the s-plane."""
    if sample_time is None:
        return root
    return cmath.log(root) / sample_time if root else complex(-math.inf)


def _damping(rate: complex, *, is_marginal: bool) -> float | None:
    if rate == 0:
        return None
    if is_marginal:
        return 0.0
    return 1.0 if cmath.isinf(rate) else -rate.real / abs(rate)


def _matches(poles: Spectrum, hidden: Spectrum) -> set[int]:
    taken: list[int] = []
    for value in hidden.values:
        distances = abs(poles.values - value)
        distances[taken] = np.inf
        taken.append(int(np.argmin(distances)))
    return set(taken)
