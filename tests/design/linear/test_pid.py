import re

import control
import numpy as np
import pytest
from design_plants import FREQUENCIES, MOTOR, from_polynomials, run, state_space

from symloop.design import cascade, pid, pid_block
from symloop.symbolic import DesignError, InputError, Model, SymloopWarning, Variable, connect

s = control.tf("s")


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_is_the_textbook_controller(sample_time):
    law = pid_block(
        "y",
        "u",
        kp=2,
        ki=0.5,
        kd=3,
        filter_time=0.2,
        proportional_weight=0.4,
        sample_time=sample_time,
    )
    for signal, expected in (
        ("y", -(2 + 0.5 / s + 3 * s / (0.2 * s + 1))),
        ("y_ref", 0.8 + 0.5 / s),
    ):
        if sample_time:
            expected = control.c2d(expected, sample_time, "tustin")
        points = np.exp(1j * FREQUENCIES * sample_time) if sample_time else 1j * FREQUENCIES
        assert state_space(law, [signal], ["u"])(points) == pytest.approx(expected(points))


@pytest.mark.parametrize(
    ("plant", "bandwidth"),
    [
        (1 / (s + 1) ** 3, 0.5),
        (-3 / s, 2),
        (1 / s**2, 1),
        (2 / (s - 1), 6),
        ((1 - s) / (s + 1) ** 2, 0.3),
    ],
)
def test_tuning_crosses_over_at_the_bandwidth_with_a_good_margin(plant, bandwidth):
    law = pid(from_polynomials(plant.num[0][0], plant.den[0][0]), bandwidth=bandwidth)
    _, phase_margin, _, crossover = control.margin(
        -plant * control.tf(state_space(law, ["y"], ["u"]))
    )
    assert crossover == pytest.approx(bandwidth, rel=1e-3)
    assert phase_margin > 45


@pytest.mark.filterwarnings("ignore:the loop is stable but fragile")
def test_warns_when_an_unstable_pole_sets_the_crossover():
    # The gain dips at the zeros near 0.1, and must be above one again at the unstable pair near 1.
    plant = from_polynomials([1, 0.1, 0.01], np.polymul([1, -0.2, 1], [1, 0.3]))
    with pytest.warns(SymloopWarning, match="not at the bandwidth of 0.3"):
        law = pid(plant, bandwidth=0.3)
    assert abs(state_space(plant, ["u"], ["y"])(1j) * state_space(law, ["y"], ["u"])(1j)) > 1


def test_uses_a_derivative_only_where_it_is_needed():
    assert "kd" not in pid(from_polynomials([1], [5, 1]), bandwidth=1).parameters
    assert "kd" in pid(from_polynomials([1], [1, 0, 0]), bandwidth=1).parameters


def test_refusal_suggests_a_bandwidth_that_works(case):
    plant = case("quadruple_tank")
    with pytest.raises(DesignError, match=r"zero at 0\.0128") as refusal:
        pid(plant, bandwidth=0.05, derivative=False)
    suggested = float(re.search(r"A bandwidth of (\S+) gives", str(refusal.value))[1])
    assert "y1 with v2" in pid(plant, bandwidth=suggested).description


def test_given_gains_are_checked_unless_told_not_to():
    with pytest.raises(DesignError, match=r"not stable.*pole at 1\."):
        pid(MOTOR, kp=-1)
    assert "not stable" in pid(MOTOR, kp=-1, check=False).description
    with pytest.raises(InputError, match="not both"):
        pid(MOTOR, kp=1, bandwidth=1)


@pytest.mark.parametrize(
    "options", [{"kp": 0}, {"kp": 0, "kd": 1}, {"kp": np.inf}, {"kp": 1, "limits": (1, 2)}]
)
def test_block_refuses_senseless_settings(options):
    with pytest.raises(InputError):
        pid_block("y", "u", **options)


def test_cascade_is_two_nested_loops():
    law = cascade(MOTOR, bandwidth=1)
    gain = law.values
    inner = gain["kp_speed"] + gain["ki_speed"] / s
    outer = gain["kp_position"] + gain["ki_position"] / s
    opened = outer * control.feedback(inner * 2 / (s + 1)) / s
    loop = state_space(connect(MOTOR, law), ["position_ref"], ["position"])
    assert loop(1j * FREQUENCIES) == pytest.approx(control.feedback(opened)(1j * FREQUENCIES))
    assert abs(opened(1j)) == pytest.approx(1, rel=0.02)


def test_cascade_limits_the_inner_reference_and_does_not_wind_up():
    limited = run(MOTOR, cascade(MOTOR, bandwidth=1, limits=(-2, 2)), until=60, position_ref=50)
    assert limited["speed_ref"].max() == 2
    assert 50 < limited["position"].max() < 52
    saturated = run(MOTOR, cascade(MOTOR, bandwidth=1), until=80, position_ref=500)
    assert saturated["volts"].max() == 5
    assert 500 < saturated["position"].max() < 515


def test_a_master_over_two_slaves():
    separator = Model(
        states={"h": 1, "p": 2, "carry": 0.15},
        inputs={"liquid": Variable(0.5, 0, 1), "gas": Variable(0.5, 0, 1)},
        dynamics={
            "h": "1 - liquid*p",
            "p": "2 - 2*gas*p + 0.1*(1 - liquid*p)",
            "carry": "0.15*h^2 - carry",
        },
        outputs={"LCO": "carry", "h": "h", "p": "p"},
    )
    result = run(separator, cascade(separator, bandwidth=0.5), until=80, LCO_ref=0.216, p_ref=2.1)
    assert [result[name][-1] for name in ("LCO", "h", "p")] == pytest.approx([0.216, 1.2, 2.1])
