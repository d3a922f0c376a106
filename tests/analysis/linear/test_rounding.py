"""What counts as zero when numbers are long, stiff or rounded."""

import json
from fractions import Fraction

import control
import mpmath
import numpy as np
import pytest
import sympy

from symloop.analysis import bifurcation, linearize, margins, observability, trim
from symloop.common.result import jsonable
from symloop.symbolic import InputError, Model, SymloopWarning, from_control

pytestmark = pytest.mark.filterwarnings("error::symloop.symbolic.SymloopWarning")


def plant(dynamics, output="a", start=0, **parameters):
    states = dict.fromkeys(dynamics, start)
    return Model(
        "plant",
        parameters=parameters,
        states=states,
        inputs={"u": 0},
        dynamics=dynamics,
        outputs={"y": output},
    )


def slow_pole(k):
    """Its transfer function is 1e-7 k / ((s + k)(s + k - 1e-7) - k^2), with a pole at +5e-8."""
    return plant({"a": "-k*(a - b)", "b": "k*(a - b) + 1e-7*b + 1e-7*u"}, k=k)


def sampled_lags(rates, sample_time):
    """In the coefficients of its transfer function, as other software hands it over."""
    gain = np.prod([rate or 1 for rate in rates])
    system = control.tf(gain, np.poly(np.negative(rates)), inputs="u", outputs="y")
    return control.c2d(system, sample_time)


def thirds(third):
    """Conserves a + b + c + e, if the third is exact."""
    shares = {"b": f"{third}*a - b", "c": f"{third}*a - 2*c", "e": f"{third}*a - 3*e + u"}
    return plant({"a": "b + 2*c + 3*e - a", **shares}, start=1)


def proportional(gain):
    return Model("law", inputs={"y": 0}, outputs={"u": f"-{gain}*y"})


@pytest.mark.parametrize(
    ("rate", "order"), [("1", 1), ("1.000000000001", 2), ("0.9999999999999", 2)]
)
def test_all_analyses_agree_on_nearly_equal_lags(rate, order):
    model = plant({"a": "u - a", "b": f"u - {rate}*b"}, "a + b")
    linear = linearize(model)
    assert sum(mode.observable for mode in linear.modes) == order
    assert sum(mode.controllable for mode in linear.modes) == order
    assert observability(model).rank == order
    for system in (linear.state_space, linear.state_space.with_source(None)):
        assert system.minimal().order == system.reachable_basis().shape[1] == order
    assert linear.doubts == ()


def test_a_mode_that_only_rounding_shows_is_hidden_and_reported():
    linear = linearize(plant({"a": "u - 0.3*a", "b": f"u - {0.1 + 0.2}*b"}, "a + b"))
    assert linear.state_space.minimal().order == 1
    assert ("unobservable modes", "rounded") in [(d.subject, d.kind) for d in linear.doubts]
    assert "As written, the unobservable modes are: none" in str(linear)


@pytest.mark.parametrize("k", [1e6 / 3, 1e14 / 7])
def test_a_slow_unstable_pole_beside_a_rounded_fast_one(k):
    in_line = plant({"a": f"-{k}*(a - b)", "b": f"{k}*(a - b) + 1e-7*b + 1e-7*u"})
    for model in (slow_pole(k).with_values(u=1), in_line):
        linear = linearize(model)
        assert linear.unstable_poles == pytest.approx([5e-8], rel=1e-9, abs=0)
        assert (linear.gain.item(), linear.point.family, linear.doubts) == (-1, (), ())


@pytest.mark.parametrize("options", [{}, {"delay": 1.0}, {"sample_time": 1.0}])
def test_a_stiff_loop_is_stable_only_above_the_gain_that_theory_asks(options):
    model = slow_pole(1e12 / 3)
    assert not margins(model, proportional(0.5), **options).stable
    assert margins(model, proportional(2), **options).phase_margin == pytest.approx(60, abs=1e-4)


def test_the_response_holds_at_the_stiffness_at_which_the_poles_do():
    frequencies = [0, 1e-9, 1e-7, 1e-3, 1, 1e13]
    with mpmath.workdps(60):
        k, leak = mpmath.mpf(repr(1e12 / 3)), mpmath.mpf("1e-7")
        points = [mpmath.mpc(0, w) for w in frequencies]
        expected = [complex(k * leak / ((s + k) * (s + k - leak) - k * k)) for s in points]
    found = linearize(slow_pole(1e12 / 3)).response(frequencies).ravel()
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_fast_sampled_loop_has_the_margins_of_the_continuous_one():
    dynamics = {
        "a": "2.9997000249985*a - 2.9994000699940004*b + 0.9997000449955004*c + u",
        "b": "a",
        "c": "b",
    }
    output = "3.3217872896784684e-13*a + 1.3349321648092882e-12*b + 3.326228181776969e-13*c"
    model = plant(dynamics, output).replace(sample_time=1e-4)  # 2 / (s (s + 1) (s + 2))
    result = margins(model, proportional(1))
    assert result.stable
    assert result.gain_margin == pytest.approx(3, rel=1e-3)
    assert not margins(model, proportional(3.1)).stable


