"""Whole loops against closed forms, on the compiled driver and on its stand-in."""

import math
import warnings
from functools import partial

import numpy as np
import pytest

from symloop.experiments import Actuator, Controller, Dropout, Pulse, Ramp, RunError, Step, simulate
from symloop.symbolic import Equation, InputError, Model, SymloopWarning, Variable

INTEGRATOR = Model(
    "integrator",
    parameters={"gain": 1},
    states={"x": 1},
    inputs={"u": Variable(0, min=-2, max=2)},
    dynamics={"x": "gain*u"},
)
P = Model("p", parameters={"k": 1}, inputs={"x": 1, "x_ref": 0}, outputs={"u": "k*(x_ref - x)"})
PI = Model(
    "pi_law",
    states={"area": 0},
    inputs={"x": 1, "x_ref": 0},
    dynamics={"area": "x_ref - x"},
    outputs={"u": "2*(x_ref - x) + area"},
)
COUNTER = Model(
    "counter",
    sample_time=0.5,
    states={"x": 1},
    inputs={"u": 0},
    dynamics={"x": "x + u"},
    outputs={"y": "2*x + u"},
)

pytestmark = pytest.mark.filterwarnings("error::symloop.symbolic.SymloopWarning")


@pytest.fixture(params=["auto", "cvodes"])
def run(request):
    return partial(simulate, method=request.param)


def test_a_continuous_law_is_frozen_until_switch_on(run):
    result = run(INTEGRATOR, until=6, controller=PI, switch_on=2)
    after = np.maximum(result.time - 2, 0)
    assert result["x"] == pytest.approx((1 - after) * np.exp(-after), abs=1e-7)
    assert not result["area"][result.time <= 2].any()
    assert result.switch_on == 2


