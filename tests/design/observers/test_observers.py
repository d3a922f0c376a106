from functools import partial
from pathlib import Path

import control
import numpy as np
import pytest
from design_plants import MOTOR, PENDULUM, REACTOR, run, state_space

from symloop.analysis import trim
from symloop.design import (
    extended_kalman,
    feedback_linearization,
    high_gain,
    imc,
    kalman,
    lqr,
    luenberger,
    output_feedback,
)
from symloop.experiments import simulate
from symloop.symbolic import (
    DesignError,
    InputError,
    Model,
    SymloopWarning,
    Variable,
    connect,
    discretize,
    evaluate,
    load,
)

DIRECT = partial(high_gain, form="direct")
NONLINEAR = {
    "luenberger": partial(luenberger, linear=False),
    "kalman": partial(kalman, linear=False),
    "extended_kalman": extended_kalman,
    "high_gain": high_gain,
}
EVERY = {"linear_luenberger": luenberger, "linear_kalman": kalman, "direct": DIRECT} | NONLINEAR
LINEAR = state_space(MOTOR, ["volts"], ["position"])


def error_poles(observer):
    return np.sort_complex(
        np.linalg.eigvals(state_space(observer, list(observer.inputs), list(observer.outputs)).A)
    )


def gain(observer):
    return state_space(observer, ["position"], ["angle_hat"]).B[:2, 0]


@pytest.mark.parametrize("wanted", [[-3, -3], [-2 - 1j, -2 + 1j]])
@pytest.mark.parametrize("outputs", [["position"], ["position", "speed"]])
def test_luenberger_places_poles(wanted, outputs):
    assert error_poles(luenberger(MOTOR, poles=wanted, outputs=outputs)) == pytest.approx(
        wanted, abs=1e-6
    )


@pytest.mark.parametrize("sample_time", [None, 0.1])
def test_luenberger_mirrors_slow_poles_and_leaves_fast_ones(sample_time):
    found = error_poles(luenberger(MOTOR, bandwidth=0.4, sample_time=sample_time))
    assert (np.log(found) / sample_time if sample_time else found) == pytest.approx([-1, -0.8])


@pytest.mark.parametrize("design", [kalman, extended_kalman])
def test_kalman_gain_agrees_with_python_control(design):
    noise = {"process_noise": {"volts": 3}, "measurement_noise": 0.02}
    expected = control.lqe(LINEAR.A, LINEAR.B, LINEAR.C, 3, 0.02)[0]
    assert gain(design(MOTOR, **noise)) == pytest.approx(expected[:, 0])
    sampled = control.c2d(LINEAR, 0.1)
    expected = control.dlqe(sampled.A, sampled.B, sampled.C, 3, 0.02)[0]
    assert gain(design(MOTOR, sample_time=0.1, **noise)) == pytest.approx(expected[:, 0], rel=1e-4)


def test_extended_kalman_covariance_follows_the_riccati_equation():
    constant = Model(states={"x": 0}, dynamics={"x": 0}, outputs={"y": "x"})
    observer = extended_kalman(constant, process_noise=4, measurement_noise=1, initial_covariance=0)
    result = run(observer, until=2)
    assert result["P_x_x"] * result["x_scale"] ** 2 == pytest.approx(
        2 * np.tanh(2 * result["t"]), abs=1e-6
    )


@pytest.mark.parametrize("method", ["euler", "tustin"])
@pytest.mark.parametrize("size", [1e-3, 1, 1e6])
def test_a_sampled_covariance_takes_a_positive_step_however_stiff(method, size):
    plant = Model(
        states={"a": 0.3, "b": 0.5, "c": -1},
        dynamics={"a": "b - a", "b": "c - sin(a) - b", "c": "40*a*b - 90*c"},
        outputs={"y": "a + c", "z": "b^2 + b"},
    )
    P, Q, R = size * (np.diag([2, 1, 3]) + 0.9), np.diag([0.1, 0, 0.3]), np.diag([0.3, 0.4])
    observer = extended_kalman(plant, process_noise=Q, measurement_noise=R, initial_covariance=P)
    rows, columns = np.triu_indices(3)
    scales = np.array([observer.values[f"{x}_scale"] for x in "abc"])

    def right_side(model):
        found, matrix = evaluate(model).dynamics, np.zeros((3, 3))
        entries = [found[f"P_{'abc'[i]}_{'abc'[j]}"] for i, j in zip(rows, columns, strict=True)]
        matrix[rows, columns] = matrix[columns, rows] = entries
        return matrix * np.outer(scales, scales)

    F = np.array([[-1, 1, 0], [-np.cos(0.3), -1, 1], [20, 12, -90]])
    H = np.array([[1, 0, 1], [0, 2, 0]])
    riccati = F @ P + P @ F.T + Q - P @ H.T @ np.linalg.solve(R, H @ P)
    assert right_side(observer) == pytest.approx(riccati)
    step = 1e-7 / max(size, 1)
    assert (right_side(discretize(observer, step, method)) - P) / step == pytest.approx(
        riccati, rel=1e-2
    )
    assert np.linalg.eigvalsh(right_side(discretize(observer, 5, method))).min() > 0


