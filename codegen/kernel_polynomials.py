"""The polynomials behind the vector kernels' elementary functions."""

from collections.abc import Sequence
from math import factorial

# The tail of each Taylor series in z, the range of z after reduction, and how many terms to keep.
_SERIES = {
    "exp": ([1 / factorial(n) for n in range(2, 16)], (-0.3466, 0.3466), 10),
    "log": ([2 / (2 * n + 1) for n in range(1, 13)], (0, 0.02944), 7),
    "sin": ([(-1) ** n / factorial(2 * n + 1) for n in range(1, 10)], (0, 0.617), 6),
    "cos": ([(-1) ** n / factorial(2 * n) for n in range(1, 10)], (0, 0.617), 7),
    "atan": ([(-1) ** n / (2 * n + 1) for n in range(1, 25)], (0, 0.1716), 11),
}


def polynomials() -> dict[str, str]:
    """Each as a C expression in z, z2 and z4. What is cut off stays below 1e-16 of the function."""
    return {name: _estrin(_economised(*series)) for name, series in _SERIES.items()}


def _economised(terms: Sequence[float], span: tuple[float, float], count: int) -> Sequence[float]:
    """Shorten a series by subtracting Chebyshev polynomials, which spreads the error evenly."""
    middle, radius = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
    monic: list[list[float]] = [[1], [-middle, 1]]
    while len(monic) < len(terms):
        weight = radius * radius / (2 if len(monic) == 2 else 4)
        columns = zip([0, *monic[-1]], [*monic[-1], 0], [*monic[-2], 0, 0], strict=True)
        monic.append([raised - middle * last - weight * older for raised, last, older in columns])
    for chebyshev in reversed(monic[count:]):
        terms = [term - terms[-1] * part for term, part in zip(terms, chebyshev, strict=True)][:-1]
    return terms


def _estrin(terms: Sequence[float]) -> str:
    """A polynomial in z, given z2 and z4, in groups that the processor can sum side by side."""
    parts = [repr(term) for term in terms]
    for power in ("z", "z2"):
        pairs = (parts[start : start + 2] for start in range(0, len(parts), 2))
        parts = [f"({f' + {power} * '.join(pair)})" for pair in pairs]
    return " + z4 * (".join(parts) + ")" * (len(parts) - 1)
