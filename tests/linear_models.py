"""Models made from matrices and transfer functions, for tests of linear analysis."""

import control
import numpy as np

from symloop.symbolic.interop.python_control import from_control


def from_matrices(a, b, c, d=0, sample_time=0):
    return from_control(control.ss(a, b, c, d, sample_time))


def from_roots(zeros, poles, gain=1, sample_time=0, *, reads="u", gives="y", name="plant"):
    numerator = gain * np.atleast_1d(np.poly(zeros))
    system = control.tf(numerator, np.poly(poles), sample_time, inputs=reads, outputs=gives)
    return from_control(system, name=name)


def same_roots(found, expected, tolerance=1e-8):
    left = list(found)
    if len(left) != len(expected):
        return False
    for root in expected:
        nearest = min(left, key=lambda other: abs(other - root))
        left.remove(nearest)
        if abs(nearest - root) > tolerance * max(abs(root), 1e-3):
            return False
    return True
