"""The symbols of units, each with its definition in pint's spelled-out names.

pint is never shown a user's symbol. It joins any prefix to any unit, and so would take `pH` for
picohenry and `cfm` for centifermi. Here a symbol has only the prefixes that stand beside it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple

Datum = Literal["", "absolute", "gauge", "difference"]

ATMOSPHERE = 101_325.0  # Pa; the zero of gauge pressures
DAY = 86_400.0
SECONDS_IN = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": DAY,
    "wk": 7 * DAY,
    "yr": 365.25 * DAY,
}

# Gas at standard conditions is an amount, and no volume, so it has a dimension of its own. The
# reference states are related as for an ideal gas.
EXTRA_DEFINITIONS = (
    "Sm3 = [standard_volume]",
    "normal_cubic_meter = 288.15 / 273.15 * Sm3",
    "standard_cubic_foot = 0.3048 ** 3 * 288.15 / (519.67 / 1.8) * Sm3",
    "stock_tank_barrel = 0.158987294928 * Sm3",
)
# What a conversion takes for granted, by a word in the definition of either unit.
ASSUMPTIONS = {
    "gallon": "US gallons",
    "oil_barrel": "barrels of 42 US gallons",
    "stock_tank": "barrels of 42 US gallons",
    "Sm3": "Sm3 at 15 °C and 1 atm",
    "normal_cubic": "Nm3 at 0 °C and 1 atm",
    "standard_cubic": "scf at 60 °F and 1 atm",
    "horsepower": "a horsepower of 745.7 W",
}

_PREFIXES = {
    "f": "femto",
    "p": "pico",
    "n": "nano",
    "u": "micro",
    "m": "milli",
    "c": "centi",
    "d": "deci",
    "da": "deca",
    "h": "hecto",
    "k": "kilo",
    "M": "mega",
    "MM": "mega",
    "G": "giga",
    "T": "tera",
    "P": "peta",
}

# symbols | definition | prefixes of the first symbol. A symbol or prefix in brackets is rare: it
# keeps its meaning as written, but is not what MM or MG/L most likely stands for.
_TIMES = """
    ns nsec | nanosecond
    us usec | microsecond
    ms msec | millisecond
    s sec secs sek | second | (f) (p) (c) (d) (k) (M)
    min mins | minute
    h hr hrs | hour
    d dy | day
    wk | week
    yr (a) (y) | year
"""
_PRESSURES = """
    Pa | pascal | (n) (u) m (d) (da) h k M G
    bar bars | bar | (u) m (d) (k) (M)
    psi | psi | (k)
    ksi | ksi
    atm | atmosphere
    ksc (at) | technical_atmosphere
    Torr | torr | m
    mmHg | millimeter_Hg
    cmHg | centimeter_Hg
    inHg | inch_Hg
    mH2O mWC | 100 * centimeter_H2O
    cmH2O cmWC | centimeter_H2O
    mmH2O mmWC mmWG | 0.1 * centimeter_H2O
    inH2O inWC inWG | 2.54 * centimeter_H2O
    ftHg | 12 * inch_Hg
    ftH2O | foot_H2O
