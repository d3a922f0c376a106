"""Dead time within a model, against closed forms and against the same delay on a loop."""

import math
import pickle

import numpy as np
import pytest
from scipy.special import lambertw

import symloop as sl
from symloop import analysis, codegen, design
from symloop.symbolic import AnalysisError, DesignError, InputError, ModelError, SymloopWarning

RETARDED = sl.Model(
    "retarded", parameters={"T": 1}, states={"x": 1}, dynamics={"x": "-delay(x, T)"}
)
UNIT = sl.Model("unit", inputs={"y": 0, "y_ref": 0}, outputs={"u": "y_ref - y"})
BOTH = pytest.mark.parametrize("method", ["auto", "cvodes"])


def plant(rate, output="x", **more):
    return sl.Model(
        "plant",
        states={"x": 0},
        inputs={"u": 0},
        dynamics={"x": rate},
        outputs={"y": output},
        **more,
    )


def by_steps(t, lag=1.0):
    """The solution of x' = -x(t - lag) from x = 1, by the method of steps."""
    terms = range(int(t / lag) + 2)
    return sum((-1) ** k * (t - (k - 1) * lag) ** k / math.factorial(k) for k in terms)


@BOTH
def test_a_run_meets_the_method_of_steps(method):
    run = sl.simulate(RETARDED, until=10, times=11, method=method)
    assert run["x"] == pytest.approx([by_steps(t) for t in range(11)], abs=1e-7)


def test_a_batch_varies_the_delay_through_zero():
    batch = sl.Simulator(RETARDED, until=3).batch({"T": [0, 0.7, 1, -1]})
    assert batch.final["x"][:3] == pytest.approx([math.exp(-3), by_steps(3, 0.7), -1 / 6], abs=1e-7)
    assert "zero or more" in batch.reasons[3]


def test_a_delay_cannot_follow_a_signal():
    with pytest.raises(InputError, match="'T' sets the time of a delay"):
        sl.simulate(RETARDED, until=1, signals={"T": "1 + t"})


@BOTH
@pytest.mark.parametrize("sample_time", [None, 0.25])
def test_the_past_is_what_the_law_gives_at_time_zero(method, sample_time):
    options = {"controller": UNIT, "values": {"y_ref": 2}, "sample_time": sample_time}
    run = sl.simulate(plant("delay(u, 0.5)"), until=0.5, method=method, **options)
    assert run.final["x"] == pytest.approx(1, rel=1e-7)


@BOTH
def test_a_pure_delay_breaks_an_algebraic_loop(method):
    belt = sl.Model("belt", inputs={"u": 0}, outputs={"y": "delay(u, 1)/2"})
    step = sl.Step(start=0.5, by=3)
    options = {"signals": {"y_ref": step}, "values": {"y_ref": 3}, "times": [0, 1, 2, 3]}
    run = sl.simulate(belt, controller=UNIT, until=3, method=method, **options)
    assert run["y"] == pytest.approx([1, 1, 2.5, 1.75])
    assert sl.margins(belt, UNIT).gain_margin == pytest.approx(2)
    with pytest.raises(ModelError, match="both a delay and the loop"):
        sl.connect(belt, UNIT)


def test_a_smith_predictor_gives_the_loop_without_its_delay():
    law = sl.Model(
        "smith",
        states={"m": 0},
        inputs={"y": 0, "y_ref": 0},
        dynamics={"m": "u - m"},
        outputs={"u": "4*(y_ref - y - m + delay(m, 0.5))"},
    )
    loop = sl.Loop(plant("delay(u, 0.5) - x"), law, signals={"y_ref": sl.Step(start=1, by=1)})
    assert sl.simulate(loop, until=1.7).final["y"] == pytest.approx(0.8 * (1 - math.exp(-1)), 1e-6)
    sampled = loop.replace(sample_time=0.05)
    assert sl.simulate(sampled, until=8).final["y"] == pytest.approx(0.8, 1e-3)
    assert sl.margins(loop).poles[0] == pytest.approx(-1, abs=1e-4)


def test_margins_of_a_delayed_integrator():
    found = sl.margins(plant("delay(u, 0.5)"), UNIT)
    assert (found.gain_margin, found.delay_margin) == pytest.approx((math.pi, math.pi / 2 - 0.5))
    assert found.poles[0].real == pytest.approx(2 * lambertw(-0.5).real, 1e-6)
    assert not sl.margins(plant("delay(u, 1.58)"), UNIT).stable


