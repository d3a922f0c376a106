import numpy as np
import pytest

from symloop.analysis import margins
from symloop.design import Caveat, feedback_linearization
from symloop.design.nonlinear import chains
from symloop.symbolic import DesignError, Model, Variable, evaluate

CIRCLE = {"east": "cos(t)", "north": "sin(t)"}


def aircraft(coupling, outputs):
    return Model(
        "aircraft",
        parameters={"e": coupling},
        states={"x": 0, "z": 0, "roll": 0, "vx": 0, "vz": 0, "spin": 0},
        inputs={"thrust": 0, "moment": 0},
        dynamics={
            "x": "vx",
            "z": "vz",
            "roll": "spin",
            "vx": "-thrust*sin(roll) + e*moment*cos(roll)",
            "vz": "thrust*cos(roll) + e*moment*sin(roll) - 9.81",
            "spin": "moment",
        },
        outputs=dict(zip(("side", "height"), outputs, strict=True)),
    )


def test_unicycle_tracks_a_circle(case, run):
    plant = case("unicycle")
    got = run(plant, feedback_linearization(plant, bandwidth=2, references=CIRCLE), 10)
    t, start, slope = got["t"], 0.2 - 1, np.cos(0.4)
    error = (start + (slope + 2 * start) * t) * np.exp(-2 * t)
    assert got["east"] - np.cos(t) == pytest.approx(error, abs=1e-6)
    assert [got[n][-1] for n in ("north", "speed", "turn")] == pytest.approx(
        [np.sin(10), 1, 1], 1e-4
    )


@pytest.mark.parametrize(
    ("coupling", "outputs"), [(0, ["x", "z"]), (0.3, ["x - e*sin(roll)", "z + e*cos(roll) - e"])]
)
def test_planar_aircraft_moves_sideways_at_constant_height(run, coupling, outputs):
    plant = aircraft(coupling, outputs)
    got = run(plant, feedback_linearization(plant, bandwidth=2), 6, side_ref=3)
    s = 2 * got["t"]
    expected = 3 * (1 - (1 + s + s**2 / 2 + s**3 / 6) * np.exp(-s))
    assert got["side"] == pytest.approx(expected, abs=1e-6)
    assert got["height"] == pytest.approx(0, abs=1e-6)


def test_aircraft_steered_by_its_centre_of_mass_is_refused():
    with pytest.raises(DesignError, match=f"{np.sqrt(9.81 / 0.3):.4g}"):
        feedback_linearization(aircraft(0.3, ["x", "z"]), bandwidth=1)


def test_extension_delays_a_combination_of_inputs(run):
    plant = Model(
        states={"a": 0, "b": 0, "c": 0},
        inputs={"u": 0, "v": 0},
        dynamics={"a": "u + v", "b": "u + v + c", "c": "v"},
        outputs={"a": "a", "b": "b"},
    )
    got = run(plant, feedback_linearization(plant, bandwidth=1), 5, a_ref=1)
    assert got["a"] == pytest.approx(1 - (1 + got["t"]) * np.exp(-got["t"]), abs=1e-6)
    assert got["b"] == pytest.approx(0, abs=1e-6)


def test_input_that_appears_once_is_solved_for(first_order):
    law = feedback_linearization(first_order("-x + 2*tanh(3*u)"), bandwidth=1)
    assert not law.states
    u = evaluate(law.with_values(y_ref=0.5)).outputs["u"]
    assert u == pytest.approx(np.arctanh(0.25) / 3)


def test_valve_table_is_inverted_beyond_the_segment_of_the_operating_point(first_order):
    plant = first_order("interp(u, [0, 1, 2], [0, 1, 5]) - x", x=0.5, u=0.5)
    law = feedback_linearization(plant, bandwidth=1)
    assert evaluate(law.with_values(y_ref=3)).outputs["u"] == pytest.approx(1.5)


def test_other_non_affine_input_is_integrated_within_its_limits(first_order, run):
    plant = first_order("-x + u + u^3", x=0, u=Variable(0, -1.1, 1.1))
    law = feedback_linearization(plant, bandwidth=3, integral=True)
    assert "does not enter affinely" in law.description
    got = run(plant, law, 15, y_ref=2)
    assert got["u_state"].max() == pytest.approx(1.1, abs=1e-3)
    assert (got["y"][-1], got["u"][-1]) == pytest.approx((2, 1))