"""
_OTHERS = """
    % pct percent | percent
    ‰ | 1e-3
    ppm | 1e-6
    ppb | 1e-9
    pu frac fraction pH | 1
    count counts | count
    bit | bit | k M G
    (b) | bit | k M G
    (B) | byte | k M G
    bps | bit / second | k M G
    (Bd) | baud
    rad rads | radian | (n) u m (k) (M)
    deg ° degs | degree | (m)
    rev revs (r) revolution revolutions cycle cycles | turn
    rpm | turn / minute | k
    rps | turn / second
    (mas) | milliarcsecond
    sr | steradian
    Hz | hertz | (u) (m) k M G (T)
    (cps) | count / second
    m | meter | (f) (p) n u m c d (da) (h) k (M)
    micron microns | micrometer
    Å | angstrom
    in inches | inch
    ft feet | foot | (k)
    thou | thou
    yd | yard
    mi | mile
    (nmi) | nautical_mile
    (AU) | 1
    (au) | astronomical_unit
    (ly) | light_year
    ha | hectare
    L ltr | liter | (f) (p) (n) u m c d h k (M) (G)
    l | liter | (n) u m c d h k (M)
    cc | centimeter ** 3
    Am3 | meter ** 3
    (km3) | kilometer ** 3
    cf acf cuft | foot ** 3
    gal gals gallon gallons USgal | gallon | k
    floz | fluid_ounce
    qt | quart
    bu | bushel
    bbl bbls barrel barrels | oil_barrel | k MM
    Sm3 scm | Sm3 | k M
    Nm3 | normal_cubic_meter | k
    NL Nl | 1e-3 * normal_cubic_meter
    scf | standard_cubic_foot | k MM
    stb | stock_tank_barrel | k MM
    bpd bopd bwpd blpd | oil_barrel / day | k MM
    bph | oil_barrel / hour
    gpm USgpm | gallon / minute
    gph | gallon / hour
    gpd | gallon / day
    MGD | 1e6 * gallon / day
    lps | liter / second
    lpm | liter / minute
    lph | liter / hour
    cfs | foot ** 3 / second
    cfm acfm | foot ** 3 / minute
    cfh acfh | foot ** 3 / hour
    scfm | standard_cubic_foot / minute
    scfh | standard_cubic_foot / hour
    scfd | standard_cubic_foot / day | k MM
    slpm slm nlpm | 1e-3 * normal_cubic_meter / minute
    sccm | 1e-6 * normal_cubic_meter / minute
    mps | meter / second
    fps | foot / second
    fpm | foot / minute
    kph kmh | kilometer / hour
    mph | mile / hour
    (kn) (kt) kts | knot
    gn | standard_gravity
    g | gram | (f) (p) n u m (c) (d) k (M) (G) (T)
    t tonne tonnes | metric_ton | (M) (G)
    lb lbs lbm | pound | k MM
    pph | pound / hour | k
    mtph | metric_ton / hour
    mtpd | metric_ton / day
    stph | short_ton / hour
    stpd | short_ton / day
    oz | ounce
    Da amu (u) | dalton | k
    mol | mole | (f) p n u m (c) k (M)
    kgmol | kilomole
    lbmol | 453.59237 * mole
    (M) | molar | f p n u m
    U | enzyme_unit | (p) (n) u m k (M)
    kat | katal | n u
    K degK kelvin | kelvin | (n) (u) (m) (k) (M)
    degR | degree_Rankine
    N | newton | (p) (n) (u) (m) (c) da k M
    dyn | dyne
    kgf | force_kilogram
    gf | force_gram
    tf | force_metric_ton
    lbf | force_pound
    ozf | force_ounce
    kip kips | kip
    Nm | newton * meter | (m) k
    Ns | newton * second
    Nms | newton * meter * second
    Pas | pascal * second | m
    (P) | poise
    cP | centipoise
    (St) | stokes
    cSt | centistokes
    mD | millidarcy
    J | joule | (p) (n) (u) (m) k M G T (P)
    Wh watthour | watt_hour | (u) (m) k M G T
    eV | electron_volt | (m) k M G
    cal | calorie | (m) k M G
    (Cal) | kilocalorie
    erg | erg
    toe | tonne_of_oil_equivalent
    Btu | Btu | k MM
    W | watt | (p) (n) u m k M G (T)
    hp bhp | horsepower
    VA | volt_ampere | (m) k M (G)
    var | volt_ampere | k M
    A amp amps | ampere | (f) (p) n u m k (M)
    (At) | ampere_turn
    Ah | ampere_hour | (u) m k (M)
    (mC) | millicoulomb
    (uC) | microcoulomb
    (nC) | nanocoulomb
    (pC) | picocoulomb
    (kC) | kilocoulomb
    mho | siemens | u m
    V | volt | (p) (n) u m k (M)
    Vdc Vac | volt
    ohm | ohm | u m k M G
    Ω | ohm | u m k M G
    (S) | siemens | p n u m d k M
    (F) | farad | f p n u m k
    (H) | henry | n u m
    Wb | weber | (n) u m (M)
    (T) | tesla | n u m
    gauss | 1e-4 * tesla
    Oe | 79.57747154594767 * ampere / meter
    cd | candela
    lm | lumen
    lx | lux | k
    Bq | becquerel | k M G
    Ci | curie | u m
    Gy | gray | m k
    Sv | sievert | u m
    mo | month