@pytest.mark.parametrize("sample_time", [None, 0.2])
@pytest.mark.parametrize(
    ("model", "inner"),
    [
        (plant("delay(u, 0.53)"), {"u": 0.63, "y": 0.1}),
        (plant("u", "delay(x, 0.53)"), {"u": 0.1, "y": 0.63}),
    ],
)
def test_margins_are_those_of_the_same_delay_on_the_loop(model, inner, sample_time):
    found = sl.margins(model, UNIT, sample_time=sample_time, delay=dict.fromkeys("uy", 0.1))
    expected = sl.margins(plant("u"), UNIT, sample_time=sample_time, delay=inner)
    assert vars(found.loops["u"]) == pytest.approx(vars(expected.loops["u"]), rel=1e-7)
    assert abs(found.poles[0]) == pytest.approx(abs(expected.poles[0]), rel=1e-6)


def test_a_delay_between_sampled_states_is_said_to_be_approximated():
    def tanks(inflow):
        return plant("u - x").replace(
            states={"x": 0, "z": 0},
            dynamics={"x": "u - x", "z": f"{inflow} - z"},
            outputs={"y": "z"},
        )

    found = sl.margins(tanks("delay(x, 0.5)"), UNIT, sample_time=0.2)
    expected = sl.margins(tanks("x"), UNIT, sample_time=0.2, delay=0.5)
    assert found.gain_margin == pytest.approx(expected.gain_margin, rel=1e-3)
    assert "delay(x, 0.5) is approximated" in str(found)


@pytest.mark.parametrize("lag", [1, 1.57, 1.571, 20])
def test_poles_are_those_of_lamberts_function(lag):
    linear = sl.linearize(RETARDED.with_values(T=lag))
    root = lambertw(-lag) / lag
    assert (linear.poles[0].real, abs(linear.poles[0].imag)) == pytest.approx(
        (root.real, root.imag), abs=1e-6
    )
    assert linear.rhp_poles == 2 * sum(lambertw(-lag, k).real > 0 for k in range(20))
    assert "Padé" in str(linear)


@pytest.mark.parametrize(
    ("model", "delay", "transfer"),
    [
        (plant("delay(u, 2) - x", "delay(x, 1)"), 3, lambda s: np.exp(-3 * s) / (s + 1)),
        (plant("u - delay(x, 1)"), 0, lambda s: 1 / (s + np.exp(-s))),
        (plant("u + delay(delay(u, 1), 1) - x"), 0, lambda s: (1 + np.exp(-2 * s)) / (s + 1)),
        (plant("delay(u, T) - x", parameters={"T": 0}), 0, lambda s: 1 / (s + 1)),
    ],
)
def test_the_frequency_response_is_exact(model, delay, transfer):
    linear, frequencies = sl.linearize(model), np.array([0, 0.3, 7, 400])
    assert linear.delay == delay
    assert linear.gain[0, 0] == pytest.approx(transfer(0))
    for twin in (linear, pickle.loads(pickle.dumps(linear)), sl.linearize(linear.to_model())):
        assert twin.response(frequencies)[:, 0, 0] == pytest.approx(
            transfer(1j * frequencies), 1e-10
        )


def test_a_state_that_runs_is_not_taken_to_equal_its_past():
    model = sl.Model(states={"x": 0, "y": 0}, dynamics={"x": 1, "y": "x - delay(x, 1) - y"})
    with pytest.raises(AnalysisError):
        sl.trim(model)


def test_a_form_without_delays_says_that_it_approximates(tmp_path):
    with pytest.warns(SymloopWarning, match="Padé"):
        sl.linearize(plant("delay(u, 2) - x")).save_mat(tmp_path / "plant.mat")


def test_limits_take_each_channels_own_delay():
    model = plant("x + delay(u, 0.3)").replace(outputs={"y": "x", "late": "delay(x, 0.2)"})
    limits = analysis.control_limits(model, delay=0.1)
    for output, total in (("y", 0.4), ("late", 0.6)):
        assert limits[output, "u"].peak == pytest.approx(math.exp(total))
        assert limits[output, "u"].max_bandwidth == pytest.approx(1 / total)
        assert limits[output, "u"].input_peak == pytest.approx(2 * math.exp(total))
    pair = plant("delay(u, 1) - x").replace(
        inputs={"u": 0, "w": 0}, outputs={"y": "x", "z": "delay(x, 3) + delay(w, 5)"}
    )
    assert analysis.control_limits(pair).overall.max_bandwidth == pytest.approx(1 / 4)


