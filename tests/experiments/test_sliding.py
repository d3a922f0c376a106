"""Filippov's solution on a switch that attracts from both sides."""

import math

import numpy as np
import pytest

from symloop.experiments import Simulator, simulate
from symloop.symbolic import Model, SymloopWarning

COMPILED = pytest.mark.parametrize("method", ["explicit", "rosenbrock"])
BLOCKS = Model(
    parameters={"mu": 0.5, "nu": 0.3},
    states={"x": 3.3, "v": 0, "y": 1, "w": 0},
    dynamics={"x": "v", "v": "-x - friction", "y": "w", "w": "-4*y + where(w < 0, 4*nu, -4*nu)"},
    outputs={"friction": "mu*sign(v)"},
)


def resting_place(start, limit):
    """Each half swing mirrors the position about the point where the spring balances friction."""
    while abs(start) > limit:
        start = math.copysign(2 * limit, start) - start
    return start


@COMPILED
@pytest.mark.parametrize("until", [20, 1e9])
def test_a_stuck_block_stays_stuck(method, until):
    final = simulate(BLOCKS, until=until, method=method).final
    assert [final["x"], final["friction"]] == pytest.approx([-0.3, 0.3], abs=1e-7)
    assert final["v"] == 0


@pytest.mark.parametrize("friction", ["mu*v/abs(v)", "mu*abs(v)/v", "2*v*mu/(2*sqrt(v^2))"])
def test_a_sign_may_be_written_as_a_quotient(friction):
    final = simulate(BLOCKS.replace(outputs={"friction": friction}), until=20).final
    assert [final["x"], final["friction"]] == pytest.approx([-0.3, 0.3], abs=1e-7)


@COMPILED
def test_random_independent_contacts_stick_where_theory_says(method):
    random = np.random.default_rng(3)
    values = {name: random.uniform(-5, 5, 40) for name in "xy"}
    values |= {name: random.uniform(0.1, 1, 40) for name in ("mu", "nu")}
    simulator = Simulator(BLOCKS, until=1000, method=method)
    final = simulator.batch(values).final
    for place, limit in (("x", "mu"), ("y", "nu")):
        expected = list(map(resting_place, values[place], values[limit]))
        assert final[place] == pytest.approx(expected, abs=1e-6)
    reversed_final = simulator.batch({name: column[::-1] for name, column in values.items()}).final
    assert (reversed_final["x"][::-1] == final["x"]).all()


@COMPILED
def test_contacts_that_share_a_load_break_away_in_turn(method):
    # The force t pulls the top block. The pair slips on the floor at t = 0.5, and the top block on
    # the lower at t = 1.5. A third block has two brakes, which hold it until t = 2.
    rates = {
        "top": "t - sign(top - lower)",
        "lower": "sign(top - lower) - 0.5*sign(lower)",
        "braked": "t - sign(braked) - sign(2*braked)",
    }
    run = simulate(Model(states=dict.fromkeys(rates, 0), dynamics=rates), until=3, method=method)
    assert run.final == pytest.approx({"top": 2.125, "lower": 1, "braked": 0.5}, rel=1e-8)


def test_a_stiff_model_slides_on_a_curved_and_on_a_moving_switch():
    rates = {
        "x": "-y - x*sign(x^2 + y^2 - 1)",
        "y": "x - y*sign(x^2 + y^2 - 1)",
        "s": "-2*sign(s - sin(t))",
        "lag": "1e6*(s - lag)",
    }
    run = simulate(Model(states={"x": 2, "y": 0, "s": 1, "lag": 0}, dynamics=rates), until=20)
    expected = [math.cos(20), math.sin(20), math.sin(20), math.sin(20) - 1e-6 * math.cos(20)]
    assert list(run.final.values()) == pytest.approx(expected, abs=1e-7)
    assert run.steps < 2000


def test_a_branch_that_is_undefined_beyond_its_switch_is_harmless():
    rates = {
        "h": "-where(h > 0, sqrt(h), 0)",
        "d": "where(t > 5, 0.1, 0) - 2*sign(d)*sqrt(abs(d))",
    }
    final = simulate(Model(states={"h": 1, "d": 2}, dynamics=rates), until=50).final
    assert final == pytest.approx({"h": 0, "d": 0.0025}, abs=1e-9)


def test_ever_faster_switching_is_crossed_with_a_warning():
    # Under the twisting law each swing is a third as high as the last, so all end in finite time.
    model = Model(states={"x": 1, "v": 0}, dynamics={"x": "v", "v": "-2*sign(x) - sign(v)"})
    with pytest.warns(SymloopWarning, match="chatters"):
        run = simulate(model, until=5)
    assert run.final == pytest.approx({"x": 0, "v": 0}, abs=1e-4)


def test_random_coupled_contacts_agree_with_a_run_in_tiny_steps():
    # Both contacts stick and slip in turn, beside a quantiser, a clip and a stiff lag.
    model = Model(
        parameters={"a": 0.5, "b": 0.3, "c": 0.2, "w": 1, "lag": 1},
        states={"x": 1, "v": 0, "y": 0, "u": 0, "z": 0},
        dynamics={
            "x": "v",
            "v": "sin(w*t) - x - a*sign(v) - b*sign(v - u) - z/10",
            "y": "u",
            "u": "b*sign(v - u) - clip(y, -c, c) - where(abs(y) > 2*c, 0.3*u, 0)",
            "z": "lag*(floor(3*x)/3 + max(0, 1 - 400*(x - y)^2) - z)",
        },
    )
    random = np.random.default_rng(5)
    ranges = {"a": (0.05, 1), "b": (0.05, 0.6), "c": (0.05, 0.5), "w": (0.3, 2), "x": (-2, 2)}
    values = {name: random.uniform(*ends, 32) for name, ends in ranges.items()}
    values["lag"] = 10 ** random.uniform(0, 4, 32)
    found, reference = (
        Simulator(model, until=15, **options).batch(values, statistics=False).final
        for options in ({}, {"max_step": 2e-3, "tolerance": 1e-10})
    )
    for name in model.states:
        assert found[name] == pytest.approx(reference[name], abs=1e-5), name
