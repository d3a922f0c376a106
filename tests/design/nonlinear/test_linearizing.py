import numpy as np
import pytest
from scipy import signal

from symloop.design import feedback_linearization
from symloop.experiments import Simulator
from symloop.symbolic import DesignError, InputError, Model, Variable, evaluate, load

# Cancelling a fast resonance or an instability is fragile, which is not the subject here.
pytestmark = pytest.mark.filterwarnings("ignore:the loop is stable but fragile")


def output(law, name, **values):
    return evaluate(law.with_values(values)).outputs[name]


def test_error_of_degree_four_follows_the_repeated_pole(case, run):
    plant = case("flexible_joint").with_values(q1=0, w1=0, q2=0, w2=0)
    got = run(plant, feedback_linearization(plant, bandwidth=5), 3, angle_ref=1)
    s = 5 * got["t"]
    assert got["angle"] == pytest.approx(1 - (1 + s + s**2 / 2 + s**3 / 6) * np.exp(-s), abs=1e-6)


def test_outputs_are_decoupled_and_each_has_its_bandwidth(case, run):
    plant = case("glcc_reduced")
    law = feedback_linearization(plant, bandwidth={"h_L": 0.1, "p_G": 0.5})
    got = run(plant, law, 30, h_L_ref=2.2, p_G_ref=5.1e6)
    for name, goal, rate in [("h_L", 2.2, 0.1), ("p_G", 5.1e6, 0.5)]:
        decay = (got[name] - goal) / (got[name][0] - goal)
        assert decay == pytest.approx(np.exp(-rate * got["t"]), abs=1e-5)


def test_dense_decoupling_matrix_is_inverted():
    gains = np.random.default_rng(1).integers(1, 9, (4, 4))
    plant = Model(
        states={f"x{i}": i + 1.0 for i in range(4)},
        inputs={f"u{i}": 0 for i in range(4)},
        dynamics={f"x{i}": "+".join(f"{g}*u{j}" for j, g in enumerate(gains[i])) for i in range(4)},
        outputs={f"y{i}": f"x{i}" for i in range(4)},
    )
    law = feedback_linearization(plant, bandwidth=2).with_values({f"y{i}_ref": 0 for i in range(4)})
    expected = np.linalg.solve(gains, -2 * np.arange(1, 5))
    assert list(evaluate(law).outputs.values()) == pytest.approx(expected)


def test_on_a_linear_plant_it_is_pole_placement(pendulum):
    poles = [-1 + 2j, -1 - 2j]
    linear = pendulum.replace(dynamics={"angle": "speed", "speed": "-9.8*angle + 2*torque"})
    law = feedback_linearization(linear, poles=poles)
    gain = signal.place_poles(
        np.array([[0, 1], [-9.8, 0]]), np.array([[0], [2]]), poles
    ).gain_matrix
    assert [output(law, "torque", angle=1), output(law, "torque", speed=1)] == pytest.approx(
        -gain[0]
    )


def test_reference_derivatives_and_measured_disturbances_are_fed_forward(pendulum):
    law = feedback_linearization(pendulum, bandwidth=3, tracking=True)
    on_path = {"angle": 1, "angle_ref": 1, "speed": 2, "angle_ref_d1": 2, "angle_ref_d2": 5}
    expected = (5 + 9.8 * np.sin(1) + 0.3 * 2 - 0.7) / 2
    assert output(law, "torque", load=0.7, **on_path) == pytest.approx(expected)


def test_integral_action_removes_the_offset_of_a_wrong_model(pendulum, run):
    true = pendulum.with_values(gravity=12)
    plain, integral = (
        run(true, feedback_linearization(pendulum, bandwidth=4, integral=on), 10, angle_ref=1)
        for on in (False, True)
    )
    assert plain["angle"][-1] < 0.95
    assert integral["angle"][-1] == pytest.approx(1, abs=1e-6)


def test_integral_does_not_wind_up_at_a_limit(first_order, run):
    plant = first_order("u", x=0, u=Variable(0, -1, 1))
    got = run(plant, feedback_linearization(plant, bandwidth=2, integral=True), 40, y_ref=20)
    assert abs(got["u"]).max() == 1
    assert got["y"].max() < 20.3  # a free integral would overshoot by about 20
    assert got["y"][-1] == pytest.approx(20)


def test_relative_degree_zero(first_order, run):
    plant = first_order("u - x", parameters={"k": 2}).replace(outputs={"y": "x + k*u"})
    assert output(feedback_linearization(plant), "u", x=1, y_ref=5) == pytest.approx(2)
    law = feedback_linearization(plant, bandwidth=2, integral=True)
    assert run(plant.with_values(k=3), law, 20, y_ref=5)["y"][-1] == pytest.approx(5)


def test_discrete_plant_gets_the_sampled_poles(run):
    plant = Model(
        sample_time=0.1,
        states={"a": 1, "b": 0},
        inputs={"u": 0},
        dynamics={"a": "a + 0.1*b", "b": "b + 0.1*(sin(a) + (2 + cos(b))*u)"},
        outputs={"y": "a"},
    )
    y = run(plant, feedback_linearization(plant, bandwidth=2), 2, y_ref=0)["y"]
    pole = np.exp(-0.2)
    assert y[2:] == pytest.approx(2 * pole * y[1:-1] - pole**2 * y[:-2])


