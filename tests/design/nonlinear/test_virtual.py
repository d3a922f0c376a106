import numpy as np
import pytest

from symloop.design import feedback_linearization, virtual_input
from symloop.symbolic import DesignError, Model, Variable, evaluate


@pytest.fixture(scope="module")
def lagging(tank):
    return tank.replace(
        states={**tank.states, "stem": 0.5},
        definitions={**tank.definitions, "trim": "25^(stem - 1)"},
        dynamics={**tank.dynamics, "stem": "(opening - stem)/2"},
    )


def test_inverted_valve_makes_the_level_first_order(tank, run):
    law = virtual_input(tank, bandwidth=0.1)
    assert "chooses outflow" in law.description
    got = run(tank, law, 30, level_ref=0.7)
    assert got["level"] == pytest.approx(0.7 + 0.3 * np.exp(-0.1 * got["t"]))
    assert evaluate(law.with_values(level=0)).outputs["opening"] == pytest.approx(0.5)


def test_on_the_riser_it_agrees_with_linearizing_from_the_valve(case, run):
    plant = case("riser_lab").with_values(Z=0.3)
    virtual, direct = (
        run(plant, method(plant, bandwidth=0.5, outputs=["P_rb"]), 150)
        for method in (virtual_input, feedback_linearization)
    )
    assert virtual["P_rb"] == pytest.approx(direct["P_rb"], rel=1e-6)
    assert virtual["Z"][-1] == pytest.approx(0.3, rel=1e-3)


def test_it_is_the_published_law_on_the_two_pressure_model():
    model = Model(
        parameters={"a": 8e7, "b": 1, "c": 2.9e4, "alpha": 0.0015, "F_r": 300, "C_v": 2.4e-4},
        states={"P_rb": 1.2e5},
        inputs={"Z": Variable(0.3, 0, 1)},
        disturbances={"P_rt": 1.04e5, "rho_rt": 450, "w_in": 0.067},
        definitions={
            "F": "c*(1 - P_rt/a)*(a*alpha + P_rt*(1 - alpha))/(b*c - (P_rb - P_rt - F_r))",
            "w": "C_v*Z*sqrt(rho_rt*max(P_rt - 101325, 0))",
        },
        dynamics={"P_rb": "(F + c)*(w_in - w)"},
        outputs={"P_rb": "P_rb"},
    )
    law = virtual_input(model, bandwidth=10, virtual={"w": "Z"})
    f = 2.9e4 * (1 - 1.04e5 / 8e7) * (1.2e5 + 1.04e5 * 0.9985) / (2.9e4 - 15700)
    flow = (0.067 * (f + 2.9e4) + 10 * 1000) / (f + 2.9e4)
    opening = evaluate(law.with_values(P_rb_ref=1.19e5)).outputs["Z"]
    assert opening == pytest.approx(flow / (2.4e-4 * np.sqrt(450 * 2675)))


def test_inner_loop_needs_no_accurate_valve(tank, lagging, run):
    for plant in (tank, lagging):
        true = plant.with_values(capacity=1.5)
        options = {"bandwidth": 0.05, "virtual": {"outflow": "opening"}}
        inverted = run(true, virtual_input(plant, **options), 300, level_ref=1.5)
        looped = run(true, virtual_input(plant, inner_bandwidth=1, **options), 300, level_ref=1.5)
        assert abs(inverted["level"][-1] - 1.5) > 0.3
        assert looped["level"][-1] == pytest.approx(1.5, abs=1e-4)


def test_inner_loop_cancels_the_lag(lagging):
    law = virtual_input(lagging, bandwidth=0.05, inner_bandwidth=1)
    ki = 1 / (0.2 * np.log(25))
    assert (law.values["opening_ki"], law.values["opening_kp"]) == pytest.approx((ki, 2 * ki))


def test_refusals(tank):
    heated = tank.replace(dynamics={"level": "inflow - outflow + opening/10"})
    with pytest.raises(DesignError, match="without passing through outflow"):
        virtual_input(heated, bandwidth=1, virtual={"outflow": "opening"})
    cubic = tank.replace(definitions={"outflow": "opening + opening^3"})
    with pytest.raises(DesignError, match="`inner_bandwidth=`"):
        virtual_input(cubic, bandwidth=1, virtual={"outflow": "opening"})


def test_command_reads_the_published_flow(cli):
    words = ["design", "virtual", "riser_lab", "--outputs", "P_rb", "--bandwidth", 0.3, "--json"]
    assert "w_out" in cli(*words, "--virtual", "w_out=Z", "--inner-bandwidth", 5).json["inputs"]