def test_a_continuous_filter_that_is_sampled_keeps_its_variances_positive():
    well = load(Path(__file__).with_name("gas_lift.toml"))
    observer = extended_kalman(well, bandwidth=0.01, outputs=["PT_wh"])
    result = simulate(well, controller=observer, signals={"u": 0.28}, until=1e4, sample_time=10)
    assert min(result[f"P_{name}_{name}"].min() for name in well.states) > 0
    assert result.final["m_ot_hat"] == pytest.approx(6634, rel=0.02)  # by SciPy's Radau


def test_discrete_extended_kalman_step_is_the_textbook_one():
    plant = Model(
        sample_time=1,
        states={"a": 0.3, "b": 0.5},
        dynamics={"a": "0.9*a + 0.2*sin(b)", "b": "0.5*b - a*b"},
        outputs={"y": "a + b^2", "z": "a*b + b"},
    )
    P, Q, R = np.array([[2, 0.5], [0.5, 1]]), np.diag([0.1, 0.2]), np.diag([0.3, 0.4])
    observer = extended_kalman(plant, process_noise=Q, measurement_noise=R, initial_covariance=P)
    F, H = np.array([[0.9, 0.2 * np.cos(0.5)], [-0.5, 0.2]]), np.array([[1, 1], [0.5, 1.3]])
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    state = [0.27 + 0.2 * np.sin(0.5), 0.1] + F @ K @ [1 - 0.55, 2 - 0.65]
    covariance = F @ (P - K @ H @ P) @ F.T + Q
    found, values = evaluate(observer.with_values(y=1, z=2)).dynamics, observer.values
    assert [found["a_hat"], found["b_hat"]] == pytest.approx(state)
    for i, j in ((0, 0), (0, 1), (1, 1)):
        scale = values[f"{'ab'[i]}_scale"] * values[f"{'ab'[j]}_scale"]
        assert found[f"P_{'ab'[i]}_{'ab'[j]}"] * scale == pytest.approx(covariance[i, j])


def test_high_gain_observer_inverts_the_observability_map():
    # With y = exp(a), the map is (exp(a), b exp(a)), and its Jacobian exp(a) [1 0; b 1].
    plant = Model(states={"a": 0, "b": 0}, dynamics={"a": "b", "b": "-a"}, outputs={"y": "exp(a)"})
    observer = high_gain(plant, bandwidth=10).with_values(a_hat=0.5, b_hat=2, y=np.exp(0.5) + 1)
    correction = np.linalg.solve(np.exp(0.5) * np.array([[1, 0], [2, 1]]), [20, 100])
    assert list(evaluate(observer).dynamics.values()) == pytest.approx(
        np.add([2, -0.5], correction)
    )


def test_direct_form_corrects_the_top_pressure_alone(case):
    plant = trim(case("riser_lab").with_values(Z=0.2)).model
    observer = high_gain(plant, bandwidth=50, outputs=["P_rt"], replaces=["m_Gr"])
    rates = evaluate(observer.with_values(P_rt=observer.values["P_rt"] + 3)).dynamics
    slopes = state_space(plant, ["Z"], ["P_rt"]).C[0]
    assert slopes @ list(rates.values()) == pytest.approx(50 * 3)
    assert [rates[f"{name}_hat"] for name in ("m_Gp", "m_Lp", "m_Lr")] == pytest.approx(
        [0] * 3, abs=1e-10
    )


@pytest.mark.parametrize("name", NONLINEAR)
def test_follows_a_large_swing(name):
    result = run(PENDULUM, NONLINEAR[name](PENDULUM, bandwidth=8), until=6, theta=2.5, omega=-1)
    assert abs(result["omega"]).max() > 3
    assert result["omega_hat"][-20:] == pytest.approx(result["omega"][-20:], abs=1e-4)


@pytest.mark.parametrize("name", EVERY)
def test_output_feedback_holds_the_unstable_reactor(name):
    law = output_feedback(lqr(REACTOR, bandwidth=8), EVERY[name](REACTOR, bandwidth=30))
    assert set(law.inputs) == {"temperature", "temperature_ref"}
    result = run(REACTOR, law, until=12, c=0.52, temperature_ref=351)
    assert result["temperature"][-1] == pytest.approx(351)
    assert result["c_hat"][-1] == pytest.approx(result["c"][-1], abs=5e-3)


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize(
    ("riser", "opening", "bandwidth"), [("riser_lab", 0.2, 0.3), ("riser_field", 0.06, 0.02)]
)
def test_output_feedback_holds_an_unstable_riser(case, name, riser, opening, bandwidth):
    rest = trim(case(riser).with_values(Z=opening))
    observer = EVERY[name](rest.model, bandwidth=5 * bandwidth, outputs=["P_in"])
    law = output_feedback(lqr(rest.model, bandwidth=bandwidth), observer)
    result = run(rest.model, law, until=50 / bandwidth, tolerance=1e-6, m_Lr=1.01 * rest["m_Lr"])
    assert result["Z"][-20:] == pytest.approx(opening, rel=1e-3)


