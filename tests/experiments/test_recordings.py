import pytest
from loop_models import INVERSE, LAG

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
        ("time,u (barg)\n0,1\n", "barg"),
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
