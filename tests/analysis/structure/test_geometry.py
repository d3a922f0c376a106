import math

import pytest

from symloop.analysis import accessibility, geometry, involutivity, linearize, normal_form
from symloop.analysis.structure import distributions
from symloop.symbolic import AnalysisError
from symloop.symbolic.exact import ExactModel
from symloop.symbolic.graph.parser import parse

CART = {"x": "v", "v": "u", "th": "w", "w": "(g*sin(th) - u*cos(th))/l"}


def test_the_glcc_hides_the_ratio_of_its_gas_phase_masses(case):
    form = normal_form(case("glcc_reduced"))
    assert list(map(str, form.internal.values())) == ["x2/x3"]
    assert (form.stability, form.driven) == ("stable", ())
    assert form.zeros == pytest.approx([-(2.4 - 0.15) / form.point["x3"]])


def test_a_pendulum_on_a_held_cart_falls_freely(system):
    upright = dict.fromkeys([*CART, "u"], 0)
    model = system(CART, "x", parameters={"g": 9.81, "l": 0.5}, at=upright)
    form = normal_form(model)
    assert ExactModel(form.zero_dynamics).is_zero(
        form.zero_dynamics.dynamics["eta"].node - parse("g*sin(th)/l")
    )
    assert form.stability == "unstable"
    assert normal_form(model.with_values(th=math.pi)).stability == "marginal"


@pytest.mark.parametrize(
    ("dynamics", "at", "sample_time", "zero"),
    [
        # A boost converter's zero is R (1 - u)^2 / L.
        (
            {"i": "(10 - (1 - u)*v)/1e-3", "v": "((1 - u)*i - v/20)/1e-4"},
            {"i": 2, "v": 20, "u": 0.5},
            None,
            5000,
        ),
        ({"i": "-i + (10 - i)*u", "v": "i - 2*v - v*u"}, {"i": 5, "v": 5 / 3, "u": 1}, None, 1),
        ({"i": "0.5*v + 3*u", "v": "i + u"}, {}, 0.1, -3),
    ],
)
def test_the_explicit_zero_dynamics_have_the_known_zero(system, dynamics, at, sample_time, zero):
    form = normal_form(system(dynamics, "v", at=at, sample_time=sample_time))
    assert form.driven == ()
    assert form.zeros == pytest.approx([zero])
    assert linearize(form.zero_dynamics, trim=False).poles == pytest.approx([zero])


def test_stability_stands_where_no_closed_form_is_found(case):
    riser = case("riser_lab").with_values(Z=0.3)
    top, inlet = (normal_form(riser.select(outputs=[name])) for name in ("P_rt", "P_in"))
    assert (top.stability, inlet.stability, top.zero_dynamics) == ("unstable", "stable", None)
    assert [z.real for z in top.zeros[:2]] == pytest.approx([0.4199, 0.13], rel=0.01)


def test_what_cannot_be_judged_says_why(case, system):
    assert normal_form(case("flexible_joint")).stability == "none"
    assert normal_form(case("ball_and_beam")).stability == "undecided"
    restless = normal_form(system({"a": "u", "b": "1 + b^2"}, "a"))
    assert restless.stability == "undecided"
    assert "equilibrium" in restless.notes[0]
    with pytest.raises(AnalysisError, match="rank 1 of 2"):
        normal_form(case("unicycle"))


def test_accessibility(case, system):
    assert accessibility(case("unicycle")).accessible
    assert accessibility(case("slow_chain")).rank == 20
    clock = accessibility(system({"a": "u", "b": "1"}, "a"))
    assert (clock.rank, clock.strong_rank, clock.constrained) == (2, 1, ("b",))
    sphere = {"a": "u*b", "b": "c - u*a", "c": "-b"}
    assert accessibility(system(sphere, "a")).rank == 2
    assert accessibility(system(sphere, "a", at=dict.fromkeys(sphere, 0)), at_point=True).rank == 0
    squared = system({"a": "u", "b": "a^2"}, "a", at={"a": 0, "u": 0})
    assert accessibility(squared, at_point=True).rank == 2


def test_discrete_accessibility(system):
    assert accessibility(system({"a": "b", "b": "sin(a) + u"}, "a", sample_time=1)).rank == 2
    assert accessibility(system({"a": "a + u", "b": "b + 2*u"}, "a", sample_time=1)).rank == 1


def test_involutivity(case, system):
    joint = involutivity(case("flexible_joint"))
    assert (joint.linearizable, joint.ranks, joint.flat_outputs) == (True, (1, 2, 3, 4), ("q1",))
    assert not involutivity(case("ball_and_beam")).linearizable
    assert involutivity(case("unicycle")).involutive == (False,)
    assert not involutivity(system({"a": "u", "b": "-b"}, "a")).linearizable
    cubic = involutivity(system({"a": "b^3", "b": "u"}, "a", at={"b": 0}))
    assert (cubic.linearizable, cubic.regular_at_point) == (True, False)


def test_involutivity_with_inputs_that_are_not_affine(system):
    assert involutivity(system({"a": "b", "b": "tanh(u)"}, "a")).ranks == (1, 2)
    assert not involutivity(system({"a": "u", "b": "u^2"}, "a")).linearizable


def test_large_models_are_answered_or_refused(system, monkeypatch):
    names = [*(f"x{i}" for i in range(14)), "u"]
    chain = system({names[i]: f"{names[i + 1]} - {names[i]}^3" for i in range(14)}, "x0")
    assert involutivity(chain).ranks == tuple(range(1, 15))
    monkeypatch.setattr(distributions, "_MOST_NODES", 100)
    assert "too large" in geometry(chain.select(outputs=["x13"])).unanswered["involutivity"]


def test_the_command(cli):
    answer = cli("geometry", "unicycle", "--json").json
    assert answer["normal_form"] is None
    assert (answer["accessibility"]["rank"], answer["involutivity"]["linearizable"]) == (3, False)
    assert "non-minimum phase" in cli("geometry", "quadruple_tank").out
    moved = cli(
        "geometry", "glcc_reduced", "--target", "h_L=2.2", "--target", "p_G=5e6", "--json"
    ).json
    assert moved["normal_form"]["point"]["x1"] == pytest.approx(154)
