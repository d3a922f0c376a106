import pytest

from symloop.common.units import UnknownUnit, parse_unit


@pytest.mark.parametrize(
    ("text", "base", "size"),
    [
        ("J/(kmol*K)", "kg*m^2/(s^2*mol*K)", 1e-3),
        ("kJ/kg K", "m^2/(s^2*K)", 1e3),
        ("kg/m/s", "kg/(m*s)", 1),
        ("m3/h", "m^3/s", 1 / 3600),
        ("m s-2", "m/s^2", 1),
        ("m·s⁻²", "m/s**2", 1),
        ("N.m", "kg*m^2/s^2", 1),
        ("m^(5/2)/s", "m^2.5/s", 1),
        ("bar", "kg/(m*s^2)", 1e5),
        ("µF", "A^2*s^4/(kg*m^2)", 1e-6),
        ("Ω", "kg*m^2/(A^2*s^3)", 1),
        ("°C", "K", 1),
        ("degF", "K", 5 / 9),
        ("1/min", "s^-1", 1 / 60),
        ("/s", "s^-1", 1),
        ("%", "1", 0.01),
        ("-", "rad", 1),
    ],
)
def test_units_as_people_write_them(text, base, size):
    unit = parse_unit(text)
    assert unit.dimension == parse_unit(base).dimension
    assert 10**unit.log_size == pytest.approx(size)


@pytest.mark.parametrize(
    "text",
    [
        *("9**9**9**9", "m^9^9^9", "m^999999", "((((m^24)^24)^24)^24)", "m" * 5000, "(" * 99),
        *("barg", "Nm", "m/", "m)", "()", "m^(1/0)", "2 m", "__class__", "dB", "<b>", "nan"),
    ],
)
def test_other_text_is_refused_at_once(text):
    with pytest.raises(UnknownUnit):
        parse_unit(text)