@pytest.mark.parametrize(
    ("rates", "sample_time"),
    [([1, 2, 3, 4, 5], 1e-3), ([1, 2, 5, 10, 20], 1e-3), ([1, 2, 3], 1e-4)],
)
def test_fast_sampled_lags_have_the_gain_and_response_of_their_coefficients(rates, sample_time):
    system = sampled_lags(rates, sample_time)
    above, below = ([Fraction(repr(float(c))) for c in p[0][0]] for p in (system.num, system.den))
    linear = linearize(from_control(system))
    assert linear.stable
    assert linear.gain.item() == pytest.approx(float(sum(above) / sum(below)), rel=1e-12)
    with mpmath.workdps(60):
        z = mpmath.expj(mpmath.mpf(sample_time))
        top, bottom = (sum(c * z**n for n, c in enumerate(p[::-1])) for p in (above, below))
        assert linear.response(1).item() == pytest.approx(complex(top / bottom), rel=1e-9)


def test_an_equilibrium_that_doubles_cannot_solve_for():
    point = trim(from_control(sampled_lags([1, 2, 5, 10, 20], 1e-3)).with_values(u=1))
    assert point["y"] == pytest.approx(1, rel=1e-3)


def test_coefficients_too_short_for_their_poles_are_taken_as_written_with_a_warning():
    linear = linearize(from_control(sampled_lags([1, 2, 3], 1e-5)))
    with pytest.warns(SymloopWarning, match="too few digits"):
        assert np.isfinite(linear.gain).all()
    assert linear.doubts[0].kind == "written"


@pytest.mark.parametrize("third", ["0.333333333333333", "0.3333333333333333"])
def test_a_conservation_law_in_floats_keeps_its_integrator_and_says_so(third):
    linear = linearize(thirds(third))
    assert linear.point.rests_on_rounding
    assert sum(linear.point.states.values()) == pytest.approx(4)
    with pytest.warns(SymloopWarning, match="As written, the poles are: 4 stable"):
        content = json.loads(json.dumps(jsonable(linear)))
    assert (content["stable"], content["rhp_poles"], content["gain"]) == (False, 0, [[None]])
    assert content["doubts"][0]["otherwise"] == {"stable": 4, "marginal": 0, "unstable": 0}


@pytest.mark.parametrize("third", ["0.3333", "0.333334", "0.3333333333333"])
def test_a_conservation_law_in_short_decimals_is_exact_and_pointed_out(third):
    linear = linearize(thirds(third))
    assert linear.stable == (3 * Fraction(third) < 1)
    assert [doubt.kind for doubt in linear.doubts] == ["last_digits"]
    assert "fractions" in str(linear)


def test_exact_numbers_raise_no_doubt():
    linear = linearize(thirds("1/3"))
    assert (linear.marginal_poles.tolist(), linear.doubts) == ([0], ())
    assert not linear.point.rests_on_rounding


def test_a_branch_does_not_call_a_slow_pole_marginal():
    branch = bifurcation(slow_pole(1e6 / 3), "u", 0, 1)
    assert not branch.stable.any()
    assert branch.poles[:, 0] == pytest.approx(5e-8, rel=1e-6)
    assert "5e-08" in str(branch)


def test_a_response_that_is_too_costly_to_redo_warns():
    size, draw = 40, np.random.default_rng(0)
    a, b = draw.normal(size=(size, size)) - 9 * np.eye(size), draw.normal(size=(size, 1))
    linear = linearize(from_control(control.ss(a, b, np.eye(size)[:1], -np.linalg.solve(-a, b)[0])))
    assert np.isfinite(linear.response(1)).all()
    with pytest.warns(SymloopWarning, match="1 of 2 points"):
        linear.response([0, 1])


def test_a_symbol_is_refused_as_a_frequency():
    linear = linearize(plant({"a": "u - a"}))
    for method in (linear.transfer, linear.response):
        with pytest.raises(InputError, match="symbolic"):
            method(sympy.Symbol("s"))
