import pytest

from symloop.common.arguments import positive
from symloop.design.law import LawBuilder, per_name
from symloop.symbolic import InputError, Model, Variable, connect, evaluate
from symloop.symbolic.graph import expression as ex

PLANT = Model(
    "tank",
    parameters={"gain": 2, "unused": 7},
    states={"mass": 3},
    inputs={"valve": Variable(0.5, 0, 1)},
    definitions={"level": "mass/gain"},
    dynamics={"mass": "1 - valve"},
    outputs={"height": "level"},
)


def proportional(measure):
    law = LawBuilder(PLANT, "p")
    error = measure(law) - law.reference("height", 1.4)
    law.output("valve", law.limited("valve", law.parameter("gain", 5) * error))
    return law.build()


def test_plant_equations_are_carried_over_as_far_as_they_are_used():
    law = proportional(lambda law: ex.symbol("height"))
    assert law.values == {
        "gain_2": 5,
        "valve_min": 0,
        "valve_max": 1,
        "gain": 2,
        "mass": 3,
        "height_ref": 1.4,
    }
    assert evaluate(connect(PLANT, law)).dynamics["mass"] == pytest.approx(0.5)


def test_measured_output_is_an_input_and_the_limits_hold():
    law = proportional(lambda law: law.signal("height"))
    assert {name: entry.value for name, entry in law.inputs.items()} == {
        "height": 1.5,
        "height_ref": 1.4,
    }
    assert evaluate(law.with_values(height=9)).outputs["valve"] == 1


def test_options_are_checked():
    assert per_name("gain", 2, "ab") == {"a": 2, "b": 2}
    with pytest.raises(InputError, match="does not apply to 'c'"):
        per_name("gain", {"c": 2}, "ab")
    for bad in (0, float("inf"), "1", None):
        with pytest.raises(InputError, match="gain"):
            positive("gain", bad)
