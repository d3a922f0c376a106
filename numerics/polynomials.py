"""Roots of a polynomial with ball coefficients, repeated and marginal ones decided by algebra.

Repeated roots are those shared with the derivative. Roots on the stability boundary are among those
shared with the polynomial's mirror image in that boundary. Both come from Euclid's algorithm.
"""

import numpy as np
from flint import acb, ctx, fmpq, fmpq_poly

from .precise import PrecisionLostError, Row, add_multiple

Polynomial = Row  # power -> coefficient


def roots(polynomial: Polynomial, *, discrete: bool) -> list[tuple[complex, int]]:
    """Each root with its side of the boundary: -1 stable, 0 on it, 1 unstable."""
    at_origin = min(polynomial)
    found = [(0j, -1 if discrete else 0)] * at_origin
    rest = {power - at_origin: coefficient for power, coefficient in polynomial.items()}
    while max(rest) > 0:
        derivative = {power - 1: power * value for power, value in rest.items() if power}
        rest, simple = _split(rest, derivative)
        symmetric, asymmetric = _split(simple, _mirrored(simple, discrete))
        found += [(complex(root), _side(root, discrete)) for root in _solve(asymmetric)]
        found += _symmetric_roots(symmetric, discrete)
    return found


def _mirrored(polynomial: Polynomial, discrete: bool) -> Polynomial:
    if discrete:
        degree = max(polynomial)
        return {degree - power: value for power, value in polynomial.items()}
    return {power: -value if power % 2 else value for power, value in polynomial.items()}


def _side(root: acb, discrete: bool) -> int:
    distance = abs(root) - 1 if discrete else root.real
    if distance.contains(0):
        raise PrecisionLostError
    return 1 if distance > 0 else -1


def _symmetric_roots(polynomial: Polynomial, discrete: bool) -> list[tuple[complex, int]]:
    """The roots come in mirror pairs; one that is its own partner lies on the boundary."""
    balls = _solve(polynomial)
    values = np.array([complex(ball) for ball in balls])
    found = []
    for index, (ball, root) in enumerate(zip(balls, values, strict=True)):
        image = 1 / root.conjugate() if discrete else -root.conjugate()
        if np.argmin(abs(values - image)) == index:
            found.append((complex(root / abs(root)) if discrete else complex(0, root.imag), 0))
        else:
            found.append((complex(root), _side(ball, discrete)))
    return found


def _split(polynomial: Polynomial, other: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The factor that a polynomial shares with another, and the factor that is left."""
    common, remainder = polynomial, other
    while remainder:
        common, remainder = remainder, _divide(common, remainder)[1]
    if max(common) > 0:
        quotient, remainder = _divide(polynomial, common)
        if not remainder:
            return _divide(common, {0: common[max(common)]})[0], quotient
    return {0: acb(1)}, polynomial


def _divide(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    degree = max(divisor)
    quotient, remainder = {}, dict(dividend)
    while remainder and (shift := max(remainder) - degree) >= 0:
        quotient[shift] = remainder.pop(shift + degree) / divisor[degree]
        tail = {power + shift: value for power, value in divisor.items() if power < degree}
        add_multiple(remainder, -quotient[shift], tail)
    return quotient, remainder


def _solve(polynomial: Polynomial) -> list[acb]:
    coefficients = [fmpq(0)] * (max(polynomial) + 1)
    for power, value in polynomial.items():
        mantissa, exponent = value.real.mid().man_exp()
        coefficients[power] = mantissa * fmpq(2) ** int(exponent)
    with ctx.workprec(ctx.prec // 2):
        found = fmpq_poly(coefficients).complex_roots()
    return [root for root, count in found for _ in range(count)]