def test_spare_inputs_share_the_work_by_least_squares(first_order):
    plant = first_order("u", x=0).replace(
        inputs={"u": Variable(0, -1, 1), "v": Variable(0, -5, 5)},
        dynamics={"x": "3*u + (1 + x^2)*v"},
    )
    law = feedback_linearization(plant, bandwidth=1).with_values(x=1, y_ref=2)
    expected = np.linalg.pinv([[3 * 2, 2 * 10]])[:, 0] * [2, 10]
    assert list(evaluate(law).outputs.values()) == pytest.approx(expected)


def test_ball_and_beam_is_linearized_approximately(case, run):
    plant = case("ball_and_beam").with_values(r=0.5, omega=0.1)
    law = feedback_linearization(plant, bandwidth=2)
    assert "approximate" in law.description
    assert "degree 4" in law.description
    assert run(plant, law, 15, position_ref=-1)["position"][-1] == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(("place", "mass"), [(0.5, 0.05), (-1, 0.2)])
def test_an_approximation_is_exact_to_first_order_where_the_input_is_not_zero(place, mass):
    beam = Model(
        parameters={"M": 0.05},
        states={"r": 0, "v": 0, "theta": 0, "w": 0},
        inputs={"tau": 0},
        dynamics={
            "r": "v",
            "v": "(r*w^2 - 9.81*sin(theta))/1.4",
            "theta": "w",
            "w": "(tau - 2*M*r*v*w - 9.81*M*r*cos(theta))/(M*r^2 + 0.02)",
        },
        outputs={"y": "r"},
    )
    law = feedback_linearization(beam, bandwidth=2, target={"y": 0.5})
    assert law.findings.caveats == (Caveat("neglected_input_term", ("y",)),)
    loop = margins(beam.with_values(M=mass), law.with_values(y_ref=place, M=mass))
    assert np.poly(loop.poles) == pytest.approx(np.poly([-2] * 4))


@pytest.mark.parametrize(("least", "most_excess"), [(0, 1e-6), (-np.inf, 5)])
def test_extension_does_not_wind_up_against_the_rotors(run, least, most_excess):
    plant = aircraft(0, ["x", "z"])
    plant = plant.replace(
        inputs=dict.fromkeys(("left", "right"), Variable(4.905, least, 8)),
        definitions={"thrust": "left + right", "moment": "10*(right - left)"},
    )
    got = run(plant, feedback_linearization(plant, bandwidth=2), 12, height_ref=30)
    assert got["left"].max() == pytest.approx(8, abs=0.1)
    # The state is the thrust that the law counts on. Left free, it rises to 25.
    assert got["left_state"].max() < 16 + most_excess
    assert got["height"][-1] == pytest.approx(30, abs=0.01)


def test_no_approximation_is_sought_where_the_linear_model_has_no_input(monkeypatch):
    monkeypatch.setattr(chains, "_differentiate_on", lambda *_: pytest.fail("it searched"))
    stages = {f"x{k}": f"x{k - 1}*x{k}/(1 + x{k}^2) + x{k - 1} - x{k}" for k in range(1, 12)}
    dynamics = {"x0": "x11*u + x11/2 - x0", **stages}
    plant = Model(
        states=dict.fromkeys(dynamics, 0), inputs={"u": 0}, dynamics=dynamics, outputs={"y": "x0"}
    )
    with pytest.raises(DesignError, match="singular at the operating point"):
        feedback_linearization(plant, bandwidth=1)


def test_an_approximation_that_grows_too_long_is_given_up(case, monkeypatch):
    monkeypatch.setattr(chains, "MOST_DERIVED", -1)
    with pytest.raises(DesignError, match="singular at the operating point"):
        feedback_linearization(case("ball_and_beam"), bandwidth=2)


def test_what_cannot_be_inverted_is_refused(case, first_order):
    twins = first_order("u").replace(
        inputs={"u": 0, "v": 0}, dynamics={"x": "u + v"}, outputs={"y": "x", "z": "2*x"}
    )
    for plant, words in [
        (first_order("-x"), "undefined"),
        (first_order("x*u", x=0), "singular at the operating point"),
        (case("unicycle").with_values(speed=0), "singular at the operating point"),
        (twins, "independently"),
        (first_order("x/2 + u + u^3", sample_time=1), "affinely"),
    ]:
        with pytest.raises(DesignError, match=words):
            feedback_linearization(plant, bandwidth=1)