@pytest.mark.parametrize("method", [design.pid, design.imc, design.lqr])
def test_a_design_is_checked_with_the_delay(method):
    law = method(plant("delay(u, 1) - x"), bandwidth=0.4)
    expected = sl.margins(plant("u - x"), law, delay=1)
    assert law.findings.margins.phase_margin == pytest.approx(expected.phase_margin)
    assert "delay(u, 1)" in law.description


def test_a_design_that_the_delay_undoes_is_refused():
    with pytest.raises(DesignError, match="neglect the dead time"):
        design.lqr(plant("delay(u, 1) - x"), bandwidth=10)


def test_a_buffer_delays_held_inputs_exactly_and_is_exported():
    model = plant("delay(u, T) - x", parameters={"T": 0.3})
    sampled = sl.discretize(model, 0.1)
    assert (len(sampled.states), sampled.features, "T" in sampled.parameters) == (4, {}, False)
    run = sl.simulate(sampled, until=1, signals={"u": sl.Step(start=0.2, by=1)}, method="cvodes")
    assert run.final["y"] == pytest.approx(1 - math.exp(-0.5), rel=1e-12)
    assert "plant.c" in codegen.generate(sampled, "c")
    with pytest.raises(InputError, match="longer sample time"):
        sl.discretize(model, 1e-9)


def test_a_buffer_of_a_smooth_signal_is_of_second_order():
    def error(step):
        run = sl.simulate(sl.discretize(RETARDED, step), until=3, method="cvodes")
        return run.final["x"] + 1 / 6

    assert error(0.1) / error(0.05) == pytest.approx(4, rel=0.05)


def test_the_repeated_poles_of_a_long_smith_predictor_leave_no_doubt():
    law = sl.Model(
        "smith",
        states={"m": 0},
        inputs={"y": 0, "y_ref": 0},
        dynamics={"m": "u - m"},
        outputs={"u": "4*(y_ref - y - m + delay(m, 2))"},
    )
    found = sl.margins(plant("delay(u, 2) - x"), law, sample_time=0.05)
    assert found.stable
    assert not any("within their error" in note for note in found.notes)


def test_the_response_on_an_invariant_has_the_exact_delay():
    turning = sl.Model(
        "turning",
        states={"a": 0.8, "b": 0.6, "w": 0},
        inputs={"u": 0.6},
        dynamics={"a": "-w*b", "b": "w*a", "w": "delay(u, 0.2) - w - b"},
        outputs={"y": "b"},
    )
    expected = 0.8 * np.exp(-0.2j) / (-1 + 1j + 0.8)
    assert sl.linearize(turning).response([1.0]).item() == pytest.approx(expected)


def test_a_delayed_angle_is_an_angle():
    rotor = plant("u", "delay(x, 0.1)").replace(states={"x": {"value": 0, "period": 360}})
    law = sl.pid(rotor, bandwidth=0.5)
    assert sl.simulate(rotor, controller=law, values={"y_ref": 350}, until=80).final["x"] == (
        pytest.approx(-10, abs=1e-3)
    )


def test_a_sampled_delay_interpolates_an_angle_across_its_cut():
    heading = sl.Model("heading", outputs={"y": "delay(atan2(sin(t), cos(t)), 0.25)"})
    sampled = sl.discretize(heading, 0.1)
    run = sl.simulate(sampled, until=4)
    late = run.time > 0.5
    assert np.cos(run["y"] - run.time + 0.25)[late] == pytest.approx(1, abs=0.01)
    assert sampled.outputs["y"].period == math.tau


def test_a_running_state_does_not_cancel_against_its_past():
    car = sl.Model(
        "car",
        states={"s": 0, "v": 2},
        dynamics={"s": "v", "v": "2 - v"},
        outputs={"y": "s - delay(s, 0.5)"},
    )
    with pytest.raises(AnalysisError, match="'y' compares a running state with its past"):
        sl.trim(car)
