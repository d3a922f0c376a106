"""Runs of models with algebraic unknowns."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import symloop as sl
from symloop.symbolic import Model, SimulationError


def test_the_flash_drum_follows_radau_and_brent(case):
    # The expected values are those of SciPy's Radau, with Brent's method for the temperature.
    final = sl.simulate(case("flash"), values={"T": 0}, until=15).final
    assert final["x"] == pytest.approx(0.3914063852562251, rel=1e-7)
    assert final["T"] == final["temperature"] == pytest.approx(368.11738064442534, rel=1e-9)


def test_a_linearizing_law_tracks_the_temperature(case):
    plant = case("flash_drum")
    law = sl.feedback_linearization(plant, bandwidth=0.1)
    start = sl.evaluate(plant).outputs["temperature"]
    run = sl.simulate(plant, controller=law, until=20, values={"temperature_ref": 368})
    assert run.final["T"] == pytest.approx(368 + (start - 368) * math.exp(-2), rel=1e-8)


def test_a_loop_through_an_unknown_is_solved_with_it():
    plant = Model(
        states={"x": 1},
        algebraic={"z": 0},
        inputs={"u": 0},
        equations={"g": "z^3 + z - x - u"},
        dynamics={"x": "z - x"},
        outputs={"y": "z"},
    )
    law = Model("law", inputs={"y": 0}, outputs={"u": "clip(-5*y, -0.5, 0.5)"})

    def rate(_, x):
        return brentq(lambda z: z**3 + z - x[0] - np.clip(-5 * z, -0.5, 0.5), -9, 9, xtol=1e-15) - x

    expected = solve_ivp(rate, (0, 2), [1], rtol=1e-11, atol=1e-13).y[0, -1]
    for run in (
        sl.simulate(plant, controller=law, until=2),
        sl.simulate(sl.connect(plant, law), until=2),
    ):
        assert run.final["x"] == pytest.approx(expected, rel=1e-6)


def test_a_run_stops_where_its_solution_ends():
    model = Model(
        parameters={"speed": 1},
        states={"x": 2},
        algebraic={"z": 1},
        equations={"square": "z^2 + 1 - x"},
        dynamics={"x": "-speed"},
    )
    with pytest.raises(SimulationError, match=r"t = 1\b.*\[equations\] square .* for z"):
        sl.simulate(model, until=2)


def test_a_run_keeps_to_its_branch_and_does_not_jump_at_a_fold():
    # From the guess, Newton's method finds the upper branch well before the lower one ends.
    model = Model(
        parameters={"speed": 1},
        states={"x": -6},
        algebraic={"z": 2},
        equations={"cubic": "z^3 - 3*z - x"},
        dynamics={"x": "speed"},
    )
    assert sl.evaluate(model.with_values(x=0)).algebraic["z"] == pytest.approx(math.sqrt(3))
    assert sl.simulate(model, until=6).final["z"] == pytest.approx(-math.sqrt(3))
    with pytest.raises(SimulationError, match=r"loses its solution at t = 8\b.*cubic"):
        sl.simulate(model, until=20)
    swept = sl.sweep(model, until=6, vary={"speed": [1, 2, 2 / 3]})
    assert swept.final["z"] == pytest.approx([-math.sqrt(3), math.nan, -2], nan_ok=True)
