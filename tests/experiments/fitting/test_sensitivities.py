"""The Jacobian of a fit against the derivatives of closed-form solutions."""

import numpy as np
import pytest

import symloop as sl
from symloop.experiments.fitting.descent import Point
from symloop.experiments.fitting.problem import FitProblem
from symloop.experiments.fitting.shooting import Shooting
from symloop.experiments.fitting.unknowns import with_instruments
from symloop.symbolic import Event

TIME = np.linspace(0, 4, 30) + np.append(0, np.full(29, 0.0123))


def check(model, solution, columns=None, *, laws=(), **options):
    """`solution` takes time and the unknowns by name. Its defaults must be the model's values."""
    values = dict(solution.__kwdefaults__)
    model, variables = with_instruments(model, list(values))
    data = {"time": TIME, "y": TIME, **(columns or {})}
    problem = FitProblem(
        sl.Loop(model, list(laws)),
        [sl.read_record(data, model, *laws, hold=True)],
        variables,
        **{"others": [], "steady": False, "noise": {}, "robust": False, "tolerance": 1e-9}
        | options,
    )
    z = problem.coordinates.guess
    (outcome,) = Point.at(Shooting(problem), z, problem.spread).outcomes
    assert outcome.errors + TIME == pytest.approx(solution(TIME), abs=3e-5)
    for unknown, column in zip(
        problem.unknowns, (outcome.jacobian / problem.coordinates.slopes(z)).T, strict=True
    ):
        up, down = (
            solution(TIME, **{unknown.name: values[unknown.name] + h}) for h in (1e-6, -1e-6)
        )
        assert column == pytest.approx((up - down) / 2e-6, abs=2e-4), unknown.name


def test_across_a_switch_in_the_state_and_one_in_time():
    def solution(t, *, a=1.0, level=1.5, when=3.0, x=0.25):
        crossing = (level - x) / a
        return (
            np.minimum(x + a * t, level) + 3 * np.maximum(t - crossing, 0) + np.maximum(t - when, 0)
        )

    model = sl.Model(
        parameters={"a": 1, "level": 1.5, "when": 3},
        states={"x": 0.25},
        dynamics={"x": "where(x < level and t < 9, a, 3) + (t >= when)"},
        outputs={"y": "x"},
    )
    check(model, solution)


def test_while_dry_friction_holds_a_block():
    def solution(t, *, push=0.5, friction=1.5, v=2.0):
        t = np.minimum(t, v / (friction - push))
        return v * t - (friction - push) * t**2 / 2

    model = sl.Model(
        parameters={"push": 0.5, "friction": 1.5},
        states={"x": 0, "v": 2},
        dynamics={"x": "v", "v": "push - friction*sign(v)"},
        outputs={"y": "x"},
    )
    check(model, solution)


def test_of_dead_times_on_a_held_input_and_on_a_measurement():
    def solution(t, *, k=2.0, late=0.3, slow=0.45):
        return (1 - np.exp(-k * np.maximum(t - 1 - late - slow, 0))) / k

    model = sl.Model(
        parameters={"k": 2, "late": 0.3, "slow": 0.45},
        states={"x": 0},
        inputs={"u": 0},
        dynamics={"x": "delay(u, late) - k*x"},
        outputs={"y": "delay(x, slow)"},
    )
    check(model, solution, {"u": sl.Recording([0, 1], [0, 1])})


def test_from_rest_under_a_sampled_law():
    def solution(t, *, k=2.0, d=0.5):
        x, y = (3 + d) / (k + 1), np.empty_like(t)
        for start in np.arange(0, 4.5, 0.5):
            end = ((3 if start < 1 else 5) - x + d) / k
            y = np.where(t >= start, end + (x - end) * np.exp(-k * (t - start)), y)
            x = end + (x - end) * np.exp(-k * 0.5)
        return y

    model = sl.Model(
        parameters={"k": 2},
        states={"x": 0},
        inputs={"u": 0},
        disturbances={"d": 0.5},
        dynamics={"x": "u + d - k*x"},
        outputs={"y": "x"},
    )
    law = sl.Model("law", sample_time=0.5, inputs={"y": 0, "y_ref": 0}, outputs={"u": "y_ref - y"})
    check(model, solution, {"y_ref": sl.Recording([0, 0.9], [3, 5])}, laws=[law], steady=True)


def test_through_an_algebraic_unknown():
    def solution(t, *, k=2.0, x=1.0):
        return (x * np.exp(-t) / k) ** (1 / 3)

    model = sl.Model(
        parameters={"k": 2},
        states={"x": 1},
        algebraic={"z": 1},
        equations={"balance": "k*z^3 - x"},
        dynamics={"x": "-k*z^3"},
        outputs={"y": "z"},
    )
    check(model, solution)


def test_across_the_bounces_of_a_ball():
    def solution(t, *, g=9.8, e=0.8, h=5.0):
        landing = np.sqrt(2 * h / g)
        y, speed = h - g * t**2 / 2, g * landing
        for _ in range(3):
            speed *= e
            y = np.where(t > landing, (speed - g * (t - landing) / 2) * (t - landing), y)
            landing += 2 * speed / g
        return y

    model = sl.Model(
        parameters={"g": 9.8, "e": 0.8},
        states={"h": 5, "v": 0},
        dynamics={"h": "v", "v": "-g"},
        outputs={"y": "h"},
        events={"bounce": Event("h < 0 and v < 0", {"v": "-e*v"})},
    )
    check(model, solution)


@pytest.mark.parametrize("root", ["sqrt(max(h, 0))", "max(h, 0)^0.5"])
def test_past_the_moment_at_which_a_tank_runs_dry(root):
    def solution(t, *, c=1.5, h=4.0):
        return np.maximum(np.sqrt(h) - c * t / 2, 0) ** 2

    model = sl.Model(
        parameters={"c": 1.5},
        states={"h": 4},
        dynamics={"h": f"-c*{root}"},
        outputs={"y": "h"},
    )
    check(model, solution)


def test_past_a_valve_that_closes_at_a_large_pressure():
    def solution(t, *, closing=2.5):
        return 2 / 3 * (closing**1.5 - np.maximum(closing - t, 0) ** 1.5)

    model = sl.Model(
        parameters={"closing": 2.5},
        states={"x": 0, "p": 1e10},
        dynamics={"x": "1e-4*sqrt(max(1e10 + 1e8*closing - p, 0))", "p": "1e8"},
        outputs={"y": "x"},
    )
    check(model, solution)


def test_past_the_crest_of_a_weir():
    def solution(t, *, crest=1.25):
        return np.maximum(t - crest, 0) ** 2.5 / 25

    model = sl.Model(
        parameters={"crest": 1.25},
        states={"level": 0, "x": 0},
        dynamics={"level": "1", "x": "max(level - crest, 0)^1.5/10"},
        outputs={"y": "x"},
    )
    check(model, solution)
