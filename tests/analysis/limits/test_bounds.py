import math

import control
import numpy as np
import pytest
import scipy.linalg
from linear_models import from_matrices, from_roots

from symloop.analysis.limits.bounds import control_limits
from symloop.analysis.limits.relative_gains import pairings, relative_gain
from symloop.symbolic import AnalysisError, InputError, Model


def static(gain):
    size = np.shape(gain)[1]
    return from_matrices(-np.eye(size), np.eye(size), gain)


def test_one_pole_one_zero_and_a_delay():
    limits = control_limits(from_roots([6], [1, -2]), delay=0.25)["y", "u"]
    assert limits.peak == pytest.approx(7 / 5 * math.exp(0.25))
    assert limits.input_peak == pytest.approx(2 * 3 / 5 * math.exp(0.25))
    assert (limits.min_bandwidth, limits.max_bandwidth) == pytest.approx((2, 3))
    assert limits.is_practical


@pytest.mark.parametrize("poles", [[1, 1], [1 + 2j, 1 - 2j], [0.5, 2, 3]])
def test_one_zero_against_several_poles(poles):
    expected = np.prod([abs((5 + p) / (5 - p)) for p in poles])
    assert control_limits(from_roots([5], poles))["y", "u"].peak == pytest.approx(expected)


def test_the_input_peak_is_set_by_the_least_hankel_singular_value():
    plant = control.ss(control.zpk([-1], [1 + 2j, 1 - 2j, 3], 5))
    reach = scipy.linalg.solve_continuous_lyapunov(plant.A, plant.B @ plant.B.T)
    sight = scipy.linalg.solve_continuous_lyapunov(plant.A.T, plant.C.T @ plant.C)
    least = math.sqrt(np.linalg.eigvals(reach @ sight).real.min())
    assert control_limits(from_matrices(plant.A, plant.B, plant.C)).channels[
        0
    ].input_peak == pytest.approx(1 / least)


def test_each_sample_of_delay_multiplies_a_discrete_peak_by_the_pole():
    limits = control_limits(from_roots([], [1.5], sample_time=0.1), delay=0.2)["y", "u"]
    assert limits.peak == pytest.approx(1.5**3)
    assert limits.input_peak == pytest.approx((1.5**2 - 1) * 1.5**2)
    with pytest.raises(InputError, match="multiple"):
        control_limits(from_roots([], [1.5], sample_time=0.1), delay=0.15)


@pytest.mark.parametrize("angle", [0, 0.5, math.pi / 2])
def test_directions_decide_a_multivariable_peak(angle):
    pole = control.append(control.ss(control.zpk([], [3], 1)), control.ss(control.zpk([], [-3], 1)))
    zero = control.append(
        control.ss(control.zpk([2], [-10], 1)), control.ss(control.zpk([-2], [-10], 1))
    )
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    plant = pole * control.ss([], [], [], turn) * zero
    direction = turn[:, 0] * [-1, 5]  # the zero's, once it has passed the poles
    cosine = abs(direction[0]) / np.linalg.norm(direction)
    overall = control_limits(from_matrices(plant.A, plant.B, plant.C)).overall
    assert overall.peak == pytest.approx(math.sqrt(1 - cosine**2 + 25 * cosine**2))


def test_a_hidden_unstable_mode_is_an_obstacle():
    limits = control_limits(from_matrices(np.diag([1.0, -1]), [[1], [1]], [[0, 1]])).channels[0]
    assert "unobservable" in limits.verdict
    assert not limits.is_practical


def test_the_riser_ranks_its_sensors(case):
    limits = control_limits(case("riser_lab").with_values(Z=0.3))
    assert limits["P_in", "Z"].is_practical
    assert not limits["P_rt", "Z"].is_practical
    assert not limits["w_out", "Z"].has_steady_gain
    assert [next(iter(p.loops)) for p in limits.pairings.ranked] == [
        "P_in",
        "P_rb",
        "P_rt",
        "w_out",
    ]


@pytest.mark.parametrize(("split", "first"), [((0.43, 0.34), "v2"), ((0.7, 0.6), "v1")])
def test_the_quadruple_tank_follows_its_closed_form(case, split, first):
    plant = case("quadruple_tank").with_values(gamma1=split[0], gamma2=split[1])
    assert relative_gain(plant)["y1", "v1"] == pytest.approx(math.prod(split) / (sum(split) - 1))
    assert pairings(plant).best.loops["y1"] == first


def test_relative_gains_ignore_units_and_integrators():
    gain = np.array([[1.0, 2], [3, 4]])
    expected = gain * np.linalg.inv(gain).T
    assert np.allclose(relative_gain(static(gain * [1e12, 1] * [[1e-9], [1e9]])).matrix, expected)
    assert np.allclose(
        relative_gain(from_matrices(np.diag([0.0, -1]), gain, np.eye(2))).matrix, expected
    )
    assert np.allclose(relative_gain(static(gain), frequency=2).matrix, expected)
    with pytest.raises(AnalysisError, match="singular"):
        relative_gain(static([[1, 2], [2, 4]]))


def test_many_loops_are_paired_by_assignment():
    order = [3, 0, 6, 1, 5, 2, 4]
    plant = static(np.eye(7)[order] + 0.05 * np.random.default_rng(0).normal(size=(7, 7)))
    assert list(pairings(plant).best.loops.values()) == [f"u_{j}" for j in order]


def test_the_command(cli, tmp_path):
    answer = cli(
        "limits", "quadruple_tank", "--delay", 200, "--plot", tmp_path / "p.png", "--json"
    ).json
    assert answer["overall"]["max_bandwidth"] == 1 / 200
    assert (tmp_path / "p.png").stat().st_size
    assert "y1 by v2" in cli("limits", "quadruple_tank").out
    assert cli("limits", "quadruple_tank", "--delay", -1).code == 2
    with pytest.raises(InputError, match="needs an input"):
        control_limits(Model(states={"x": 0}, dynamics={"x": "-x"}))
