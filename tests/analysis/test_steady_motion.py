"""States that run at a constant rate while the others rest."""

import pytest

import symloop as sl
from symloop.studies import plant
from symloop.symbolic import AnalysisError, Model, Variable

CAR = Model(
    "car",
    states={"distance": 0, "v": 20},
    inputs={"force": 100},
    dynamics={"distance": "v", "v": "(force - 0.4*v^2)/1000"},
    outputs={"speed": "v"},
)
MOTOR = Model(
    "motor",
    states={"angle": 0, "w": 0, "i": 0},
    inputs={"voltage": 12},
    dynamics={"angle": "w", "w": "10*i - w", "i": "voltage - i - 0.1*w"},
    outputs={"w": "w", "angle": "angle"},
)


def test_a_car_cruises():
    point = sl.trim(CAR, target={"v": 20})
    assert (point["force"], point.rates) == (160, {"distance": 20})
    assert "Steady motion" in str(point)
    linear = sl.linearize(point.model, trim=False)
    assert linear.point.rates == {"distance": 20}
    assert linear.poles.real == pytest.approx([0, -0.016])
    assert sl.evaluate(linear.to_model()).dynamics == {"distance": 20, "v": 0}


def test_a_discrete_state_runs_too():
    sampled = sl.discretize(MOTOR, 0.1, "euler")
    assert sl.trim(sampled).rates == pytest.approx({"angle": 60})


@pytest.mark.parametrize("method", [sl.pid, sl.lqr])
def test_designs_and_margins_leave_out_what_runs(method):
    law = method(CAR, bandwidth=0.5, target={"v": 20})
    assert law.findings.stable
    assert "distance" not in law.inputs
    for result in (sl.margins(CAR, law), sl.margins(CAR, law, sample_time=0.1)):
        assert result.stable
        assert result.point.rates == pytest.approx({"distance": 20})


def test_the_margins_of_a_motor_are_those_without_its_angle():
    law = sl.pid(MOTOR, bandwidth=1, target={"w": 100})
    bare = MOTOR.replace(
        states={"w": 0, "i": 0},
        dynamics={name: MOTOR.dynamics[name] for name in "wi"},
        outputs={"w": "w"},
    )
    found, expected = sl.margins(MOTOR, law), sl.margins(bare, law)
    assert found.phase_margin == pytest.approx(expected.phase_margin)
    assert found.poles == pytest.approx(expected.poles)


def test_an_observer_follows_a_running_angle_only_if_it_is_measured():
    encoder = sl.kalman(MOTOR, bandwidth=5, outputs=["angle"], target={"w": 60})
    assert sl.evaluate(encoder).dynamics["angle_hat"] == pytest.approx(60)
    assert "angle_hat" not in sl.kalman(MOTOR, bandwidth=5, outputs=["w"]).outputs


def test_no_law_holds_an_output_that_runs():
    with pytest.raises(AnalysisError, match="angle runs on"):
        sl.pid(MOTOR, bandwidth=1, outputs=["angle"], target={"w": 100})


def test_only_what_must_run_does():
    point = sl.trim(plant("quadrotor"), target={"vx": 4})
    assert point.rates == pytest.approx({"x": 4})
    assert point["thrust"] == pytest.approx((9.81**2 + 1) ** 0.5)


@pytest.mark.parametrize(
    "model",
    [
        Model(states={"h": 1}, inputs={"q": 1}, dynamics={"h": "q"}, outputs={"level": "h"}),
        Model(states={"h": Variable(1, max=5)}, inputs={"q": 1}, dynamics={"h": "q"}),
        Model(states={"x": 0, "v": 1}, dynamics={"x": "v", "v": "1 - v"}, outputs={"y": "sin(x)"}),
    ],
    ids=["a level", "limits", "a curved output"],
)
def test_what_cannot_run_for_ever_is_refused(model):
    with pytest.raises(AnalysisError, match="no equilibrium"):
        sl.trim(model)
