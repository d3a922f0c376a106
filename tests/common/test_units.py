import math

import pint
import pytest

from symloop.common.units import AmbiguousUnit, UnknownUnit, find_conversion, parse_unit
from symloop.common.units.vocabulary import AMBIGUOUS, SYMBOLS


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
        ("pH", "1", 1),
        ("amps", "A", 1),
        ("Nm", "J", 1),
        ("N*M", "J", 1),
        ("KG/H", "kg/s", 1 / 3600),
        ("MG/L", "kg/m^3", 1e-3),
        ("M/s", "mol/(m^3*s)", 1e3),
        ("H/m", "N/A^2", 1),
        ("Litres per Hour", "m^3/s", 1e-3 / 3600),
        ("nautical_mile", "m", 1852),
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
        *("dP", "PV", "poles", "m/", "m)", "()", "m^(1/0)", "2 m", "__class__", "dB", "<b>", "nan"),
    ],
)
def test_other_text_is_refused_at_once(text):
    with pytest.raises(UnknownUnit):
        parse_unit(text)


BARREL, FOOT, PSI = 0.158987294928, 0.3048, 6894.757293168


@pytest.mark.parametrize(
    ("source", "target", "reading", "expected"),
    [
        ("bbl/d", "m3/d", 1, BARREL),
        ("KBPD", "m3/d", 1, 1000 * BARREL),
        ("gpm", "L/min", 1, 3.785411784),
        ("cfm", "m3/min", 1, FOOT**3),
        ("M3/H", "L/s", 3.6, 1),
        ("m3/H", "L/s", 3.6, 1),
        ("T/H", "kg/s", 3.6, 1),
        ("MMscfd", "scf/d", 1, 1e6),
        ("MMSCFD", "Sm³/d", 1, 1e6 * FOOT**3 * 288.15 / (273.15 + 28 / 1.8)),
        ("nm3/h", "Sm^3/h", 273.15, 288.15),
        *((gauge, "Pa", 20, 2101325) for gauge in ("barg", "BARG", "bar(g)", "bar g", "bar_gauge")),
        ("psig", "kPa", 100, PSI / 10 + 101.325),
        ("psia", "barg", 100, PSI / 1000 - 1.01325),
        ("kPag", "barg", 250, 2.5),
        ("kg/cm2g", "barg", 1, 0.980665),
        ("barg/min", "Pa/s", 6, 1e4),
        ("psid", "Pa", 1, PSI),
        *((f, "K", 212, 373.15) for f in ("deg F", "DEGF", "°F", "℉", "F", "degrees Fahrenheit")),
        *((c, "degF", 100, 212) for c in ("deg. C", "oC", "º C", "C", "Celsius", "Grad C")),
        ("K", "°C", 300, 26.85),
        ("Δ°F", "K", 9, 5),
        ("rpm", "Hz", 60, 1),
        ("RPM", "rad/s", 60, 2 * math.pi),
        ("Hz", "rad/s", 1, 2 * math.pi),
        ("rad/s", "kHz", 2000 * math.pi, 1),
        ("Hz", "1/min", 1, 60),
        ("deg/s", "rpm", 6, 1),
        ("%", "p.u.", 80, 0.8),
        ("US/CM", "S/m", 1, 1e-4),
        ("MW", "kW", 1, 1000),
    ],
)
def test_conversions(source, target, reading, expected):
    found = find_conversion("x", source, target)
    assert found.factor * reading + found.offset == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("source", "target", "factors"),
    [
        ("ton/h", "kg/h", [1000, 907.18474, 1016.0469088]),
        ("mt", "kg", [1e3, 1e9]),
        ("Mbbl/d", "bpd", [1e3, 1e6]),
        ("Mscfd", "scfd", [1e3, 1e6]),
        ("MA", "A", [1e6, 1e-3]),
        ("MPA", "Pa", [1e-3, 1e6]),
        ("km3/d", "m3/d", [1e9, 1e3]),
        ("bar", "psig", [1e5 / PSI] * 2),
    ],
)
def test_an_ambiguous_unit_offers_choices_that_are_not(source, target, factors):
    with pytest.raises(AmbiguousUnit) as refusal:
        find_conversion("x", source, target)
    found = [find_conversion("x", choice, target).factor for choice in refusal.value.choices]
    assert found == pytest.approx(factors)


@pytest.mark.parametrize(
    ("source", "target", "words"),
    [
        ("Sm3/h", "m3/h", "standard conditions"),
        ("cfm", "scfm", "standard conditions"),
        ("nm3/h", "m3/h", "standard conditions"),
        ("barg", "psid", "is a difference"),
        ("delta_degC", "degF", "is a difference"),
        ("rpm", "1/s", "turns or radians"),
        ("1/min", "rad/s", "turns or radians"),
        ("t/h", "ton/h", "model's unit"),
        ("ps^24*fs^24", "s^24*min^24", "range"),
    ],
)
def test_what_cannot_be_converted_says_why(source, target, words):
    with pytest.raises(UnknownUnit, match=words):
        find_conversion("x", source, target)


def test_a_symbol_means_what_it_does_to_pint_unless_a_plant_means_otherwise():
    registry = pint.UnitRegistry()
    differing = set()
    for name in filter(registry.__contains__, SYMBOLS):
        step = registry.Quantity(1.0, name) - registry.Quantity(0.0, name)
        if parse_unit(name).size != pytest.approx(step.to_base_units().magnitude, rel=1e-9, abs=0):
            differing.add(name)
    # Older pints read mH2O as a thousandth of the density of water, so it is checked against g.
    assert parse_unit("mH2O").size == pytest.approx(9806.65, rel=1e-9)
    assert differing - {"mH2O"} == {
        *("pct", "pu", "pH", "rads", "cfm", "slpm", "slm", "mD", "amps", "gauss", "Oe"),
        *("b", "kb", "Mb", "Gb", "Nm", "mNm", "kNm", "Nms"),
        *("bbl", "bbls", "kbbl", "barrel", "barrels"),
    }


def test_every_symbol_and_every_choice_has_a_size():
    for name in [*SYMBOLS, *(choice for choices in AMBIGUOUS.values() for choice in choices)]:
        assert parse_unit(name).size > 0
