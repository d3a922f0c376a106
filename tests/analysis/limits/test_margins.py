import math

import control
import numpy as np
import pytest
from linear_models import from_roots, same_roots

from symloop.analysis.limits.margins import margins
from symloop.symbolic import InputError, Model, Variable


def proportional(gain, **options):
    return Model("law", parameters={"K": gain}, inputs={"y": 0}, outputs={"u": "-K*y"}, **options)


def test_an_unstable_plant_has_two_gain_margins():
    law = from_roots([-1 / 3], [0], -150, reads="y", gives="u", name="law")
    result = margins(from_roots([], [1, -5, -10]), law)
    loop = control.zpk([-1 / 3], [0, 1, -5, -10], 150)
    gains, phases, distance, _, crossovers, _ = control.stability_margins(loop, returnall=True)
    assert (result.lower_gain_margin, result.gain_margin) == pytest.approx(sorted(gains))
    assert result.phase_margin == pytest.approx(phases[0])
    assert result.delay_margin == pytest.approx(math.radians(phases[0]) / crossovers[0])
    assert result.loops["u"].sensitivity_peak == pytest.approx(1 / distance[0])
    assert same_roots(result.poles, control.feedback(loop).poles())
    assert len(result.plot().axes) == 3


def test_the_delay_margin_is_where_the_loop_turns_unstable():
    plant, law = from_roots([], [1]), proportional(2)
    limit = math.pi / 3 / math.sqrt(3)
    result = margins(plant, law)
    assert (result.lower_gain_margin, result.gain_margin) == (pytest.approx(0.5), math.inf)
    assert result.delay_margin == pytest.approx(limit)
    assert margins(plant, law, delay=0.999 * limit).delay_margin == pytest.approx(
        0.001 * limit, rel=1e-4
    )
    beyond = margins(plant, law, delay=1.001 * limit)
    assert (beyond.stable, beyond.gain_margin, len(beyond.unstable_poles)) == (False, None, 2)
    assert "unstable" in str(beyond)


def test_an_integrator_with_delay():
    assert margins(from_roots([], [0]), proportional(1), delay=0.5).gain_margin == pytest.approx(
        math.pi
    )


@pytest.mark.parametrize(("delay", "limit"), [(0, 20), (0.1, 10), (0.05, 20), (0.025, 40)])
def test_a_sampled_integrator_meets_jurys_conditions(delay, limit):
    result = margins(from_roots([], [0]), proportional(1, sample_time=0.1), delay=delay)
    assert result.gain_margin == pytest.approx(limit, rel=1e-4)


def test_sampling_a_continuous_law_matches_python_control():
    loop = control.c2d(control.zpk([], [0, -1], 2), 0.2)
    result = margins(from_roots([], [0, -1]), proportional(2), sample_time=0.2)
    assert same_roots(result.poles, control.feedback(loop).poles())
    edge = control.feedback(result.gain_margin * loop).poles()
    assert abs(edge).max() == pytest.approx(1)


def test_a_discrete_plant():
    result = margins(from_roots([], [1.5], sample_time=1), proportional(1))
    assert (result.lower_gain_margin, result.gain_margin) == pytest.approx((0.5, 2.5))


def test_a_hold_breaks_an_algebraic_loop():
    plant = Model(inputs={"u": 0}, outputs={"y": "u"})
    result = margins(plant, proportional(0.25, sample_time=1))
    assert result.poles.tolist() == [-0.25]
    assert result.gain_margin == pytest.approx(4)


def test_a_sharp_resonance_is_not_stepped_over():
    plant = from_roots([], [0, -0.001 + 10j, -0.001 - 10j])
    assert margins(plant, proportional(0.1)).gain_margin == pytest.approx(2, rel=1e-5)


def test_a_cascade_is_cut_at_its_inner_reference():
    plant = Model(states={"x": 0, "v": 0}, inputs={"u": 0}, dynamics={"x": "v", "v": "u"})
    outer = Model("outer", inputs={"x": 0, "x_ref": 2}, outputs={"v_ref": "x_ref - x"})
    inner = Model("inner", inputs={"v": 0, "v_ref": 0}, outputs={"u": "4*(v_ref - v)"})
    result = margins(plant, outer, inner, at=["v_ref", "u"])
    assert result.point["x"] == 2
    assert result.poles.tolist() == [-2, -2]
    for name, loop in (("v_ref", control.tf(4, [1, 4, 0])), ("u", control.tf([4, 4], [1, 0, 0]))):
        assert result.loops[name].phase_margin == pytest.approx(control.margin(loop)[1])


