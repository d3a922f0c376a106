"""`Loop` as a value, and as the argument of every function that takes a loop."""

import math
import pickle
import re
from pathlib import Path

import pytest

from symloop.analysis import margins, nonlinearity, trim
from symloop.experiments import Actuator, Controller, compare, envelope, simulate, sweep
from symloop.symbolic import Connection, InputError, Loop, Model, ModelError, connect, load

FOLDER = Path(__file__).parents[2] / "models/loops"
PLANT, FILTER, LAW = (load(FOLDER / f"{name}.toml") for name in ("plant", "filter", "law"))
FILTERED = Loop(PLANT, [FILTER, LAW])
QUICK = {"until": 20, "method": "cvodes"}


def test_a_filters_state_feeds_the_law_everywhere():
    found = [
        trim(connect(PLANT, FILTER, LAW))["x"],
        simulate(PLANT, controller=[FILTER, LAW], **QUICK).final["x"],
        margins(PLANT, FILTER, LAW).point["x"],
        margins(FILTERED, sample_time=0.1, discretization="tustin").point["x"],
    ]
    assert found == pytest.approx([0.75] * 4)


def test_the_connections_are_data_and_a_table():
    valve = Actuator(lag=2, max=5)
    loop = FILTERED.replace(delay=0.1, actuators={"u": valve}, noise={"y": 0.01})
    loop = loop.replace(delay={"z": 0.2}, values={"z.delay": 0.3})
    assert loop.connections == (
        Connection("u", "law", "plant", delay=0.1, actuator=valve),
        Connection("y", "plant", "filter", noise=0.01),
        Connection("y_ref", None, "law"),
        Connection("z", "filter", "law", delay=0.3),
    )
    assert "u law plant delay 0.1, max 5, lag 2" in " ".join(str(loop).split())
    assert pickle.loads(pickle.dumps(loop)) == loop != FILTERED
    with pytest.raises(TypeError):
        loop.values["y_ref"] = 2


def test_experiments_take_a_loop_with_changes():
    loop = FILTERED.replace(values={"y_ref": 2})
    assert simulate(loop, values={"x": 1}, **QUICK).final["x"] == pytest.approx(1.5)
    swept = sweep(loop, vary={"x": [0, 3]}, **QUICK)
    assert list(swept.final["x"]) == pytest.approx([1.5, 1.5])
    weak = [FILTER, LAW.replace(outputs={"u": "y_ref - z"})]
    runs = compare(loop, {"weak": weak}, **QUICK).trajectories
    assert {n: run.final["x"] for n, run in runs.items()} == pytest.approx(
        {"filter + law": 1.5, "weak": 1}
    )
    region = envelope(
        loop,
        vary={"x": [0], "y_ref": [0, 4]},
        constraints=["final(x) < 1.5"],
        resolution=0.3,
        **QUICK,
    )
    assert region.safe[0][0].high == pytest.approx(2, abs=0.3)
    assert nonlinearity(loop, steps={"y": 1})["y"] < 1e-5


def test_an_actuator_is_part_of_the_connected_model():
    loop = Loop(PLANT, [FILTER, LAW], actuators={"u": Actuator(lag=0.5, rate=2, max=1)})
    whole, parts = (simulate(x, until=1, method="cvodes") for x in (connect(loop), loop))
    for name in ("x", "u", "u_command"):
        assert whole[name] == pytest.approx(parts[name], abs=1e-6)
    assert parts.final["u"] == pytest.approx(1 - math.exp(-2))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"noise": {"y": 1}}, "the noise on y"),
        ({"signals": {"y_ref": "t"}}, "the signal for y_ref"),
        ({"switch_on": 1}, "the later switch-on of filter"),
        ({"actuators": {"u": Actuator(rate=1)}}, "the rate limit.* on u"),
    ],
)
def test_what_cannot_be_represented_is_refused_or_stated(options, words):
    with pytest.raises(ModelError, match=words):
        connect(FILTERED, **options)
    with pytest.raises(InputError, match=words):
        nonlinearity(FILTERED, steps={"y": 1}, **options)
    result = margins(FILTERED, **options)
    assert result.poles == pytest.approx(margins(FILTERED).poles)
    assert re.search(words, result.notes[-1])


def test_a_law_has_its_own_settings_in_margins():
    own = [Controller(law, sample_time=0.1, discretization="euler") for law in (FILTER, LAW)]
    shared = margins(FILTERED, sample_time=0.1, discretization="euler")
    assert margins(PLANT, own).poles == pytest.approx(shared.poles)


def test_a_plant_may_have_a_parameter_named_like_an_option():
    plant = PLANT.replace(parameters={"switch_on": 2}, dynamics={"x": "switch_on*u - x"})
    run = simulate(plant, controller=[FILTER, LAW], **QUICK)
    assert run.final["x"] == pytest.approx(6 / 7)


def test_the_commands_share_their_flags(cli):
    laws = [
        word for name in ("filter", "law") for word in ("--controller", FOLDER / f"{name}.toml")
    ]
    flags = [FOLDER / "plant.toml", *laws, "--set", "law.y_ref=2", "--delay", "y=0.05"]
    flags += ["--delay", "0.02", "--limit", "u=0:9", "--sample-time", "0.05", "--json"]
    assert cli("margins", *flags).json["point"]["x"] == pytest.approx(1.5)
    assert cli("simulate", *flags, "--until", "20").json["final"]["x"] == pytest.approx(1.5)


def test_a_mistake_is_refused_when_the_loop_is_made():
    with pytest.raises(InputError, match="Did you mean 'y_ref'"):
        Loop(PLANT, [FILTER, LAW], values={"yref": 1})
    with pytest.raises(InputError, match="no input to delay"):
        Loop(Model(states={"x": 1}, dynamics={"x": "-x"}), delay=1)
