import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.special import sici

from symloop.experiments import RunError, Step, simulate
from symloop.symbolic import Model, SymloopWarning, Variable

COMPILED = ["explicit", "rosenbrock"]
BOTH_ENGINES = ["auto", "cvodes"]

OSCILLATOR = Model(
    states={"x": 1, "v": 0},
    dynamics={"x": "v", "v": "-x"},
    outputs={"square": "x^2", "corner": "-abs(x - 0.3)"},
)
TANK = Model(
    "tank",
    states={"h": Variable(1, min=0)},
    inputs={"q": 0},
    definitions={"outflow": "sqrt(h)"},
    dynamics={"h": "q - outflow"},
    outputs={"flow": "outflow"},
)


@pytest.mark.parametrize("method", COMPILED)
def test_the_order_is_five(method):
    # x = 1/(2 - sin t). So loose a tolerance leaves every step at the longest.
    model = Model(states={"x": 0.5}, dynamics={"x": "x^2*cos(t)"})

    def error(steps):
        run = simulate(model, until=10, max_step=10 / steps, tolerance=0.1, method=method)
        return np.abs(run["x"] - 1 / (2 - np.sin(run.time))).max()

    assert math.log2(error(100) / error(200)) == pytest.approx(5, abs=0.4)


@pytest.mark.parametrize("method", COMPILED)
@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_the_error_follows_the_tolerance_between_steps_too(method, tolerance):
    run = simulate(OSCILLATOR, until=20, method=method, tolerance=tolerance)
    assert np.abs(run["x"] - np.cos(run.time)).max() < 30 * tolerance


