import pytest
from loop_models import INVERSE, LAG

from symloop.data import Conversion
from symloop.experiments.recordings import read_signals
from symloop.symbolic import InputError, Model, SymloopWarning, Variable


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.csv").write_text(text)
        signals = read_signals(tmp_path / "a.csv", LAG, INVERSE)
        return {name: signal.values.tolist() for name, signal in signals.items()}

    return read


def test_columns_drive_inputs_references_and_parameters_and_others_are_reported(read):
    with pytest.warns(SymloopWarning, match="left out TAU, status,"):
        found = read("time,U,Y ref,K,TAU,x,status\n0,1,2,3,4,5,Bad\n")
    assert found == {"u": [1], "y_ref": [2], "K": [3]}


def test_stated_units_are_converted(read):
    assert read("time,u (kPa)\n0,250\n") == {"u": [pytest.approx(2.5)]}


def test_temperatures_keep_their_offset_and_percent_becomes_a_fraction(tmp_path):
    inputs = {"T": Variable(300, unit="K"), "Z": Variable(0, 0, 1), "q": Variable(0, unit="m^3/s")}
    (tmp_path / "a.csv").write_text("time;T;Z;q\ns;°C;%;m3/h\n0;20;35;7200\n", encoding="utf-8")
    signals = read_signals(tmp_path / "a.csv", Model(inputs=inputs, outputs={"y": "T*Z*q"}))
    assert [signals[name].values[0] for name in inputs] == pytest.approx([293.15, 0.35, 2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,u (kg)\n0,1\n", "'kg', which cannot be converted to the model's 'bar'"),
        ("time,u (9^9^9^9)\n0,1\n", "cannot be converted"),
        ("time,u,U\n0,1,2\n", "unclear"),
        ("time,x,flow\n0,1,2\n", "Head them with some of: u"),
    ],
)
def test_refusals(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_model_with_two_units_of_time_is_asked_about(tmp_path):
    (tmp_path / "a.csv").write_text("time (min),u\n0,1\n30,2\n")
    plant = LAG.replace(inputs={"u": Variable(1, unit="m3/h")})
    with pytest.warns(SymloopWarning, match="time_unit='h'"):
        assert read_signals(tmp_path / "a.csv", plant)["u"].times[-1] == 1800
    assert read_signals(tmp_path / "a.csv", plant, time_unit="h")["u"].times[-1] == 0.5


def test_each_conversion_is_data_and_the_settings_give_a_true_unit(tmp_path):
    plant = Model(
        states={"m": Variable(0, unit="kg")},
        inputs={"q": Variable(0, unit="kg/h")},
        dynamics={"m": "q"},
    )
    (tmp_path / "a.csv").write_text("time (min),q (ton/h)\n0,1\n30,2\n")
    with pytest.raises(InputError, match=r"`units=\{'q': 'short_ton/h'\}`"):
        read_signals(tmp_path / "a.csv", plant)
    signal = read_signals(tmp_path / "a.csv", plant, units={"q": "t/h"})["q"]
    assert (signal.times.tolist(), signal.values.tolist()) == ([0, 0.5], [1000, 2000])
    assert signal.conversions == (
        Conversion("time", "min", "h", 1 / 60),
        Conversion("q", "t/h", "kg/h", 1000),
    )
    assert vars(signal).keys() == {"times", "values", "hold"}  # what checkpoints have hashed


@pytest.mark.parametrize(
    ("name", "entry", "unit"),
    [
        ("dP", Variable(0, unit="Pa"), "barg"),
        ("w", Variable(0, unit="bar", doc="pressure drop over the choke"), "psig"),
        ("delta_T", Variable(0, unit="K"), "°C"),
    ],
)
def test_no_offset_is_added_to_a_difference(tmp_path, name, entry, unit):
    (tmp_path / "a.csv").write_text(f"time,{name} [{unit}]\n0,1\n", encoding="utf-8")
    with pytest.raises(InputError, match="is a difference"):
        read_signals(tmp_path / "a.csv", Model(inputs={name: entry}, outputs={"y": name}))


@pytest.fixture
def final(cli, tmp_path):
    """Runs x' = u through a record, for a day unless told otherwise."""

    def final(unit, text, *options):
        model = Model(states={"x": 0}, inputs={"u": Variable(0, unit=unit)}, dynamics={"x": "u"})
        (tmp_path / "m.toml").write_text(model.to_toml())
        (tmp_path / "a.csv").write_text(text)
        files = [tmp_path / "m.toml", "--input", tmp_path / "a.csv"]
        return cli("simulate", *files, "--json", "--until", "86400", *options)

    return final


@pytest.mark.parametrize(
    ("unit", "stated", "reading", "total"),
    [
        ("m^3/s", "bbl/d", 1000, 158.987294928),
        ("m^3/s", "M3/H", 10, 240),
        ("Pa", "barg", 20, 2101325 * 86400),
        ("Hz", "rpm", 60, 86400),
    ],
)
def test_the_command_converts_and_says_so(final, unit, stated, reading, total):
    run = final(unit, f"time (s),u ({stated})\n0,{reading}\n86400,{reading}\n")
    assert run.json["final"]["x"] == pytest.approx(total)
    assert run.err.count("converted u from") == 1


@pytest.mark.parametrize(
    ("unit", "stated", "setting", "total"),
    [("m^3/s", "Mbbl/d", "units=u:kbbl/d", 158.987294928), ("kg/s", "mt/h", "units=u:t/h", 24000)],
)
def test_the_command_settles_a_unit_as_its_error_says(final, unit, stated, setting, total):
    text = f"time (s),u ({stated})\n0,1\n86400,1\n"
    refused = final(unit, text)
    assert (refused.code, f"--csv {setting}" in refused.err) == (2, True)
    assert final(unit, text, "--csv", setting).json["final"]["x"] == pytest.approx(total)
