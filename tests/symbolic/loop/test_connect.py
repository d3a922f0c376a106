import pytest

from symloop.symbolic import Model, ModelError, connect, evaluate

PLANT = Model(
    "plant",
    parameters={"k": 2},
    states={"x": 3},
    inputs={"u": 0},
    disturbances={"d": 1},
    definitions={"e": "k*x"},
    dynamics={"x": "u + d - e"},
    outputs={"y": "10*x"},
)
LAW = Model(
    "law",
    parameters={"k": 5},
    states={"z": 7},
    inputs={"y": 0, "x": 0, "d": 99, "y_ref": 40},
    definitions={"e": "y_ref - y"},
    dynamics={"z": "e"},
    outputs={"u": "k*e + z - d + x"},
)


def test_signals_join_and_private_names_stay_apart():
    loop = connect(PLANT, LAW)
    assert loop.values == {"k": 2, "law_k": 5, "x": 3, "z": 7, "y_ref": 40, "d": 1}
    assert list(loop.disturbances) == ["d"]
    result = evaluate(loop)
    assert result.outputs == {"y": 30, "u": 59}
    assert result.dynamics == {"x": 54, "z": 10}


def test_the_order_changes_only_names_and_defaults():
    assert evaluate(connect(LAW, PLANT).with_values(d=1)).dynamics == {"x": 54, "z": 10}


def test_an_estimators_state_never_drives_the_plant():
    estimator = Model("estimator", states={"d": 50}, inputs={"y": 0}, dynamics={"d": "y - d"})
    assert evaluate(connect(PLANT, estimator)).dynamics == {"x": -5, "estimator_d": -20}


def test_a_signal_that_is_passed_on_keeps_its_source():
    relay = Model("relay", inputs={"y": 0}, outputs={"y": "y", "half": "y/2"})
    for models in [(PLANT, relay), (relay, PLANT)]:
        assert evaluate(connect(*models)).outputs == {"y": 30, "half": 15}


def test_a_static_law_fits_a_discrete_plant():
    static = Model("static", inputs={"y": 0}, outputs={"u": "-y"})
    assert connect(PLANT.replace(sample_time=0.1), static).sample_time == 0.1


@pytest.mark.parametrize(
    ("models", "words"),
    [
        ((PLANT.replace(outputs={"y": "x + u^3"}), LAW), "algebraic loop through .*y"),
        ((PLANT, LAW, LAW.replace(name="twin")), "'u' is driven by law, twin"),
        ((PLANT, LAW.replace(sample_time=2)), "plant is continuous and law is sampled every 2"),
    ],
)
def test_impossible_connections_are_refused(models, words):
    with pytest.raises(ModelError, match=words):
        connect(*models)
