"""What all the linear methods promise: a first design from a bandwidth, or a reason."""

from functools import partial

import control
import numpy as np
import pytest
from design_plants import MOTOR, REACTOR, VESSEL, from_polynomials, run, state_space

from symloop.analysis import trim
from symloop.design import adaptive_pi, cascade, hinf, imc, lqr, pid, scheduled
from symloop.symbolic import DesignError, InputError, Model, SymloopWarning, load

PIDF = partial(imc, form="pidf")
BASIC = {"pid": pid, "imc": imc, "pidf": PIDF, "lqr": lqr, "hinf": hinf}
EVERY = BASIC | {"cascade": cascade, "scheduled": scheduled, "adaptive_pi": adaptive_pi}


@pytest.fixture(params=BASIC)
def method(request):
    if request.param == "hinf":
        pytest.importorskip("slycot")
    return BASIC[request.param]


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    ("riser", "opening", "bandwidth", "until"),
    [("riser_lab", 0.2, 0.5, 1500), ("riser_field", 0.06, 0.03, 20000)],
)
def test_holds_an_unstable_riser_at_a_new_pressure(case, name, riser, opening, bandwidth, until):
    if name == "hinf":
        pytest.importorskip("slycot")
    rest = trim(case(riser).with_values(Z=opening))
    options = {"static_gain": "-2*(P_rt - P_s)/Z"} if name == "adaptive_pi" else {}
    law = EVERY[name](rest.model, bandwidth=bandwidth, **options)
    wanted = trim(rest.model.with_values(Z=1.05 * opening))["P_in"]
    result = run(rest.model, law, until=until, P_in_ref=wanted)
    assert result["Z"][-20:] == pytest.approx(1.05 * opening, rel=1e-3)


def test_holds_an_unstable_reactor_against_a_load(method):
    result = run(REACTOR, method(REACTOR, bandwidth=10), until=10, T_f=355, temperature_ref=352)
    assert result["temperature"][-1] == pytest.approx(352, abs=1e-3)


def test_controls_two_outputs_with_a_zero_on_the_right(case, method):
    plant = case("quadruple_tank")
    result = run(plant, method(plant, bandwidth=0.004), until=15000, y1_ref=6.5, y2_ref=6.4)
    assert [result["y1"][-1], result["y2"][-1]] == pytest.approx([6.5, 6.4], abs=1e-3)


def test_sampled_design_is_stable_through_a_hold(method):
    law = method(MOTOR, bandwidth=1.5, sample_time=0.2)
    read = [name for name in law.inputs if name != "position_ref"]
    plant = control.c2d(state_space(MOTOR, ["volts"], read), 0.2)
    loop = control.feedback(plant, state_space(law, read, ["volts"]), sign=1)
    assert np.abs(loop.poles()).max() < 0.97


def test_discrete_plant_gets_a_discrete_law(method):
    plant = Model(
        sample_time=0.5,
        states={"x": 0},
        inputs={"u": 0},
        dynamics={"x": "1.05*x + 0.1*u"},
        outputs={"y": "x"},
    )
    law = method(plant, bandwidth=0.6)
    assert law.sample_time == 0.5
    assert run(plant, law, until=80, y_ref=2)["y"][-1] == pytest.approx(2, abs=1e-3)


def test_units_do_not_change_the_loop(method):
    rescaled = Model(
        states={"angle": 0, "speed": 0},
        inputs={"volts": 0},
        dynamics={"angle": "1e12*speed", "speed": "2e-3*volts - speed"},
        outputs={"position": "1e-2*angle"},
    )

    def response(plant, step):
        return run(plant, method(plant, bandwidth=1), until=8, position_ref=step)["position"] / step

    assert response(rescaled, 1e3) == pytest.approx(response(MOTOR, 0.01), abs=5e-3)


def test_saturation_causes_no_windup(method):
    law = method(VESSEL, bandwidth=1)
    flood = {"inflow": lambda time: 10.5 if time < 60 else 5.0}
    result = run(VESSEL, law, until=100, signals=flood)
    assert result["valve"].max() == 1
    # A wound-up integral would keep the valve open until the level is metres too low.
    assert result["level"].min() > 0.5
    assert result["level"][-1] == pytest.approx(1.3, abs=1e-3)


def two_modes(moved, seen):
    return Model(
        states={"a": 0, "b": 0},
        inputs={"u": 0},
        dynamics={"a": f"a + {moved}*u", "b": "u - b"},
        outputs={"y": f"{seen}*a + b"},
    )


def test_refuses_an_unstabilisable_plant(method):
    with pytest.raises(DesignError, match=r"not stabilisable.*pole at 1\."):
        method(two_modes(0, 1), bandwidth=1)


def test_an_undetectable_plant_needs_state_feedback(method):
    plant = two_modes(1, 0)
    if method is lqr:
        assert abs(run(plant, lqr(plant, bandwidth=2), until=40, a=1)["a"][-1]) < 1e-6
    else:
        with pytest.raises(DesignError, match="not detectable"):
            method(plant, bandwidth=1)


@pytest.mark.parametrize("bandwidth", [None, 0, -1, float("nan"), "fast"])
def test_refuses_a_bad_bandwidth(method, bandwidth):
    with pytest.raises(InputError, match="bandwidth"):
        method(MOTOR, bandwidth=bandwidth)


def test_warns_of_a_long_sample_time(method):
    with pytest.warns(SymloopWarning, match="sample time 0.6 is too long"):
        method(VESSEL, bandwidth=1, sample_time=0.6)


def test_refuses_integral_action_against_a_zero_at_the_origin():
    washout = from_polynomials([1, 0], [1, 2, 1])
    for design in (pid, imc, partial(lqr, integral=True)):
        with pytest.raises(DesignError, match="zero at the origin"):
            design(washout, bandwidth=1)
    assert "y_ref" not in lqr(washout, bandwidth=1).inputs


def test_warns_of_an_integrator_outside_the_loop():
    with pytest.warns(SymloopWarning, match="drifts"):
        law = pid(MOTOR, bandwidth=2, outputs=["speed"])
    assert run(MOTOR, law, until=20, speed_ref=1)["speed"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "words",
    [
        "pid --bandwidth 0.5",
        "pid --kp -1e-4 --ki -1e-6 --sample-time 0.1",
        "imc --filter-time 3 --form pidf",
        "lqr --q P_in=1e-8 --r 1 --integral-gain -1e-6",
        "hinf --bandwidth 0.5 --output-weight 1,1:0.1,2",
        "cascade --bandwidth 0.3 --inner P_rb --limits 1e5,1.4e5",
        "schedule --bandwidth 0.5 --at Z=0.2,0.3 --method pid",
        "adaptive-pi --bandwidth 0.5 --static-gain -2*(P_rt-P_s)/Z",
    ],
)
def test_command_saves_a_law_for_the_plant(cli, tmp_path, words):
    name, *options = words.split()
    if name == "hinf":
        pytest.importorskip("slycot")
    file = tmp_path / "law.toml"
    shown = cli("design", name, "riser_lab", "--set", "Z=0.2", *options, "--out", file, "--json")
    assert "Z" in shown.json["outputs"]
    assert load(file).inputs["P_in_ref"].value == pytest.approx(101325 + 26000, rel=1e-4)