def test_robertson_to_1e11():
    model = Model(
        states={"a": 1, "b": 0, "c": 0},
        dynamics={"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
    )

    def rates(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    reference = solve_ivp(rates, (0, 1e11), [1, 0, 0], "LSODA", rtol=1e-11, atol=1e-22).y[:, -1]
    run = simulate(model, until=1e11)
    assert list(run.final.values()) == pytest.approx(reference, rel=1e-4, abs=0)
    assert run.method == "rosenbrock"
    assert run.steps < 1000


STIFF = {
    "van der Pol": (2, {"x": 2, "v": 0}, {"x": "v", "v": "1e6*((1 - x^2)*v - x)"}),
    "Oregonator": (
        360,
        {"a": 1, "b": 2, "c": 3},
        {
            "a": "77.27*(b + a*(1 - 8.375e-6*a - b))",
            "b": "(c - (1 + a)*b)/77.27",
            "c": "0.161*(a - c)",
        },
    ),
    "HIRES": (
        321.8122,
        dict.fromkeys("abcdefgh", 0) | {"a": 1, "h": 0.0057},
        {
            "a": "-1.71*a + 0.43*b + 8.32*c + 0.0007",
            "b": "1.71*a - 8.75*b",
            "c": "-10.03*c + 0.43*d + 0.035*e",
            "d": "8.32*b + 1.71*c - 1.12*d",
            "e": "-1.745*e + 0.43*f + 0.43*g",
            "f": "-280*f*h + 0.69*d + 1.71*e - 0.43*f + 0.69*g",
            "g": "280*f*h - 1.81*g",
            "h": "-280*f*h + 1.81*g",
        },
    ),
}


@pytest.mark.parametrize("name", STIFF)
def test_standard_stiff_problems_agree_with_cvodes(name):
    until, states, dynamics = STIFF[name]
    model = Model(states=states, dynamics=dynamics)
    run = simulate(model, until=until, times=2)
    reference = simulate(model, until=until, times=2, method="cvodes", tolerance=1e-9)
    assert run.final == pytest.approx(reference.final, rel=1e-6)
    assert run.steps < 5000


def test_the_slugging_riser_agrees_with_cvodes(case):
    riser = case("riser_field").with_values(Z=0.2)
    run, reference = (simulate(riser, until=2000, method=method) for method in BOTH_ENGINES)
    assert run["P_in"] == pytest.approx(reference["P_in"], rel=1e-6)
    assert run.mean == pytest.approx(reference.mean, rel=1e-5)
    assert run.max == pytest.approx(reference.max, rel=1e-3)


def test_a_stiff_state_is_right_between_steps():
    model = Model(states={"x": 0}, dynamics={"x": "-1e7*(x - sin(t)) + cos(t)"})
    run = simulate(model, until=100)
    assert run["x"] == pytest.approx(np.sin(run.time), abs=1e-7)


def test_a_large_sparse_system_with_fill_and_an_empty_diagonal():
    size, generator = 40, np.random.default_rng(0)
    matrix = np.zeros((size, size))
    for row, column in generator.integers(size, size=(70, 2)):
        matrix[row, column] += 1
        matrix[column, row] -= 1
    matrix[range(0, size, 2), range(0, size, 2)] = -np.geomspace(1, 1e6, size // 2).round()
    start = generator.normal(size=size).round(2)
    model = Model(
        states={f"x{i}": value for i, value in enumerate(start)},
        dynamics={
            f"x{i}": " + ".join(f"{a}*x{j}" for j, a in enumerate(row))
            for i, row in enumerate(matrix)
        },
    )
    run = simulate(model, until=5, method="rosenbrock")
    assert list(run.final.values()) == pytest.approx(expm(5 * matrix) @ start, abs=1e-7)


def test_a_vanishing_pivot_only_costs_a_step():
    # The first step is 1e-4, which makes 1/(gamma h) - J zero in the first pivot.
    rate = 1 / (0.21193756319429014 * 1e-4)
    matrix = np.array([[rate, -2 * rate], [2 * rate, -3 * rate]])
    model = Model(
        parameters={"a": rate},
        states={"x": 1, "y": 0},
        dynamics={"x": "a*x - 2*a*y", "y": "2*a*x - 3*a*y"},
    )
    run = simulate(model, until=1, times=[5e-5], method="rosenbrock")
    assert [run["x"][0], run["y"][0]] == pytest.approx(expm(5e-5 * matrix)[:, 0], rel=1e-6)


def test_tiny_and_huge_states_get_the_same_digits():
    model = Model(
        states={"huge": 1e12, "tiny": 1e-12, "born": 0},
        dynamics={"huge": "-huge/100", "tiny": "-tiny", "born": "1e-13*cos(9*t)"},
    )
    run = simulate(model, until=3)
    expected = [1e12 * math.exp(-0.03), 1e-12 * math.exp(-3), 1e-13 * math.sin(27) / 9]
    assert list(run.final.values()) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("nothing", ["a - 3*b", "(a/sqrt(b))*sqrt(b) - a"])
def test_a_state_that_integrates_rounding_errors_does_not_slow_the_run(nothing):
    model = Model(
        states={"a": 7e6, "b": 7e6 / 3, "drift": 0},
        dynamics={"a": "-a/10", "b": "-b/10", "drift": nothing},
    )
    assert simulate(model, until=20).steps < 1000


@pytest.mark.parametrize("method", COMPILED)
def test_a_state_at_zero_may_wake_late_to_a_rate_full_of_rounding(method):
    model = Model(
        states={"p": 1e5, "excess": 0},
        dynamics={"p": "1", "excess": "1e4*max(p - 100200, 0)"},
    )
    assert simulate(model, until=202, method=method).final["excess"] == pytest.approx(2e4)


@pytest.mark.parametrize("method", COMPILED)
def test_figures_do_not_depend_on_the_grid(method):
    run = simulate(OSCILLATOR, until=4 * math.pi, times=2, values={"x_ref": 0}, method=method)
    assert [run.min["x"], run.max["v"], run.min["square"]] == pytest.approx([-1, 1, 0], abs=2e-7)
    assert run.max["corner"] == pytest.approx(0, abs=1e-5)
    assert [run.mean["square"], run.variance["x"]] == pytest.approx([0.5, 0.5], rel=1e-6)
    assert [run.iae["x"], run.travel["x"], run.travel["square"]] == pytest.approx(
        [8, 8, 8], rel=1e-6
    )


def test_an_output_that_moves_faster_than_any_state_is_resolved():
    model = Model(outputs={"y": "sin(40*t)"})
    run = simulate(model, until=10 * math.pi, times=2)
    assert [run.max["y"], run.variance["y"], run.travel["y"]] == pytest.approx(
        [1, 0.5, 800], rel=1e-4
    )


@pytest.mark.parametrize("method", [*COMPILED, "cvodes"])
def test_a_tank_drains_to_zero_and_fills_again(method):
    run = simulate(TANK, until=6, signals={"q": Step(to=1, start=4)}, method=method)
    draining = run.time <= 4
    assert run["h"][draining] == pytest.approx(
        np.maximum(1 - run.time[draining] / 2, 0) ** 2, abs=1e-7
    )
    assert run.min["h"] == pytest.approx(0, abs=1e-10)
    assert run.min["h"] >= 0
    root = run.final["flow"]
    assert -2 * (root + math.log(1 - root)) == pytest.approx(2, rel=1e-6)  # the time to fill so far


def test_an_almost_infinite_jacobian_does_not_freeze_a_state():
    root = simulate(TANK, until=2, values={"h": 1e-200, "q": 1}, method="rosenbrock").final["flow"]
    assert -2 * (root + math.log(1 - root)) == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("method", COMPILED)
def test_tanks_without_a_min_fill_from_empty_and_drain_to_empty(method):
    model = Model(
        states={"h": 0, "g": 0, "draining": 1},
        dynamics={
            "h": "1 - sqrt(h - g)",
            "g": "sqrt(h - g) - sqrt(g)",
            "draining": "-sqrt(draining)",
        },
    )
    final = simulate(model, until=200, method=method).final
    assert final == pytest.approx({"h": 2, "g": 1, "draining": 0}, abs=1e-7)


def test_a_bound_that_the_equations_do_not_need_is_not_enforced():
    model = Model(states={"x": Variable(1, min=0)}, dynamics={"x": "-1"})
    with pytest.warns(SymloopWarning, match="x falls to -2, beyond its min of 0"):
        assert simulate(model, until=3).final["x"] == pytest.approx(-2)


@pytest.mark.parametrize("method", [*COMPILED, "cvodes"])
def test_leaving_the_domain_says_when_and_where(method):
    with pytest.raises(RunError, match="the definition 'outflow' is not finite") as failure:
        simulate(TANK, until=3, values={"q": -1}, method=method)
    empty = 2 * (1 - math.log(2))
    assert failure.value.time == pytest.approx(empty, abs=1e-4)
    assert f"t = {empty:.3f}"[:-1] in str(failure.value)
    assert "drive h out of its range" in str(failure.value)
    partial = failure.value.trajectory
    assert partial.time[-1] == failure.value.time
    assert partial["h"][0] == 1
    assert np.all(np.diff(partial["h"]) < 0)


@pytest.mark.parametrize("method", [*COMPILED, "cvodes"])
def test_a_pole_is_not_crossed(method):
    model = Model(parameters={"n": 2}, states={"x": 1}, dynamics={"x": "x^n"})
    with pytest.raises(RunError, match="x") as failure:
        simulate(model, until=2, method=method)
    assert failure.value.time == pytest.approx(1, abs=1e-5)
    with pytest.raises(RunError, match="diverges"):
        simulate(model, until=1000, values={"n": 1}, method=method)


def test_cvodes_crosses_a_sliding_stretch_with_a_warning():
    # Dry friction stops the mass at t = 1, and holds it until the force passes 1 at t = 1.1.
    rates = {"x": "v", "v": "where(t > 1.1, 2, 0) - sign(v)"}
    with pytest.warns(SymloopWarning, match="chatters"):
        run = simulate(Model(states={"x": 0, "v": 1}, dynamics=rates), until=2.1, method="cvodes")
    assert run.final == pytest.approx({"x": 1, "v": 1}, abs=2e-4)


PULSES = {  # each has an area of one
    "both": "where(x > 50 and x < 50.000001, 1e6, 0)",
    "nested": "where(x > 3, where(x < 3.001, 1000, 0), 0)",
    "distance": "where(abs(x - 11) < 0.0005, 1000, 0)",
    "product": "where((x - 17)*(x - 17.001) < 0, 1000, 0)",
    "triangle": "1000*max(1 - 1000*abs(x - 29), 0)",
    "bell": "1000/sqrt(pi)*exp(-(1000*(x - 71))^2)",
}


@pytest.mark.parametrize("method", COMPILED)
def test_a_narrow_window_in_a_state_is_not_leapt(method):
    model = Model(states=dict.fromkeys(["x", *PULSES], 0), dynamics={"x": "1", **PULSES})
    final = simulate(model, until=100, method=method).final
    assert [final[name] for name in PULSES] == pytest.approx([1] * len(PULSES), rel=1e-6)


@pytest.mark.parametrize("method", COMPILED)
def test_a_threshold_that_is_barely_passed_is_noticed(method):
    model = Model(
        states={"x": 0, "v": 1, "above": 0},
        dynamics={"x": "v", "v": "-x", "above": "where(x > 0.999999, 1, 0)"},
        outputs={"below": "where(x < -0.999999, 1, 0)"},
    )
    run = simulate(model, until=20, times=2, method=method)
    three_visits = 6 * math.acos(0.999999)
    assert [run.final["above"], 20 * run.mean["below"]] == pytest.approx([three_visits] * 2, 0.01)


@pytest.mark.parametrize("method", COMPILED)
def test_a_state_that_starts_at_zero_and_stays_minute_keeps_its_digits(method):
    model = Model(
        states={"v": 1, "charge": 0, "wave": 0},
        dynamics={"v": "-v", "charge": "1e-18*v - 50*charge", "wave": "1e-30*sin(9*t)"},
    )
    run = simulate(model, until=3, method=method)
    charge = 1e-18 / 49 * (np.exp(-run.time) - np.exp(-50 * run.time))
    assert run["charge"] == pytest.approx(charge, abs=1e-27)
    assert run["wave"] == pytest.approx(1e-30 / 9 * (1 - np.cos(9 * run.time)), abs=1e-37)


@pytest.mark.parametrize("opening", [0.03, 0.01])
def test_a_divisor_lost_in_rounding_is_named_and_not_crossed(case, opening):
    # So narrow a choke fills the riser with liquid, and its last gas shrinks exponentially.
    with pytest.raises(RunError, match="divisor V_r - m_Lr/rho_L in 'rho_Gr'") as failure:
        simulate(case("riser_lab"), until=450, values={"Z": opening})
    assert failure.value.trajectory.min["P_rt"] > 0


@pytest.mark.parametrize("method", COMPILED)
@pytest.mark.parametrize("residue", [1e-9, 1e-10])
def test_a_weak_pole_beside_a_large_rate_is_not_crossed(method, residue):
    # Just beyond x = 1 the rate is negative, so no solution gets past it.
    model = Model(states={"x": 0}, dynamics={"x": f"1 + {residue}/(1 - x)"})
    with pytest.raises(RunError, match="cannot pass t = 1") as failure:
        simulate(model, until=2, method=method, tolerance=1e-6)
    assert failure.value.trajectory.max["x"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("method", COMPILED)
def test_a_cancelled_pole_is_crossed_beside_a_fast_state(method):
    model = Model(
        states={"x": 0, "sine": 0, "lag": 0},
        dynamics={"x": "1", "sine": "1/(x - 1)*sin(x - 1)", "lag": "1e4*(sin(300*x) - lag)"},
    )
    final = simulate(model, until=2, method=method).final
    assert final["sine"] == pytest.approx(2 * sici(1)[0], abs=1e-7)


def test_a_pole_that_is_cancelled_or_bounded_may_be_crossed():
    model = Model(
        states={"x": 0, "sine": 0, "angle": 0},
        dynamics={"x": "1", "sine": "1/(x - 1)*sin(x - 1)", "angle": "atan(1/(x - 0.5))"},
    )
    final = simulate(model, until=2).final
    angle = quad(lambda d: math.atan(1 / d), 0.5, 1.5)[0]  # the part about the jump cancels
    assert [final["sine"], final["angle"]] == pytest.approx([2 * sici(1)[0], angle], abs=1e-7)


def test_a_run_that_would_never_end_is_refused():
    with pytest.raises(RunError, match="would not end"):
        simulate(OSCILLATOR, until=1e12)
