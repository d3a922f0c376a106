import math

import numpy as np
import pytest
from scipy.optimize import brentq

from symloop.analysis import bifurcation, linearize
from symloop.symbolic import AnalysisError, InputError, Model, Variable


def system(dynamics, states, sample_time=None, **parameters):
    return Model(states=states, dynamics=dynamics, parameters=parameters, sample_time=sample_time)


def oscillator(growth, frequency=1, x="x", y="y"):
    """The Hopf normal form, whose poles at the origin are growth ± i frequency."""
    radial = f"({growth} - {x}^2 - {y}^2)"
    return {x: f"{radial}*{x} - {frequency}*{y}", y: f"{frequency}*{x} + {radial}*{y}"}


def assert_points(points, *expected, rel=1e-9, abs=1e-10):
    assert [point.kind for point in points] == [kind for kind, _ in expected]
    values = [value for _, value in expected]
    assert [point.value for point in points] == pytest.approx(values, rel=rel, abs=abs)


BRUSSELATOR = system(
    {"x": "a - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"x": 1, "y": 1}, a=1.5, b=1
)
LORENZ = system(
    {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
    {"x": 8, "y": 8, "z": 27},
    rho=28,
)


@pytest.mark.parametrize("ends", [(1, 6), (6, 1), (0, 1000)])
def test_brusselator_has_its_hopf_point_at_one_plus_a_squared(ends):
    branch = bifurcation(BRUSSELATOR, "b", *ends)
    assert_points(branch.bifurcations, ("hopf", 3.25))
    assert branch.bifurcations[0].period == pytest.approx(2 * math.pi / 1.5)
    assert (branch.values[0], branch.values[-1]) == ends
    assert branch["y"] == pytest.approx(branch.values / 1.5)
    assert (branch.stable == (branch.values < 3.25 + 1e-9)).all()


def test_lorenz_hopf_point():
    assert_points(bifurcation(LORENZ, "rho", 2, 30).bifurcations, ("hopf", 470 / 19))


def test_lorenz_origin_has_a_branch_point_and_its_neutral_saddle_is_no_hopf_point():
    branch = bifurcation(LORENZ, "rho", 0.5, 30)
    assert branch.bifurcations == ()
    assert_points(branch.other_points, ("branch_point", 1))


def test_the_tip_of_a_pitchfork_is_no_fold():
    branch = bifurcation(LORENZ, "rho", 30, 0)
    assert_points(branch.bifurcations, ("hopf", 470 / 19), ("hopf", 470 / 19))
    assert_points(branch.other_points, ("branch_point", 1), rel=1e-7)


def reactor(scale_x=1, scale_T=1, offset=0):
    """The exothermic stirred tank of Uppal, Ray and Poore, with B = 14 and beta = 2."""
    x, T = f"(x/{scale_x})", f"((T - {offset})/{scale_T})"
    rate = f"Da*(1 - {x})*exp({T})"
    dynamics = {"x": f"{scale_x}*({rate} - {x})", "T": f"{scale_T}*(14*{rate} - 3*{T})"}
    return system(dynamics, {"x": 0.01 * scale_x, "T": offset + 0.05 * scale_T}, Da=0.01)


def reactor_points():
    def damkoehler(x):
        return x / (1 - x) * math.exp(-14 * x / 3)

    spread = math.sqrt(1 - 12 / 14) / 2
    hopf = brentq(lambda x: 14 * x - 3 - 1 / (1 - x), 0.75, 0.99, xtol=1e-15)
    folds = [("fold", damkoehler(0.5 - spread)), ("fold", damkoehler(0.5 + spread))]
    return [*folds, ("hopf", damkoehler(hopf))]


@pytest.mark.parametrize("scaling", [(1, 1, 0), (1e-9, 1e6, 0), (1e6, 1e-6, 0), (1e6, 1, 1e5)])
def test_reactor_folds_and_hopf_point_in_order_in_any_units(scaling):
    branch = bifurcation(reactor(*scaling), "Da", 0.01, 0.3)
    assert_points(branch.bifurcations, *reactor_points())
    assert branch.other_points == ()
    assert [stable for stable, _ in branch.stretches()] == [True, False, True]


def test_reactor_backwards_over_eight_decades():
    branch = bifurcation(reactor(), "Da", 1e3, 1e-5)
    assert_points(branch.bifurcations, *reactor_points()[::-1])


@pytest.mark.parametrize("gap", [1e-1, 1e-3, 1e-5])
def test_two_close_hopf_points(gap):
    model = system(oscillator(f"{gap}^2 - (p - 0.3)^2"), {"x": 0, "y": 0}, p=0)
    found = bifurcation(model, "p", -5, 7).bifurcations
    assert_points(found, ("hopf", 0.3 - gap), ("hopf", 0.3 + gap))


@pytest.mark.parametrize("width", [1e-1, 1e-2, 1e-4])
def test_two_close_folds(width):
    model = system({"x": f"p + 3*{width}^2*x - x^3"}, {"x": -1}, p=-1)
    found = bifurcation(model, "p", -1, 2).bifurcations
    assert_points(found, ("fold", 2 * width**3), ("fold", -2 * width**3), abs=1e-18)
    assert [point.point["x"] for point in found] == pytest.approx([-width, width])


def test_two_pairs_that_cross_in_opposite_directions_side_by_side():
    dynamics = oscillator("p - 0.30001") | oscillator("0.3 - p", 2, "u", "v")
    found = bifurcation(system(dynamics, dict.fromkeys("xyuv", 0), p=0), "p", 0, 1).bifurcations
    assert_points(found, ("hopf", 0.3), ("hopf", 0.30001))
    assert [point.period for point in found] == pytest.approx([math.pi, 2 * math.pi])


@pytest.mark.parametrize(("b", "kinds"), [(-1e-3, ["hopf", "fold"]), (1e-3, ["fold"])])
def test_near_a_bogdanov_takens_point_a_hopf_point_is_told_from_a_neutral_saddle(b, kinds):
    model = system({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"x": -1, "y": 0}, a=-1, b=b)
    places = {"hopf": 0, "fold": b**2 / 4}
    found = bifurcation(model, "a", -1, 1).bifurcations
    assert_points(found, *((kind, places[kind]) for kind in kinds), abs=1e-14)


@pytest.mark.parametrize("ends", [(1, -1), (-1, 1), (0, 1)])
def test_fold_normal_form_also_from_where_there_is_no_equilibrium(ends):
    branch = bifurcation(system({"x": "r - x^2"}, {"x": 1}, r=0.5), "r", *ends)
    assert branch["x"] ** 2 == pytest.approx(branch.values, abs=1e-10)
    assert branch["x"].max() == pytest.approx(1)
    if ends != (0, 1):
        assert_points(branch.bifurcations, ("fold", 0))
        assert "turns back" in str(branch)


@pytest.mark.parametrize(
    "rate", ["r*x - x^2", "r*x - x^3", "(x - r)*(x + 2*r)", "(x - r^2)*(x - r^2 + r)"]
)
def test_a_branch_point_is_crossed_and_is_no_fold(rate):
    branch = bifurcation(system({"x": rate}, {"x": 0.1}, r=-0.7), "r", -0.7, 0.9)
    assert branch.bifurcations == ()
    assert_points(branch.other_points, ("branch_point", 0), abs=1e-6)
    assert branch.values[-1] == 0.9


def test_a_range_may_start_on_a_branch_point():
    branch = bifurcation(system({"x": "r*x - x^3"}, {"x": 0}, r=0), "r", 0, 1)
    assert branch.values[-1] == 1
    assert not branch.stable[-1]


def test_through_point_keeps_to_the_branch_of_the_operating_point():
    middle = system({"x": "p + 3*x - x^3"}, {"x": 0}, p=0)
    whole = bifurcation(middle, "p", -3, 3, through_point=True)
    assert_points(whole.bifurcations, ("fold", 2), ("fold", -2))
    upper = bifurcation(middle.with_values(p=2.5, x=2), "p", -1, 3, through_point=True)
    assert (upper["x"] > 1).all()


def test_a_closed_branch_is_followed_once():
    branch = bifurcation(system({"x": "1 - x^2 - p^2"}, {"x": 1}, p=0), "p", -2, 2)
    assert_points(branch.bifurcations, ("fold", 1), ("fold", -1))
    assert "closed loop" in str(branch)


@pytest.mark.parametrize("slope", [1.5, 2, 200])
def test_corners_that_turn_the_branch_back_are_kinks(slope):
    model = system({"x": f"p - x + {slope}*clip(x, -1, 1)"}, {"x": -600}, p=-400)
    branch = bifurcation(model, "p", -400, 400)
    assert branch.bifurcations == ()
    assert_points(branch.other_points, ("kink", slope - 1), ("kink", 1 - slope), abs=1e-4)
    assert branch.values[-1] == 400


def test_poles_that_jump_across_the_axis_are_a_kink_and_a_later_hopf_point_is_found():
    dynamics = {"x": "y", "y": "p - x + where(x < 1, -1, 2 - x)*y"}
    branch = bifurcation(system(dynamics, {"x": 0, "y": 0}, p=0), "p", 0, 3)
    assert_points(branch.bifurcations, ("hopf", 2))
    assert_points(branch.other_points, ("kink", 1), rel=1e-6)


def test_a_table_has_kinks_only_where_it_turns():
    model = system(
        {"x": "p - interp(x, [0, 1, 2, 3, 4, 9], [0, 2, 3, 1, 2, 9])"}, {"x": 0.1}, p=0.2
    )
    branch = bifurcation(model, "p", 0.2, 8)
    assert branch.bifurcations == ()
    assert_points(branch.other_points, ("kink", 3), ("kink", 1), rel=1e-6)


@pytest.mark.parametrize("ends", [(0, 2), (2, 0)])
def test_a_valve_opens_with_an_infinite_slope(ends):
    branch = bifurcation(system({"h": "sqrt(max(p - 1, 0)) - h"}, {"h": 0}, p=0), "p", *ends)
    assert (branch.values[-1], branch.special_points, branch.lost) == (ends[1], [], None)
    assert branch["h"] ** 2 == pytest.approx(np.maximum(branch.values - 1, 0), abs=1e-9)


def test_a_branch_along_a_narrow_ridge(case):
    branch = bifurcation(case("riser_lab"), "w_Gin", 5e-5, 1e-3)
    assert (branch.values[-1], branch.lost) == (1e-3, None)
    for side, unstable in ((0.999, 2), (1.001, 0)):
        nearby = branch.model.with_values(w_Gin=side * branch.bifurcations[0].value)
        assert linearize(nearby).rhp_poles == unstable


def test_a_lost_branch_says_where_and_keeps_what_was_found():
    dynamics = oscillator("p - 0.5") | {"z": "p - z - where(z > 1, 5, 0)"}
    branch = bifurcation(system(dynamics, dict.fromkeys("xyz", 0), p=0), "p", 0, 2)
    assert_points(branch.bifurcations, ("hopf", 0.5))
    assert "lost at p = 1 " in branch.lost
    assert branch.lost in str(branch)


def test_a_branch_that_runs_to_infinity_is_reported():
    branch = bifurcation(system({"x": "1 - p*x"}, {"x": 1}, p=1), "p", 1, -1)
    assert "without bound" in branch.lost
    assert branch.special_points == []


def test_a_branch_ends_at_the_limit_of_a_state():
    model = system({"h": "q - sqrt(h)"}, {"h": Variable(1, min=0, max=4)}, q=1)
    branch = bifurcation(model, "q", 1, 3)
    assert (branch.values[-1], branch.lost) == (pytest.approx(2), None)
    assert "min or max" in str(branch)


def test_a_tank_is_followed_until_it_is_empty():
    branch = bifurcation(system({"h": "q - sqrt(h)"}, {"h": Variable(1, min=0)}, q=1), "q", 1, 0)
    assert branch.values[-1] == pytest.approx(0, abs=1e-3)
    assert (branch.special_points, branch.lost) == ([], None)


def test_an_undamped_pendulum_has_a_fold_and_no_hopf_point():
    model = system({"a": "w", "w": "torque - sin(a)"}, {"a": 0, "w": 0}, torque=0)
    assert_points(bifurcation(model, "torque", 0, 2).bifurcations, ("fold", 1))


def test_a_branch_that_repeats_with_an_angle_is_followed_for_one_turn():
    model = system({"a": "w", "w": "torque - sin(a) - w"}, {"a": 0, "w": 0}, torque=0)
    branch = bifurcation(model, "torque", -2, 2)
    assert_points(branch.bifurcations, ("fold", 1), ("fold", -1))
    assert (branch["a"][-1], branch.lost) == (pytest.approx(2 * math.pi), None)


def test_a_conserved_sum_is_held():
    dynamics = {"a": "b - k*a", "b": "k*a - b"} | oscillator("b - 2")
    branch = bifurcation(system(dynamics, {"a": 2.5, "b": 0.5, "x": 0, "y": 0}, k=1), "k", 1, 5)
    assert branch["a"] + branch["b"] == pytest.approx(3)
    assert_points(branch.bifurcations, ("hopf", 2))


def test_discrete_models():
    delayed = system({"x": "r*x*(1 - y)", "y": "x"}, {"x": 0.3, "y": 0.3}, 0.5, r=1.5)
    branch = bifurcation(delayed, "r", 1.5, 2.5)
    assert_points(branch.bifurcations, ("hopf", 2))
    assert branch.bifurcations[0].period == pytest.approx(6 * 0.5)
    logistic = bifurcation(system({"x": "r*x*(1 - x)"}, {"x": 0.5}, 1, r=2), "r", 2, 3.5)
    assert logistic.bifurcations == ()
    assert_points(logistic.other_points, ("flip", 3))


@pytest.mark.parametrize("name", ["u", "d", "k"])
def test_poles_zeros_and_gain_along_the_branch(name):
    model = Model(
        states={"x": 1, "z": 1},
        inputs={"u": 1},
        disturbances={"d": 0},
        parameters={"k": 1},
        dynamics={"x": "u + d - k*x^2", "z": "100*(x - z)"},
        outputs={"y": "z - x^2"},
    )
    branch = bifurcation(model, name, 0.5, 2)
    x, k = branch["x"], branch["k"]
    assert branch.poles[:, 0] == pytest.approx(-2 * k * x)
    assert np.ravel(branch.zeros) == pytest.approx(50 / x - 100, abs=1e-9)
    assert branch.gain[:, 0, 0] == pytest.approx((1 - 2 * x) / (2 * k * x))


@pytest.mark.parametrize(
    ("name", "vary", "onset"),
    [
        ("riser_field", "Z=1:0.03", 0.0501557115680681),
        ("riser_lab", "Z=0.03:1", 0.1500209498961603),
    ],
)
def test_the_command_finds_the_onset_of_slugging(cli, name, vary, onset):
    answer = cli("bifurcation", name, "--vary", vary, "--json").json
    assert [(b["kind"], b["value"]) for b in answer["bifurcations"]] == [
        ("hopf", pytest.approx(onset, rel=1e-8))
    ]
    assert (answer["lost"], "cycles" in answer) == (None, False)


def test_refusals():
    with pytest.raises(InputError, match="Did you mean 'rho'"):
        bifurcation(LORENZ, "rh", 1, 2)
    with pytest.raises(InputError, match="two different"):
        bifurcation(LORENZ, "rho", 2, 2)
    with pytest.raises(AnalysisError, match="time"):
        bifurcation(system({"x": "p*sin(t) - x"}, {"x": 0}, p=1), "p", 0, 1)
    with pytest.raises(AnalysisError, match="integrating"):
        bifurcation(system({"h": "q - 1"}, {"h": 1}, q=1), "q", 0, 2)


@pytest.mark.parametrize("rate", ["heat*exp(x) - x", "-x + heat*exp(x)", "heat - x*exp(-x)"])
@pytest.mark.parametrize("start", [0, -1])
def test_branch_that_runs_off_along_an_asymptote(rate, start):
    bratu = system({"x": rate}, {"x": 0.01}, heat=0.01)
    branch = bifurcation(bratu, "heat", start, 1)
    assert_points(branch.bifurcations, ("fold", 1 / math.e))
    assert not branch.other_points
    assert "without bound" in branch.lost


def test_range_given_from_the_far_end_keeps_the_models_own_branch():
    budworm = system({"x": "r*x*(1 - x/10) - x^2/(1 + x^2)"}, {"x": 0.2}, r=0.2)
    # The folds lie on r = 2x^3/(1 + x^2)^2 where the capacity 2x^3/(x^2 - 1) is 10.
    sizes = sorted((x for x in np.roots([2, -10, 0, 10]).real if x > 1), reverse=True)
    folds = [("fold", 2 * x**3 / (1 + x**2) ** 2) for x in sizes]
    assert_points(bifurcation(budworm, "r", 0.8, 0.2).bifurcations, *folds)


def test_branch_from_a_tiny_state_is_not_taken_for_unbounded():
    branch = bifurcation(system({"x": "gain - x"}, {"x": 1}, gain=1), "gain", 1e-12, 10)
    assert branch.lost is None
    assert branch.coordinates[-1] == pytest.approx([10, 10])
