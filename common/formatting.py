"""Numbers as they stand in messages."""


def number(value: complex, digits: int = 6) -> str:
    """A real or complex number to so many significant digits."""
    real = f"{value.real + 0.0:.{digits}g}"
    if not value.imag:
        return real
    return f"{real} {'-' if value.imag < 0 else '+'} {abs(value.imag):.{digits}g}i"


def rounded(value: float, digits: int = 3) -> float:
    """The number without digits that mean nothing, as for the default of a tuning constant."""
    return float(f"{value:.{digits}g}")