def test_a_nonlinear_loop_is_judged_at_its_reference():
    tank = Model(
        states={"h": Variable(1, 0)},
        inputs={"u": Variable(1, 0, 1.5)},
        dynamics={"h": "u - sqrt(h)"},
    )
    law = Model(
        "law",
        states={"i": 0},
        inputs={"h": 1, "h_ref": 4},
        dynamics={"i": "h_ref - h"},
        outputs={"u": "i"},
    )
    result = margins(tank, law)
    assert same_roots(result.poles, np.roots([1, 0.25, 1]))
    assert "u = 2, outside its min and max" in str(result)


@pytest.mark.parametrize(
    ("laws", "options", "words"),
    [
        ([Model("law", inputs={"y": 0}, outputs={"w": "y"})], {}, "no loop"),
        ([Model("law", inputs={"Y": 0}, outputs={"u": "Y"})], {}, "nothing supplies"),
        ([proportional(1)], {"at": ["w"]}, "does not run"),
        (
            [proportional(1, sample_time=1), Model("log", inputs={"y": 0}, sample_time=2)],
            {},
            "one rate",
        ),
    ],
)
def test_refusals(laws, options, words):
    with pytest.raises(InputError, match=words):
        margins(from_roots([], [-1]), *laws, **options)


def test_the_command(cli, tmp_path):
    from_roots([], [1]).save(tmp_path / "plant.toml")
    proportional(2).save(tmp_path / "law.toml")
    words = ("margins", tmp_path / "plant.toml", "--controller", tmp_path / "law.toml")
    assert cli(*words, "--set", "K=4", "--json").json["lower_gain_margin"] == pytest.approx(0.25)
    assert cli(*words, "--set", "k=4").code == cli(*words[:2]).code == 2


def test_a_lag_and_a_named_delay_as_the_simulator_takes_them(cli, tmp_path):
    plant, law = from_roots([], [0]), proportional(2)
    result = margins(plant, [law], lag={"u": 0.5}, delay={"u": 0.1})
    _, phase, _, crossover = control.margin(control.tf(2, [0.5, 1, 0]))
    assert result.phase_margin == pytest.approx(phase - math.degrees(0.1 * crossover))
    assert result.to_dict()["point"]["u_lagged"] == result.point["u"]
    plant.save(plant_file := tmp_path / "plant.toml")
    law.save(law_file := tmp_path / "law.toml")
    loop = ["margins", str(plant_file), "--controller", str(law_file), "--json"]
    answer = cli(*loop, "--lag", "u=0.5", "--delay", "u=0.1").json
    assert answer["phase_margin"] == pytest.approx(result.phase_margin)
    measured_late = cli(*loop, "--lag", "u=0.5", "--delay", "y=0.1").json
    assert measured_late["phase_margin"] == pytest.approx(result.phase_margin)
    assert "at least 0" in cli(*loop, "--lag", "u=-1").err


@pytest.mark.parametrize("name", ["r", "setpoint", "y_sp"])
def test_a_set_point_may_have_any_usual_name(name):
    plant = Model(states={"y": 0}, inputs={"u": 0}, dynamics={"y": "u - y"})
    law = Model("law", inputs={"y": 0, name: 1}, outputs={"u": f"3*({name} - y)"})
    assert margins(plant, law).poles == pytest.approx([-4])


@pytest.mark.parametrize("delay", [0, 2e-4])
def test_a_fast_sampled_plant_in_companion_form(case, delay):
    plant, law = case("loops/fast_sampled"), case("loops/unit_feedback")
    result = margins(plant, law, delay=delay)
    assert result.stable
    assert abs(result.poles).max() == pytest.approx(0.999976, abs=1e-6)  # from 50-digit roots


def test_five_lags_sampled_fast_have_the_continuous_margin():
    result = margins(from_roots([], [-1] * 5), proportional(1), sample_time=1e-3)
    assert result.stable
    assert result.gain_margin == pytest.approx(math.cos(math.pi / 5) ** -5, rel=1e-3)


def test_without_trimming_each_model_stays_at_its_values():
    plant = Model(states={"y": 2}, inputs={"u": 0}, dynamics={"y": "u - y^2"})
    assert margins(plant, proportional(1), trim=False).poles == pytest.approx([-5])


def test_a_long_chain_of_lags():
    rates = {f"x{k}": f"{f'x{k - 1}' if k else 'u'} - x{k}" for k in range(30)}
    chain = Model(
        states=dict.fromkeys(rates, 0), inputs={"u": 0}, dynamics=rates, outputs={"y": "x29"}
    )
    assert margins(chain, proportional(1)).gain_margin == pytest.approx(
        math.cos(math.pi / 30) ** -30
    )
