import pytest

from symloop.symbolic import Equation, Model, Variable
from symloop.symbolic.time_unit import time_unit


@pytest.mark.parametrize(
    ("unit", "rate", "expected"),
    [
        ("m3/h", "q - x", "h"),
        ("L min⁻¹", "q - x", "min"),
        ("kg/day", "q - x", "d"),
        ("m/s²", "q/60 - x", "s"),
        ("M3/H", "q - x", "h"),
        ("gpm", "q - x", "min"),
        ("rpm", "q - x", ""),
        ("psi(a)", "q - x", ""),
        ("mS/cm", "q - x", ""),
        ("m", "q - x", ""),
        ("m3/h", "q/3600 - x", ""),
        ("m3/h", "2.78e-4*q - x", ""),
        ("m3/h", Equation("q/3600 - x", "m/s"), "s"),
        ("m3/h", "q/seconds - x", ""),
        ("m3/h", "q - x/lag", ""),
        ("m3/h", "-x/lag", "s"),
    ],
)
def test_the_unit_of_time_is_told_only_beyond_doubt(unit, rate, expected):
    model = Model(
        parameters={"lag": Variable(2, unit="s"), "seconds": 3600},
        states={"x": 1},
        inputs={"q": Variable(1, unit=unit)},
        dynamics={"x": rate},
    )
    assert time_unit(model) == expected
