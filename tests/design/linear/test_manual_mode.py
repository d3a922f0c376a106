import math

import pytest

from symloop.codegen.python_target import load_python
from symloop.design import kalman, lqr, output_feedback, pid, with_manual
from symloop.experiments import Dropout, simulate
from symloop.symbolic import InputError, Model, SymloopWarning, Variable, discretize

TANK = Model(
    "tank",
    states={"h": 1},
    inputs={"u": Variable(0.5, 0, 1)},
    dynamics={"h": "(2*u - h)/20"},
    outputs={"y": "h"},
)
LAW = with_manual(pid(TANK, bandwidth=0.1), transfer_time=5)


@pytest.mark.parametrize("sample_time", [None, 1])
def test_the_operator_moves_the_valve_while_the_sensor_is_dead(sample_time):
    with pytest.warns(SymloopWarning, match="held"):
        run = simulate(
            TANK,
            controller=LAW,
            sample_time=sample_time,
            until=60,
            times=[15, 25, 60],
            noise={"y": Dropout(start=10, width=100)},
            signals={"automatic": "t < 20", "u_manual": "0.1"},
            method="cvodes",
        )
    assert run["u"] == pytest.approx([0.5, 0.1 + 0.4 / math.e, 0.1], abs=0.02)
    assert run.final["u"] == pytest.approx(0.1, abs=2e-4)


@pytest.mark.parametrize("method", ["tustin", "rk4"])
def test_and_in_exported_code(method):
    module = load_python(discretize(LAW, 0.5, method), jacobians=False)
    memory = module.reset()
    for _ in range(200):
        (u,) = module.step(memory, 0.0, [math.nan, 1], [0, 0.1])
    assert (u, memory.status) == (pytest.approx(0.1), module.BAD_INPUT)


def test_an_observer_goes_on_estimating_from_the_valve_that_is_set_by_hand():
    law = output_feedback(lqr(TANK, bandwidth=0.1), kalman(TANK, bandwidth=0.2))
    law = with_manual(law, transfer_time=5)
    assert list(law.disturbances) == ["automatic", "u_manual"]
    signals = {"automatic": "t < 5 or t > 40", "u_manual": "0.1"}
    run = simulate(TANK, controller=law, until=60, signals=signals, method="cvodes")
    assert run.min["h"] < 0.5
    assert run["h_hat"] == pytest.approx(run["h"], abs=1e-6)  # the model is exact


def test_the_inputs_that_are_set_by_hand_can_be_named():
    law = Model(inputs={"y": 0}, outputs={"u": "-y", "alarm": "y > 1"})
    assert "alarm_manual" not in with_manual(law, transfer_time=1, inputs="u").variables
    with pytest.raises(InputError, match="no output 'v'"):
        with_manual(law, transfer_time=1, inputs="v")