def test_law_keeps_the_given_values_and_holds_the_equilibrium(case):
    plant = case("riser_field").with_values(Z=0.2)
    law = feedback_linearization(plant, bandwidth=0.05, outputs=["P_in"])
    assert list(law.inputs) == [*plant.states, *plant.disturbances, "P_in_ref"]
    assert all(law.values[name] == plant.values[name] for name in plant.states)
    assert law.values["Z_fallback"] == 0.2


def test_plant_that_never_rests_gets_its_law(run):
    plant = Model(
        states={"distance": 0, "speed": 3},
        inputs={"force": 1},
        dynamics={"distance": "1 + speed^2", "speed": "force - speed^2"},
        outputs={"speed": "speed"},
    )
    law = feedback_linearization(plant, bandwidth=1)
    assert "may drift" in law.description
    braked = plant.replace(dynamics={**plant.dynamics, "speed": "force - sin(distance)"})
    assert "not judged" in feedback_linearization(braked, bandwidth=1).description
    assert run(plant, law, 20, speed_ref=2)["speed"][-1] == pytest.approx(2)


def test_names_of_the_plant_do_not_collide_with_the_laws(first_order, run):
    plant = first_order(
        "bandwidth*trust + u_demand*x*u",
        u=-2,
        parameters={"bandwidth": 2, "trust": 3, "u_demand": 3},
    )
    got = run(plant, feedback_linearization(plant, bandwidth=1), 1, y_ref=2)
    assert got["y"] == pytest.approx(2 - np.exp(-got["t"]))


@pytest.mark.filterwarnings("ignore::symloop.symbolic.SymloopWarning")
@pytest.mark.parametrize(
    ("name", "opening", "bandwidth", "sample_time", "period"),
    [("riser_field", 0.2, 0.05, None, 811), ("riser_lab", 0.3, 1, 0.1, 70)],
)
def test_slugging_stops_wherever_in_the_cycle_the_law_starts(
    case, name, opening, bandwidth, sample_time, period
):
    plant = case(name).with_values(Z=opening)
    law = feedback_linearization(plant, bandwidth=bandwidth, outputs=["P_in"])
    loop = Simulator(plant, controller=law, sample_time=sample_time, switch_on=1, until=8 * period)
    for start in period * np.linspace(2, 3, 5, endpoint=False):
        got = loop.run({"switch_on": start})
        before, after = got["P_in"][got.time < start], got["P_in"][got.time >= start]
        assert np.ptp(before) > 0.05 * before.mean()
        assert after.max() < 1.005 * before.max()
        assert got.final["Z"] == pytest.approx(opening, rel=1e-4)


def test_unstable_zero_dynamics_are_refused_with_the_zeros_and_a_way_out(case):
    plant = case("riser_lab").with_values(Z=0.3)
    with pytest.raises(DesignError, match=r"0\.4\d+, 0\.1[23].*\['P_in'\]` or .*\['P_rb'\]`\."):
        feedback_linearization(plant, bandwidth=1, outputs=["P_rt"])
    law = feedback_linearization(plant, bandwidth=1, outputs=["P_rt"], allow_unstable=True)
    assert "Warning" in law.description


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "`bandwidth=`"),
        ({"bandwidth": 0}, "above zero"),
        ({"bandwidth": float("nan")}, "number"),
        ({"bandwidth": {"angel": 1}}, "Did you mean 'angle'"),
        ({"poles": [-1]}, "needs 2 poles"),
        ({"poles": [-1, 1]}, "left half"),
        ({"poles": [-1, -1 + 1j]}, "conjugate"),
        ({"bandwidth": 1, "references": {"angle": "speed"}}, "not speed"),
    ],
)
def test_bad_options_are_refused(pendulum, options, words):
    with pytest.raises(InputError, match=words):
        feedback_linearization(pendulum, **options)


def test_command_saves_a_law_and_sets_its_reference(cli, tmp_path):
    file = tmp_path / "law.toml"
    words = ["design", "fbl", "glcc_reduced", "--bandwidth", 0.1, "--out", file]
    assert "writes    w_LL, w_WG" in cli(*words).out
    assert "w_LL_demand" in cli("show", file).out
    assert cli(*words, "--set", "h_L_ref=2.2", "--json").json["file"] == str(file)
    assert evaluate(load(file)).outputs["w_LL"] == pytest.approx(9.6 - 70 * 0.1 * 0.2)


def test_command_refusals(cli, case, tmp_path):
    unchosen = cli("design", "fbl", "riser_lab", "--bandwidth", 1)
    assert unchosen.code == 2
    assert "--outputs P_in" in unchosen.err
    case("flexible_joint").save(file := tmp_path / "plant.toml")
    assert "overwrite" in cli("design", "fbl", file, "--bandwidth", 1, "--out", file).err
    assert "angle_ref" in cli("design", "fbl", file, "--bandwidth", 1, "--set", "angel_ref=1").err


def test_a_law_of_degree_ten_stays_small():
    levels = {f"h{k}": f"(sqrt(h{k - 1}) - sqrt(h{k}))/4" for k in range(1, 10)}
    dynamics = {"h0": "q/2 - sqrt(h0)/4", **levels}
    tanks = Model(
        states=dict.fromkeys(dynamics, 1), inputs={"q": 0.5}, dynamics=dynamics, outputs={"y": "h9"}
    )
    law = feedback_linearization(tanks, bandwidth=1)
    assert len(law.to_toml()) < 100_000
    assert np.poly(law.findings.poles) == pytest.approx(np.poly([-1] * 10), rel=1e-6)
