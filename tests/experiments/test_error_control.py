"""Deep decay, the ranges of states, and the options of the integrator."""

import math

import pytest

from symloop.experiments import Simulator, Step, simulate
from symloop.symbolic import InputError, Model, SymloopWarning, Variable

# x = exp(t^2/2 - 10 t) falls to 2e-22 and is 1 again at t = 20. A seed hides that x is a factor.
REGROWING = Model(states={"x": 1}, dynamics={"x": "(t - 10)*x"})
SEEDED = Model(states={"x": 1}, dynamics={"x": "(t - 10)*x + 1e-40"})
FALL = Model(
    states={"height": Variable(1, min=0, max=2), "v": 0}, dynamics={"height": "v", "v": "-10"}
)


@pytest.mark.parametrize("method", ["explicit", "rosenbrock"])
def test_a_state_that_is_a_factor_of_its_rate_grows_back_from_any_size(method):
    run = simulate(REGROWING, until=20, method=method)
    assert [run.min["x"], run.final["x"]] == pytest.approx([math.exp(-50), 1], rel=1e-5, abs=0)


def test_a_washed_out_chemostat_recovers():
    chemostat = Model(
        states={"X": Variable(1, min=0), "S": Variable(0.1, min=0)},
        inputs={"D": 1.5},
        dynamics={"X": "(0.5*S/(0.2 + S) - D)*X", "S": "D*(5 - S) - S/(0.2 + S)*X"},
    )
    run = simulate(chemostat, until=1500, signals={"D": Step(to=0.2, start=100)})
    substrate = 0.2 * 0.2 / (0.5 - 0.2)
    assert run.final["X"] == pytest.approx(0.5 * (5 - substrate), rel=1e-6)
    assert 0 < run.min["X"] < 1e-40


@pytest.mark.parametrize(
    ("model", "method"), [(SEEDED, "explicit"), (SEEDED, "rosenbrock"), (REGROWING, "cvodes")]
)
def test_regrowth_from_below_the_error_is_a_warning_that_an_absolute_tolerance_cures(model, method):
    with pytest.warns(SymloopWarning, match="x fell below its allowed error"):
        simulate(model, until=20, method=method)
    run = simulate(model, until=20, method=method, absolute_tolerance={"x": 1e-32})
    assert run.final["x"] == pytest.approx(1, rel=1e-5)


def test_a_state_that_an_input_wakes_draws_no_warning():
    model = Model(states={"x": 1, "y": 1}, dynamics={"x": "where(t > 90, 1, 0) - x", "y": "x - y"})
    assert simulate(model, until=200).warnings == ()


def test_an_absolute_tolerance_saves_the_steps_of_a_deep_decay():
    strict, loose = (simulate(REGROWING, until=9, absolute_tolerance=a) for a in (None, 1e-6))
    assert loose.steps < strict.steps / 3


@pytest.mark.parametrize("method", ["auto", "cvodes"])
def test_leaving_a_range_is_a_warning_even_before_the_figures_start(method):
    with pytest.warns(SymloopWarning, match="height rises to 2.25, beyond its max of 2"):
        simulate(FALL, until=1, values={"v": 5}, measure_from=0.9, method=method)


def test_a_batch_says_how_many_runs_leave_a_range():
    with pytest.warns(SymloopWarning, match="in 1 of 2 runs, as with v = 0, the state height fall"):
        Simulator(FALL, until=0.5).batch({"v": [1, 0]}, statistics=False)


def test_a_discrete_state_that_leaves_its_range_is_a_warning():
    counter = Model(sample_time=1, states={"n": Variable(0, max=3)}, dynamics={"n": "n + 1"})
    with pytest.warns(SymloopWarning, match="n rises to 5"):
        simulate(counter, until=5)


def test_no_step_is_longer_than_max_step():
    assert 400 <= simulate(FALL, until=0.4, max_step=1e-3).steps < 410


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_step": 0}, "max_step must be above 0"),
        ({"absolute_tolerance": -1}, "absolute_tolerance must be above 0"),
        ({"absolute_tolerance": {"v": math.nan}}, "tolerance of v must be a finite number"),
        ({"absolute_tolerance": {"heigth": 1}}, "'heigth', which is no continuous state.*height"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(FALL, until=0.1, **options)
