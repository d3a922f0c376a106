import control
import numpy as np
import pytest
from design_plants import FREQUENCIES, from_polynomials, state_space

from symloop.design import imc
from symloop.symbolic import DesignError, InputError, SymloopWarning

s = control.tf("s")
FIRST = [-0.015, -0.015 * 0.26], [1, -0.045, 0.0094]
SECOND = [-0.0098, -0.0098 * 0.25], [1, -0.040, 0.025]
# The paper's controllers are fragile on its own models, and are warned about.
pytestmark = pytest.mark.filterwarnings("ignore:the loop is stable but fragile")


def controller(polynomials, **options):
    return control.tf(state_space(imc(from_polynomials(*polynomials), **options), ["y_ref"], ["u"]))


@pytest.mark.parametrize("form", ["full", "pidf"])
@pytest.mark.parametrize(
    ("plant", "filter_time", "gain", "zeros", "pole"),
    [(FIRST, 15, -16.15, [0.016, 0.0012], 0.26), (SECOND, 8, -42.20, [0.052, 0.0047], 0.25)],
)
def test_gives_the_riser_papers_controllers(form, plant, filter_time, gain, zeros, pole):
    found = controller(plant, filter_time=filter_time, form=form)
    above, below = found.num[0][0], found.den[0][0]
    assert above[0] == pytest.approx(gain, rel=0.015)
    assert above[1:] / above[0] == pytest.approx(zeros, rel=0.04)  # given to two digits
    assert below == pytest.approx([1, pole, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("filter_time", "gain", "integral_time"), [(15, -16.15, 213.69), (24, -11.21, 607.82)]
)
def test_pi_form_gives_the_riser_papers_tunings(filter_time, gain, integral_time):
    law = imc(from_polynomials(*FIRST), filter_time=filter_time, form="pi", check=False).values
    assert law["kp"] == pytest.approx(gain, rel=0.02)
    assert law["kp"] / law["ki"] == pytest.approx(integral_time, rel=0.03)


@pytest.mark.parametrize("form", ["full", "pidf", "pi"])
@pytest.mark.parametrize(
    ("plant", "expected"),
    [(([3], [50, 1]), (50 * s + 1) / (6 * s)), (([3], [1, 0]), (4 * s + 1) / (12 * s))],
)
def test_lag_and_integrator_get_their_textbook_pi(form, plant, expected):
    found = controller(plant, filter_time=2, form=form)
    assert found(1j * FREQUENCIES) == pytest.approx(expected(1j * FREQUENCIES))


def test_a_zero_on_the_right_is_mirrored_and_not_inverted():
    plant = [-2, 1], [1, 3, 3, 1]
    loop = control.feedback(control.tf(*plant) * controller(plant, filter_time=3))
    expected = (1 - 2 * s) / (1 + 2 * s) / (3 * s + 1) ** 2
    assert loop(1j * FREQUENCIES) == pytest.approx(expected(1j * FREQUENCIES))


def test_an_unstable_pole_is_moved_and_not_cancelled():
    plant = [1, -8], np.poly([1, -2])
    loop = control.feedback(control.tf(*plant) * controller(plant, bandwidth=3))
    assert np.sort(loop.poles().real) == pytest.approx([-8, -3, -3, -2], rel=1e-4)


def test_a_damped_resonance_above_the_bandwidth_is_cancelled():
    plant = [64], [1, 0.4, 64]
    loop = control.feedback(control.tf(*plant) * controller(plant, bandwidth=1))
    assert loop(1j * FREQUENCIES) == pytest.approx((1 + 1j * FREQUENCIES) ** -2)


def test_warns_when_slower_than_an_unstable_pole():
    with pytest.warns(SymloopWarning, match="fragile.*needs a bandwidth above 0.097"):
        imc(from_polynomials(*FIRST), filter_time=60)


def test_refuses_to_invert_an_undamped_zero():
    with pytest.raises(DesignError, match="undamped zero"):
        imc(from_polynomials([1, 0, 4], [1, 3, 3, 1]), bandwidth=1)


def test_refuses_an_unknown_form():
    with pytest.raises(InputError, match="full, pidf, pi"):
        imc(from_polynomials(*FIRST), bandwidth=1, form="pid")