"""
_TEMPERATURES = {"degC": "degree_Celsius", "degF": "degree_Fahrenheit"}

# Symbols with several meanings in industry, in lower case. In a record, the dimension of the
# model's unit may leave only one.
AMBIGUOUS = {
    spelling: tuple(meanings.split())
    for spellings, meanings in {
        "c": "degC coulomb",
        "f": "degF farad",
        "g": "g gn gauss",
        "r": "rev degR",
        "grad": "deg grade",
        "mil mils": "thou mrad",
        "ton tons": "t short_ton long_ton",
        "tph": "mtph stph",
        "tpd": "mtpd stpd",
        "mt": "t megatonne",
        "kt": "kilotonne knot",
        "mlb mlbs": "klb MMlb",
        "mbbl mbbls": "kbbl MMbbl",
        "mbpd mbopd mbd": "kbpd MMbpd",
        "mstb": "kstb MMstb",
        "mscf mcf": "kscf MMscf",
        "mscfd mcfd": "kscfd MMscfd",
        "mbtu": "kBtu MMBtu",
        "km3": "megaliter km3",
        "mm3": "microliter gigaliter",
        "cps": "cP cps",
    }.items()
    for spelling in spellings.split()
}


class Symbol(NamedTuple):
    """A symbol's definition, where its scale begins, and whether it is rare."""

    definition: str
    datum: Datum = ""
    is_rare: bool = False


def _symbols(table: str) -> Iterator[tuple[str, Symbol]]:
    for row in table.strip().splitlines():
        spellings, definition, prefixes = (cell.strip() for cell in f"{row}|".split("|")[:3])
        names = spellings.split()
        for name in names:
            yield name.strip("()"), Symbol(definition, is_rare="(" in name)
        for prefix in prefixes.split():
            letters = prefix.strip("()")
            scaled = Symbol(_PREFIXES[letters] + definition, is_rare="(" in prefix + names[0])
            yield letters + names[0].strip("()"), scaled


def _with_datums() -> Iterator[tuple[str, Symbol]]:
    suffixes: dict[str, Datum] = {"g": "gauge", "a": "absolute", "d": "difference"}
    for name, symbol in PRESSURES.items():
        for suffix, datum in suffixes.items():
            yield name + suffix, symbol._replace(datum=datum)
    for name, definition in _TEMPERATURES.items():
        yield name, Symbol(definition, "absolute")
        yield f"delta_{name}", Symbol(f"delta_{definition}", "difference")
    yield "delta_K", Symbol("kelvin", "difference")


def _by_folded_case() -> dict[str, list[str]]:
    names = defaultdict(list)
    for name in SYMBOLS:
        names[name.lower()].append(name)
    return dict(names)


PRESSURES = dict(_symbols(_PRESSURES))
SYMBOLS = dict([*_symbols(_TIMES), *_symbols(_OTHERS), *_with_datums()]) | PRESSURES
IN_ANY_CASE = _by_folded_case()

_TIME_NAMED = {SYMBOLS[unit].definition: unit for unit in SECONDS_IN}


def time_named(word: str) -> str:
    """The key of `SECONDS_IN` that a word such as `Hours` or `SEC` stands for, or else nothing."""
    word = word.lower().replace("µ", "u").replace("μ", "u")
    symbol = SYMBOLS.get(word)
    return _TIME_NAMED.get(symbol.definition if symbol else word.removesuffix("s"), "")


def times_in(text: str) -> set[str]:
    """The units of time in a unit's text, `h` for `M3/H` and `min` for `gpm`, without pint.

    A speed of rotation is left out: equations convert it, so it tells nothing of their clock.
    """
    times = set()
    for slash, word in re.findall(r"(/?)\s*([^\W\d⁰¹²³]+)", text):
        if word in ("a", "y") and not slash:  # as in psi(a)
            continue
        if word not in SYMBOLS or (slash and text.isupper()):
            word = next(iter(IN_ANY_CASE.get(word.lower(), [])), word)
        definition = SYMBOLS[word].definition if word in SYMBOLS else word
        if "turn" not in definition:
            last = "second" if word == "Hz" else definition.rpartition("/ ")[2]
            times.add(_TIME_NAMED.get(last.lower().removesuffix("s"), ""))
    return times - {""}
