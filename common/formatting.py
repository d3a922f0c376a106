"""Numbers as they stand in messages."""

from collections.abc import Iterable

from .errors import listing


def number(value: complex, digits: int = 6) -> str:
    """A real or complex number to so many significant digits."""
    real = f"{value.real + 0.0:.{digits}g}"
    if not value.imag:
        return real
    return f"{real} {'-' if value.imag < 0 else '+'} {abs(value.imag):.{digits}g}i"


def rounded(value: float, digits: int = 3) -> float:
    """The number without digits that mean nothing, as for the default of a tuning constant."""
    return float(f"{value:.{digits}g}")


def roots_text(roots: Iterable[complex], digits: int = 4) -> str:
    """Roots in a sentence, with each conjugate pair written once."""
    upper = (complex(root) for root in roots if root.imag >= 0)
    return listing(number(root, digits).replace(" + ", " ± ") for root in upper)


def unstable_region(sample_time: float | None) -> str:
    return "in the right half-plane" if sample_time is None else "outside the unit circle"