def test_a_sampled_law_holds_its_output(run):
    result = run(INTEGRATOR, until=3, controller=P, sample_time=0.3, times=21)
    assert result["x"][::2] == pytest.approx(0.7 ** np.arange(11))
    assert result["u"] == pytest.approx(-(0.7 ** (np.arange(21) // 2)))
    assert result.travel["u"] == pytest.approx(1 - 0.7**10)
    assert result.iae["x"] == pytest.approx(0.85 * (1 - 0.7**10))


def test_an_input_follows_its_signal_until_switch_on(run):
    manual = {"u": Ramp(to=1, duration=1)}
    result = run(INTEGRATOR, until=1.5, controller=P, sample_time=0.5, switch_on=1, signals=manual)
    assert result.final["x"] == pytest.approx(1.5 * 0.5)


def test_a_cascade_runs_at_two_rates_and_passes_fresh_values(run):
    outer = Model("outer", inputs={"x": 1}, outputs={"x_ref": "x/2"})
    laws = [Controller(P, sample_time=0.1), Controller(outer, sample_time=0.3)]
    result = run(INTEGRATOR, until=0.9, controller=laws)
    assert result.final["x"] == pytest.approx((0.5 + 0.5 * 0.9**3) ** 3)


def test_an_observer_stands_in_for_the_state_that_it_estimates(run):
    plant = INTEGRATOR.replace(outputs={"y": "x"})
    observer = Model(
        "observer",
        states={"x": 0},
        inputs={"y": 1, "u": 0},
        dynamics={"x": "u + 2*(y - x)"},
        outputs={"x": "x"},
    )
    result = run(plant, until=2, controller=[P, observer])
    assert result["x"] - result["observer.x"] == pytest.approx(np.exp(-2 * result.time), abs=1e-7)
    assert result["u"] == pytest.approx(-result["observer.x"])


def test_a_discrete_plant_with_a_law_at_its_rate(run):
    result = run(COUNTER, until=2, controller=P, values={"k": 0.25})
    assert result.time == pytest.approx([0, 0.5, 1, 1.5, 2])
    assert result["x"] == pytest.approx(0.75 ** np.arange(5))
    assert result["y"] == pytest.approx(1.75 * result["x"])


def test_a_discrete_plant_with_a_delayed_input(run):
    result = run(COUNTER, until=3, signals={"u": "where(t > 0.5, 1, 0)"}, delay={"u": 1})
    assert list(result["x"]) == pytest.approx([1, 1, 1, 1, 2, 3, 4])


def test_a_discrete_plant_names_the_equation_that_fails(run):
    plant = Model(
        sample_time=1,
        states={"x": 3},
        definitions={"root": "sqrt(x)"},
        dynamics={"x": "root - 1.5"},
    )
    with pytest.raises(RunError, match=r"t = 2.*'root'"):
        run(plant, until=5)


def test_a_model_without_states(run):
    result = run(P, until=2, signals={"x": Ramp(to=3, duration=2)})
    assert result["u"] == pytest.approx(-1 - result.time)
    assert result.variance["u"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("name", ["x", "u"])
def test_delay_in_a_continuous_loop(run, name):
    # x' = -x(t - 1) by the method of steps. A delayed input is at rest for the first second.
    time = 4 if name == "x" else 5
    expected = sum((-1) ** k * (4 - (k - 1)) ** k / math.factorial(k) for k in range(5))
    result = run(INTEGRATOR, until=time, controller=P, delay={name: 1})
    assert result.final["x"] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["x", "u"])
def test_a_delay_of_part_of_a_sample(run, name):
    x, before = 1.0, 1.0 if name == "x" else 0.0
    for _ in range(8):
        if name == "u":  # the last output acts for 0.1 more
            x, before = x - 0.1 * before - 0.15 * x, x
        else:
            x, before = x - 0.25 * before, x - 0.15 * before
    result = run(INTEGRATOR, until=2, controller=P, sample_time=0.25, delay={name: 0.1})
    assert result.final["x"] == pytest.approx(x)


def test_a_long_history_is_kept_only_as_far_as_needed():
    result = simulate(INTEGRATOR, until=200, signals={"u": "cos(t)"}, delay={"u": 0.7})
    assert result["x"] == pytest.approx(1 + np.sin(np.maximum(result.time - 0.7, 0)), abs=1e-6)


def test_noise_is_seeded_normal_and_the_same_in_both_engines():
    noisy = partial(simulate, INTEGRATOR, controller=P, sample_time=0.01, noise={"x": 0.1})
    result = noisy(until=200, times=20001)
    error = result["x_measured"] - result["x"]
    assert [error.mean(), error.std()] == pytest.approx([0, 0.1], abs=0.003)
    assert np.mean(np.abs(error) > 0.2) == pytest.approx(0.0455, abs=0.006)
    assert abs(np.corrcoef(error[1:], error[:-1])[0, 1]) < 0.03
    short = partial(noisy, until=0.5, times=2)
    assert short(seed=1).final == short(seed=1).final != short(seed=2).final
    assert short(seed=1, method="cvodes").final == pytest.approx(short(seed=1).final)


def test_actuator_lag_and_limits(run):
    result = run(
        INTEGRATOR, until=3, signals={"u": Step(to=5)}, actuators={"u": Actuator(lag=0.5, max=1)}
    )
    assert result["u"] == pytest.approx(1 - np.exp(-2 * result.time), abs=1e-7)
    assert result.final["u_command"] == 5


@pytest.mark.parametrize("sampled", [False, True])
def test_a_rate_limit(run, sampled):
    square = "where(t < 2, 1, -1)"
    source = {"signals": {"u": square}}
    if sampled:
        source = {"controller": Model(sample_time=1, outputs={"u": square})}
    result = run(INTEGRATOR, until=5, actuators={"u": Actuator(rate=0.8)}, **source)
    assert result["u"] == pytest.approx(
        np.interp(result.time, [0, 1.25, 2, 4.5], [0, 1, 1, -1]), abs=1e-6
    )


def test_limits_are_applied_only_when_asked_for():
    strong = partial(simulate, INTEGRATOR, until=0.25, controller=P, values={"k": 10})
    with pytest.warns(SymloopWarning, match="drives u from -10 .* outside its range of -2 to 2"):
        assert strong().final["x"] == pytest.approx(math.exp(-2.5))
    assert strong(clip=True).final["x"] == pytest.approx(0.5)


def test_the_law_keeps_its_own_copy_of_a_plant_parameter():
    law = Model("inverse", parameters={"gain": 1}, inputs={"x": 1}, outputs={"u": "-x/gain"})
    for values, rate in [
        ({"gain": 2}, 2),
        ({"controller.gain": 2}, 0.5),
        ({"inverse.gain": 4, "gain": 4}, 1),
    ]:
        assert simulate(INTEGRATOR, until=1, controller=law, values=values).final[
            "x"
        ] == pytest.approx(math.exp(-rate))


@pytest.mark.parametrize(
    ("signal", "area"),
    [
        (Pulse(amplitude=1, width=1e-4, start=617.3), 1e-4),
        ("where(t > 617.3 and t <= 617.3001, 1, 0)", 1e-4),
        ("max(0, 1 - abs(t - 617.3)/1e-4)", 1e-4),
        ("where(cos(2*pi*(t - 100)/400) > cos(pi/4e4), 1, 0)", 3e-2),
        ("exp(-((t - 617.3)/0.01)^2)", 0.01 * math.sqrt(math.pi)),
        ("interp(t, [617, 617.001, 617.002], [0, 1, 0])", 1e-3),
    ],
)
def test_a_short_pulse_is_never_stepped_over(run, signal, area):
    result = run(INTEGRATOR, until=1000, signals={"u": signal}, values={"x": 0}, times=2)
    assert result.final["x"] == pytest.approx(area, rel=1e-5)
    assert result.max["u"] == pytest.approx(1, abs=1e-5)


def test_a_pulse_in_the_model_itself_and_through_a_delay():
    plant = Model(
        parameters={"at": 30},
        states={"y": 0, "z": 0},
        inputs={"u": 0},
        dynamics={"y": "where((t - at)^2 < 1e-8, sign(at - t), 0)", "z": "u"},
    )
    result = simulate(
        plant, until=100, controller=Model(inputs={"y": 0}, outputs={"u": "y"}), delay={"y": 7}
    )
    assert result.final["z"] == pytest.approx(1e-8, rel=1e-4)


@pytest.mark.parametrize("sample_time", [None, 0.01])
def test_a_law_fed_nan_holds_and_flags(run, sample_time):
    dropout = Dropout(start=1, width=1)
    with pytest.warns(SymloopWarning, match="held its last good output"):
        result = run(
            INTEGRATOR,
            until=3,
            controller=PI,
            sample_time=sample_time,
            noise={"x": dropout},
            times=31,
        )
    assert np.ptp(result["u"][10:20]) == np.ptp(result["area"][10:20]) == 0
    assert result["u"][15] == pytest.approx(-math.exp(-1), abs=0.01)
    assert result.held["pi_law"] == (100 if sample_time else 1)
    assert np.isfinite(result["area"]).all()
    assert result["u"][25] != result["u"][15]


def test_a_sample_time_that_is_too_long_is_pointed_out():
    # The loop crosses over at 1 rad/s, so ten samples a period is a sample time of 0.63.
    with pytest.warns(SymloopWarning, match="sample time of p, 0.7, is too long.* delay of 1.6"):
        simulate(INTEGRATOR, until=1, controller=P, sample_time=0.7)
    with warnings.catch_warnings(action="error"):
        simulate(INTEGRATOR, until=1, controller=P, sample_time=0.6)


def test_watch_and_measure_from(run):
    result = run(
        INTEGRATOR,
        until=3,
        controller=P,
        watch={"power": Equation("gain*u^2", "W")},
        measure_from=1,
    )
    assert result.units["power"] == "W"
    assert result.max["power"] == pytest.approx(math.exp(-2))
    assert result.iae["x"] == pytest.approx(math.exp(-1) - math.exp(-3))


FEEDTHROUGH = Model(inputs={"u": 0}, outputs={"x": "u + 1"})


def test_sampling_or_a_lag_breaks_an_algebraic_loop():
    sampled = simulate(
        FEEDTHROUGH, until=0.2, controller=P, sample_time=0.1, values={"k": 0.5}, times=3
    )
    assert sampled["u"] == pytest.approx([-0.5, -0.25, -0.375])
    lagged = simulate(FEEDTHROUGH, until=1, controller=P, actuators={"u": Actuator(lag=1)})
    assert lagged.final["u"] == pytest.approx(-(1 - math.exp(-2)) / 2)


@pytest.mark.parametrize("name", ["r", "SP", "x_target", "Tsp"])
def test_a_set_point_in_a_usual_spelling_keeps_its_own_value(name):
    plant = Model(states={"x": 0}, inputs={"u": 0}, dynamics={"x": "u"})
    law = Model(inputs={"x": 0, name: 2}, outputs={"u": f"{name} - x"})
    run = simulate(plant, until=1, controller=law, method="cvodes")
    assert run.final["x"] == pytest.approx(2 * (1 - math.exp(-1)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controller": P.renamed({"x": "xx"})}, "'xx', which nothing supplies.*Did you mean 'x'"),
        ({"controller": P.renamed({"u": "v"})}, "drives nothing"),
        ({"controller": [P, P]}, "'u' is driven by p, p_2"),
        ({"controller": "law.toml"}, "must be a Model"),
        ({"controller": P.replace(sample_time=1), "sample_time": 2}, "cannot run at 2"),
        ({"controller": P, "sample_time": 1e-12}, "more than 1e\\+09 samples"),
        ({"controller": P, "delay": {"x": -1}}, "x.delay must be at least 0"),
        ({"signals": {"x": 1}}, "signal for 'x', which is not an input"),
        ({"signals": {"u": "x + t"}}, "unknown name 'x'"),
        ({"signals": {"u": lambda t: t}}, "an expression of t as text"),
        ({"noise": {"x": 1}}, "not read by a controller"),
        ({"values": {"gian": 1}}, "Did you mean 'gain'"),
        ({"values": {"u": 3}}, "above its max"),
        ({"watch": {"x": "2*u"}}, "already has a signal"),
        ({"sample_time": 1}, "belong to a controller"),
        ({"until": math.inf}, "until must be a finite number"),
        ({"times": [0, 2]}, "ascending times from 0 to until"),
        ({"method": "rk45"}, "no method 'rk45'"),
        ({"seed": -1}, "a seed must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        simulate(INTEGRATOR, **{"until": 1, **options})