def test_the_loop_has_the_laws_poles_and_the_observers():
    law = lqr(MOTOR, Q=[4, 1], R=0.3)
    joined = connect(MOTOR, output_feedback(law, luenberger(MOTOR, poles=[-7, -9])))
    expected = [*control.lqr(LINEAR, np.diag([4, 1]), 0.3)[2], -7, -9]
    assert error_poles(joined) == pytest.approx(np.sort_complex(expected), rel=1e-5)


def test_joins_a_nonlinear_law():
    law = output_feedback(
        feedback_linearization(PENDULUM, bandwidth=2), high_gain(PENDULUM, bandwidth=20)
    )
    assert set(law.inputs) == {"y", "y_ref"}
    assert run(PENDULUM, law, until=10, theta=0.3, y_ref=2)["y"][-1] == pytest.approx(2, abs=1e-5)


def test_a_law_can_control_an_output_that_is_only_estimated(case):
    rest = trim(case("riser_lab").with_values(Z=0.2))
    observer = high_gain(rest.model, bandwidth=100, outputs=["P_rt"], replaces=["m_Gr"])
    law = output_feedback(imc(rest.model, bandwidth=0.3), observer)
    assert set(law.inputs) == {"P_rt", "P_in_ref"}
    result = run(rest.model, law, until=600, m_Lr=1.002 * rest["m_Lr"])
    assert result["Z"][-20:] == pytest.approx(0.2, rel=1e-3)


def test_a_discrete_observer_makes_the_law_discrete():
    law = output_feedback(lqr(MOTOR, bandwidth=1), kalman(MOTOR, bandwidth=4, sample_time=0.05))
    assert law.sample_time == 0.05


@pytest.mark.parametrize("design", [luenberger, kalman, extended_kalman, high_gain])
def test_estimates_an_unknown_load(design):
    result = run(MOTOR, design(MOTOR, bandwidth=5, estimate=["load"]), until=15, load=0.7)
    assert result["load_hat"][-1] == pytest.approx(0.7, abs=1e-4)


def test_a_nonlinear_observer_needs_no_equilibrium(case):
    plant = case("unicycle")
    result = run(plant, high_gain(plant, bandwidth=5), until=6, heading=0.9)
    assert result["heading_hat"][-1] == pytest.approx(result["heading"][-1])


@pytest.mark.parametrize("name", EVERY)
def test_refuses_an_undetectable_plant(name):
    with pytest.raises(DesignError, match=r"motor is not detectable.*does not show in speed"):
        EVERY[name](MOTOR, bandwidth=1, outputs=["speed"])


def test_a_fast_direct_observer_diverges_on_the_inlet_pressure_as_in_the_riser_paper(case):
    plant = case("riser_lab").with_values(Z=0.2)
    with pytest.raises(DesignError, match="does not converge"):
        high_gain(plant, bandwidth=1e4, outputs=["P_in"], replaces=["m_Gp"])


def test_warns_of_a_state_that_barely_shows():
    twins = Model(
        states={"a": 0, "b": 0},
        dynamics={"a": "-a", "b": "-1.000001*b"},
        outputs={"y": "a + b"},
    )
    with pytest.warns(SymloopWarning, match="barely show"):
        luenberger(twins, bandwidth=5)


def test_direct_form_refuses_to_diverge_unless_told_to():
    plant = Model(
        states={"a": Variable(0), "b": 0}, dynamics={"a": "b", "b": "b"}, outputs={"y": "a"}
    )
    with pytest.raises(DesignError, match=r"does not converge.*pole at 1\."):
        DIRECT(plant, bandwidth=5)
    assert error_poles(DIRECT(plant, bandwidth=5, check=False)) == pytest.approx([-5, 1])


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (luenberger, {"poles": [-1]}),
        (luenberger, {"poles": [-1, 1]}),
        (luenberger, {"poles": [-1 + 1j, -2]}),
        (kalman, {"process_noise": 1}),
        (kalman, {"process_noise": 1, "measurement_noise": 0}),
        (kalman, {"bandwidth": 1, "estimate": ["speed"]}),
        (high_gain, {"bandwidth": 1, "replaces": ["sped"]}),
    ],
)
def test_refuses_bad_options(design, options):
    with pytest.raises(InputError):
        design(MOTOR, **options)


@pytest.mark.parametrize("method", ["luenberger", "kalman", "ekf", "high-gain"])
def test_command_joins_a_saved_law(cli, tmp_path, method):
    plant, law, joined = (tmp_path / f"{name}.toml" for name in ("plant", "law", "joined"))
    MOTOR.save(plant)
    assert cli("design", "lqr", plant, "--bandwidth", 1, "--out", law).code == 0
    assert (
        cli("design", method, plant, "--bandwidth", 5, "--controller", law, "--out", joined).code
        == 0
    )
    result = run(MOTOR, load(joined), until=40, position_ref=1, load=0.3)
    assert result["position"][-1] == pytest.approx(1, abs=1e-4)
