"""Loops without a state in them are solved, or refused alike by all that take a loop."""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

from symloop.analysis import margins, trim
from symloop.design import pid_block
from symloop.experiments import Actuator, Dropout, RunError, simulate
from symloop.symbolic import (
    Loop,
    Model,
    SymloopError,
    SymloopWarning,
    connect,
    evaluate,
    from_toml,
)

PLANT = Model("plant", inputs={"u": 0}, outputs={"y": "u + 1"})


def law(formula, **options):
    return Model(
        "law", parameters={"k": 3}, inputs={"y": 0, "r": 5}, outputs={"u": formula}, **options
    )


def run(plant, **options):
    return simulate(plant, **{"until": 2, "method": "cvodes", "times": 5, **options})


@pytest.mark.parametrize("sample_time", [None, 0.5])
@pytest.mark.parametrize(
    ("formula", "options", "u"),
    [
        ("k*(r - y)", {}, 3),
        ("k*(y - r)", {}, 6),  # a gain above 1, and still one solution
        ("clip(k*(r - y), 0, 4)", {}, 3),
        ("clip(k*(r - y), 0, 2)", {}, 2),
        ("min(k*(r - y), 4)", {"actuators": {"u": Actuator(min=3.5)}}, 3.5),
    ],
)
def test_a_linear_loop_is_solved_within_its_limits(formula, options, u, sample_time):
    loop = Loop(PLANT.replace(sample_time=sample_time), law(formula), **options)
    found = [evaluate(connect(loop)).outputs["y"], run(loop).final["y"], margins(loop).point["y"]]
    assert found == pytest.approx([u + 1] * 3)


def test_coupled_limits_are_reached_in_the_right_combination():
    plant = Model(inputs={"u": 0, "v": 0}, outputs={"y": "2*u + v", "w": "v - u"})
    both = Model(
        "law",
        inputs={"y": 0, "w": 0, "y_ref": 0, "w_ref": 0},
        outputs={"u": "clip(y_ref - y, -1, 1)", "v": "clip(2*(w_ref - w), -1, 1)"},
    )
    closed = from_toml(connect(plant, both).to_toml())
    for y_ref, w_ref in np.random.default_rng(0).uniform(-5, 5, (40, 2)):
        u, v, y, w = map(evaluate(closed.with_values(y_ref=y_ref, w_ref=w_ref)).outputs.get, "uvyw")
        assert [y, w] == pytest.approx([2 * u + v, v - u])
        assert [u, v] == pytest.approx(np.clip([y_ref - y, 2 * (w_ref - w)], -1, 1))


@pytest.mark.parametrize("use", [connect, margins, run])
@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("r - y^3", "it is not linear"),
        ("where(y > r, 0, 1)", "it is not linear"),
        ("y*k/3", "its gain is 1"),
        ("clip(k*y, -9, 9)", "its gain is above 1"),
    ],
)
def test_other_loops_are_refused_by_name(use, formula, reason):
    with pytest.raises(SymloopError, match=f"algebraic loop through (u, y|y, u): .*{reason}"):
        use(PLANT, controller=law(formula))


def test_a_run_stops_where_the_solution_ceases_to_be_unique():
    with pytest.raises(RunError, match="no unique solution") as stop:
        run(PLANT, controller=law("clip((t - 0.5)*y, -9, 9)"))
    assert stop.value.time == pytest.approx(1.5, abs=1e-3)


def test_switching_on_and_a_failed_sensor_act_within_the_loop():
    with pytest.warns(SymloopWarning, match="held"):
        result = run(
            PLANT,
            controller=law("k*(r - y)"),
            switch_on=0.25,
            signals={"r": "5 + 4*t"},
            noise={"y": Dropout(start=0.75, width=0.5)},
        )
    assert result["u"] == pytest.approx([0, 4.5, 5.25, 7.5, 9])


def test_a_lag_lets_a_nonlinear_loop_be_analysed():
    result = margins(PLANT, law("r - y^3"), lag={"u": 2})
    y = brentq(lambda y: 5 - y**3 + 1 - y, 0, 5)
    assert result.poles == pytest.approx([-(1 + 3 * y**2) / 2])


def test_a_gain_that_stays_above_one_bears_no_delay():
    assert margins(PLANT, law("k*(r - y)")).delay_margin == 0
    assert not margins(PLANT, law("k*(r - y)"), delay=0.01).stable
    assert margins(PLANT, law("(r - y)/2"), delay=0.01).gain_margin == pytest.approx(2)
    assert margins(PLANT, law("(y - r)/4")).gain_margin == pytest.approx(4)


def test_a_flow_controller_on_the_risers_choke(case):
    riser = trim(case("riser_field")).model
    flow = pid_block("w_out", "Z", kp=0.002, ki=0, bias=0.04, limits=(0, 1))
    loop = Loop(riser, flow, values={"w_out_ref": 10})
    (opening,) = fsolve(
        lambda Z: 0.04 + 0.002 * (10 - evaluate(riser.with_values(Z=Z[0])).outputs["w_out"]) - Z,
        0.04,
    )
    assert evaluate(connect(loop)).outputs["Z"] == pytest.approx(opening)
    assert run(loop)["Z"][0] == pytest.approx(opening)
    assert margins(loop).point["Z"] == pytest.approx(0.042)  # all 9 kg/s that flow in
