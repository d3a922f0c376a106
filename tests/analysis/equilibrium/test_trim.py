import math

import numpy as np
import pytest

from symloop.analysis.equilibrium.trim import trim
from symloop.symbolic import AnalysisError, InputError, Model, Variable, evaluate, load


def scalar(rate, guess):
    return Model(states={"level": guess}, dynamics={"level": rate})


def tank(inflow=0.7):
    return Model(
        states={"level": Variable(1, 0, 3)},
        inputs={"valve": Variable(0.5, 0, 1)},
        disturbances={"inflow": inflow},
        dynamics={"level": "inflow - valve"},
    )


@pytest.mark.parametrize("name", ["riser_lab", "riser_field"])
def test_risers_trim_at_every_opening_and_back_from_the_pressure(case, name):
    riser = case(name)
    for opening in (0.03, 0.08, 0.2, 0.5, 1):
        point = trim(riser.with_values(Z=opening))
        assert point["w_out"] == pytest.approx(point["w_Gin"] + point["w_Lin"], rel=1e-9)
        assert trim(riser, target={"P_in": point["P_in"]})["Z"] == pytest.approx(opening)


def test_a_guess_with_every_valve_closed(case):
    point = trim(case("riser_field").with_values(Z=0.3, m_Gp=500, m_Lp=25000, m_Gr=20, m_Lr=900))
    assert point["m_Gp"] == pytest.approx(982.1792038877454, rel=1e-9)


@pytest.mark.parametrize(
    ("rate", "guess", "root"),
    [
        ("atan(level - 50)", 0, 50),
        ("log(level) - 30", 1, math.exp(30)),
        ("level^3 - 2*level + 2", 0, -1.7692923542386314),  # Newton's method cycles on this
        ("-sin(level)", 1.5, 0),
        ("-sin(level)", 3, math.pi),
        ("sqrt(level - 5) - 1", 0, 6),
        ("1 - max(level, 0)", -5, 1),
        ("1e-24 - level^2", 1, 1e-12),
        ("(level^2 - 2)^2", 1, math.sqrt(2)),
        ("-level^3", 1, 0),
        ("-sqrt(level)", 2, 0),
        ("-sign(level)", 1, 0),
    ],
)
def test_hard_scalar_roots(rate, guess, root):
    point = trim(scalar(rate, guess))
    assert point["level"] == pytest.approx(root, rel=1e-14, abs=0)
    assert not point.family


@pytest.mark.parametrize(
    "rate", ["1 + level^2", "exp(-level)", "1 - tanh(level)", "1e-20 + level^2", "1e-18"]
)
def test_a_small_residual_is_no_equilibrium(rate):
    with pytest.raises(AnalysisError, match="'level'"):
        trim(scalar(rate, 1))


def test_a_guess_far_out_on_a_flat_tail_is_no_equilibrium():
    with pytest.raises(AnalysisError, match="'level'"):
        trim(scalar("1 - 1/(1 + exp(-level))", 1e4))


def test_the_refusal_names_only_the_state_at_fault():
    model = Model(
        states={"calm": 5, "runaway": 1},
        dynamics={"calm": "1 - calm", "runaway": "2 + sin(runaway)"},
    )
    with pytest.raises(AnalysisError, match="'runaway'") as refusal:
        trim(model)
    assert "calm" not in str(refusal.value)


def test_an_equilibrium_on_the_far_side_of_a_pole():
    model = Model(states={"a": 1, "b": 0.5}, dynamics={"a": "1/b + 2", "b": "a*b - 1"})
    assert trim(model).states == {"a": -2, "b": -0.5}


def test_a_target_on_the_unstable_branch_of_a_reactor():
    reactor = Model(
        states={"c": Variable(0.1, 0), "T": Variable(300, 0)},
        inputs={"coolant": 280},
        definitions={"k": "7.2e10*exp(-8750/T)"},
        dynamics={"c": "1 - c - k*c", "T": "350 - T + 209*k*c + 2.09*(coolant - T)"},
    )
    k = 7.2e10 * math.exp(-25)
    point = trim(reactor, target={"T": 350})
    assert point["c"] == pytest.approx(1 / (1 + k))
    assert point["coolant"] == pytest.approx(350 - 100 * k / (1 + k))


def test_an_integrating_plant_stays_near_and_says_so(case):
    plant = case("glcc_reduced")
    point = trim(plant)
    assert point["x1"] == 140
    assert point["x2"] / point["x3"] == pytest.approx(0.05 / 2.25)
    assert point["x3"] == pytest.approx(5.8, rel=0.01)
    assert point.family == ("x1", "x2", "x3")
    assert "family" in str(point)
    assert np.allclose(list(evaluate(point.model).dynamics.values()), 0, atol=1e-14)


def test_a_closed_system_keeps_its_mass():
    model = Model(states={"a": 1, "b": 3}, dynamics={"a": "2*b - 2*a^2", "b": "a^2 - b"})
    point = trim(model)
    assert point["a"] + 2 * point["b"] == pytest.approx(7)
    assert point["a"] ** 2 == pytest.approx(point["b"])


def test_a_state_that_stops_mattering_does_not_drift():
    model = Model(states={"a": 1, "b": 2}, dynamics={"a": "-a*(1 + b^2)", "b": "a^2*exp(-b)"})
    assert trim(model).states == pytest.approx({"a": 0, "b": 2}, abs=0.5)


def test_freeing_balances_a_tank():
    with pytest.raises(AnalysisError, match=r"'level' is 0\.2 whatever"):
        trim(tank())
    assert trim(tank(), target={"level": 2}).values == {"level": 2, "valve": 0.7, "inflow": 0.7}
    assert trim(tank(), free=["inflow"]).values == {"level": 1, "valve": 0.5, "inflow": 0.5}


def test_flows_that_balance_up_to_rounding():
    assert trim(tank(0.1 + 0.2).with_values(valve=0.3)).family == ("level",)


def test_limits_choose_the_root_or_are_named():
    assert trim(scalar("level^2 - 4", Variable(0.5, max=1)))["level"] == -2
    with pytest.raises(AnalysisError, match=r"valve = 1\.3, above its max"):
        trim(tank(1.3), target={"level": 2})


def test_an_unstable_fixed_point_of_a_discrete_model():
    logistic = Model(sample_time=1, states={"x": 0.6}, dynamics={"x": "3.8*x*(1 - x)"})
    assert trim(logistic)["x"] == pytest.approx(1 - 1 / 3.8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": {"levle": 1}}, "'level'"),
        ({"target": {"valve": 1}}, "set its value"),
        ({"target": {"level": math.inf}}, "finite"),
        ({"free": ["level"]}, "cannot be freed"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        trim(tank(), **options)


def test_the_command_saves_the_trimmed_model(cli, tmp_path):
    path = tmp_path / "trimmed.toml"
    answer = cli(
        "trim", "quadruple_tank", "--target", "y1=7", "--target", "y2=6", "--out", path, "--json"
    ).json
    assert answer["outputs"] == {"y1": 7, "y2": 6}
    assert np.allclose(list(evaluate(load(path)).dynamics.values()), 0, atol=1e-14)


def test_guess_with_more_liquid_than_the_riser_holds(case):
    riser = case("riser_field").with_values(Z=0.1)
    overfull = riser.with_values(m_Gp=784.7, m_Lp=31010, m_Gr=64.85, m_Lr=9634)
    point = trim(overfull)
    assert point["w_out"] == pytest.approx(point["w_Gin"] + point["w_Lin"], rel=1e-9)
    assert point.states == pytest.approx(trim(riser).states)
