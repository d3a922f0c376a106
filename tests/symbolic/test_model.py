import math
import pickle

import pytest

from symloop.common.errors import suggest
from symloop.symbolic import (
    AnalysisError,
    Equation,
    InputError,
    Model,
    ModelError,
    Variable,
    evaluate,
)

TANK = Model(
    "tank",
    parameters={"k": 2, "spare": 1},
    states={"h": Variable(4, min=0, unit="m")},
    inputs={"valve": 0.5, "pump": 3},
    definitions={"outflow": "valve*capacity", "capacity": Equation("k*sqrt(h)", unit="L/s")},
    dynamics={"h": "pump - outflow"},
    outputs={"h": "h", "twice": "2*flow", "flow": "outflow"},
)


def test_definitions_and_outputs_come_in_any_order():
    result = evaluate(TANK)
    assert result.dynamics == {"h": 1}
    assert result.outputs == {"h": 4, "twice": 4, "flow": 2}


def test_a_model_cannot_be_changed():
    with pytest.raises(AttributeError):
        TANK.name = "other"
    with pytest.raises(TypeError):
        TANK.parameters["k"] = Variable(3)
    changed = TANK.with_values(k=3)
    assert (TANK.values["k"], changed.values["k"]) == (2, 3)
    assert changed != TANK
    assert changed.fingerprint != TANK.fingerprint


def test_equality_sees_the_order_of_vectors():
    assert TANK.select(inputs=["valve", "pump"]) == TANK == pickle.loads(pickle.dumps(TANK))
    assert TANK.select(inputs=["pump", "valve"]) != TANK


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"K": 1}, "Did you mean 'k'"),
        ({"outflow": 1}, "computed"),
        ({"h": -1}, "below its min"),
        ({"k": math.nan}, "must be a number"),
        ({"k": "3"}, "must be a number"),
    ],
)
def test_bad_values_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        TANK.with_values(values)


def test_selecting_keeps_the_rest_usable():
    chosen = TANK.select(inputs=["pump"], outputs=["capacity", "twice"])
    assert list(chosen.disturbances) == ["valve"]
    assert evaluate(chosen).outputs == {"capacity": 4, "twice": 4}
    assert chosen.outputs["capacity"].unit == "L/s"


def test_pruning_and_renaming_keep_the_meaning():
    other = TANK.pruned().renamed({"h": "k", "k": "h"})
    assert list(other.parameters) == ["h"]
    assert evaluate(other).dynamics == {"k": 1}
    with pytest.raises(InputError, match="one name"):
        TANK.renamed({"h": "k"})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"parameters": {"k": 2, "h": 1}}, r"'h' is already in \[parameters\]"),
        ({"outputs": {"h": "2*h"}}, r"'h' is already in \[states\]"),
        ({"outputs": {"y": "y"}}, "in terms of itself"),
        ({"parameters": {"k": 2, "t": 1}}, "reserved for time"),
        ({"parameters": {"k": 2, "flow rate": 1}}, "flow_rate"),
        ({"dynamics": {"H": "0"}}, "Did you mean 'h'"),
        ({"sample_time": 0}, "above zero"),
    ],
)
def test_inconsistent_models_are_refused(changes, words):
    with pytest.raises(ModelError, match=words):
        TANK.replace(**changes)


def test_leaving_the_domain_names_the_definition():
    model = TANK.replace(states={"h": -1})
    with pytest.raises(AnalysisError, match=r"'capacity' is not finite: sqrt\(h\).*h = -1"):
        evaluate(model)


def test_max_does_not_hide_an_undefined_value():
    with pytest.raises(AnalysisError, match="log"):
        evaluate(Model(inputs={"x": -1}, outputs={"y": "max(0, log(x))"}))


def test_a_chain_of_ten_thousand_definitions_needs_no_recursion():
    chain = {f"a{n}": f"a{n - 1} + 1" for n in range(10_000, 0, -1)}
    model = Model(inputs={"a0": 0.5}, definitions=chain, outputs={"y": "a10000"})
    assert evaluate(model).outputs == {"y": 10_000.5}


def test_a_model_prints_and_typesets_in_its_own_names():
    assert "dh/dt = pump - outflow" in str(TANK)
    model = Model(inputs={"rho_L": 1, "x1": 1}, outputs={"y": "sqrt(rho_L)/(x1 + 1)^2"})
    assert r"y &= \frac{\sqrt{\rho_{L}}}{{\left(x_{1} + 1\right)}^{2}}" in model._repr_latex_()


def test_a_list_of_choices_has_each_name_once():
    assert suggest("speed", ["v", "i", "v"]) == "Choose from v, i."
