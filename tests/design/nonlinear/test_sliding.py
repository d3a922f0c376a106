from itertools import product

import numpy as np
import pytest
from scipy import signal

from symloop.design import sliding_mode
from symloop.symbolic import DesignError, InputError, Model, Variable, connect, evaluate


def test_law_is_the_textbook_one(pendulum):
    law = sliding_mode(
        pendulum,
        bandwidth=3,
        drift_bound="0.5*speed^2",
        gain_bound=0.2,
        margin=0.1,
        reaching_rate=0,
        boundary_layer=0,
    )
    angle, speed = 0.4, -2.0
    equivalent = -3 * speed + 9.8 * np.sin(angle) + 0.3 * speed
    gain = (0.5 * speed**2 + 0.1 + 0.2 * abs(equivalent)) / (1 - 0.2)
    expected = (equivalent - gain * np.sign(speed + 3 * angle)) / 2
    assert evaluate(law.with_values(angle=angle, speed=speed)).outputs["torque"] == pytest.approx(
        expected
    )


def test_sliding_condition_holds_for_every_plant_within_the_bounds(pendulum):
    spreads = {"gravity": 3, "strength": 0.8, "load": 1}
    law = sliding_mode(
        pendulum, bandwidth=3, uncertain=spreads, margin=0.5, reaching_rate=0, boundary_layer=0
    )
    assert "load" not in law.inputs
    margins = []
    for signs in product((-1, 0.3, 1), repeat=3):
        true = {n: pendulum.values[n] + s * spreads[n] for s, n in zip(signs, spreads, strict=True)}
        loop = connect(pendulum.with_values(true), law)
        for angle, speed in np.random.default_rng(0).uniform(-3, 3, (6, 2)):
            rates = evaluate(loop.with_values(angle=angle, speed=speed)).dynamics
            margins.append(-np.sign(speed + 3 * angle) * (rates["speed"] + 3 * rates["angle"]))
    assert min(margins) == pytest.approx(0.5)  # enough, and no more than the worst plant needs


def test_error_stays_in_the_boundary_layer_at_degree_four(case, run):
    plant = case("flexible_joint")
    law = sliding_mode(plant, bandwidth=8, uncertain={"J": 0.001}, boundary_layer=0.01)
    got = run(plant.with_values(J=0.005), law, 4, angle_ref=1)
    assert abs(got["angle"][got["t"] > 3] - 1).max() < 0.01


def test_coupled_outputs_stay_in_their_layers(case, run):
    plant = case("glcc_reduced")
    layers = {"h_L": 0.005, "p_G": 2000}
    law = sliding_mode(plant, bandwidth=0.1, uncertain={"f1": 3, "f3": 1}, boundary_layer=layers)
    got = run(plant.with_values(f1=12.5, f3=3.4), law, 100, h_L_ref=2.2, p_G_ref=5.1e6)
    assert 0.001 < abs(got["h_L"][-1] - 2.2) < 0.005
    assert 400 < abs(got["p_G"][-1] - 5.1e6) < 2000


def test_uncertain_valve_is_covered(tank, run):
    law = sliding_mode(tank, bandwidth=0.1, uncertain={"capacity": 0.4}, boundary_layer=0.01)
    for capacity in (0.6, 1.4):
        got = run(tank.with_values(capacity=capacity), law, 100, level_ref=1.5)
        assert got["level"][-1] == pytest.approx(1.5, abs=0.01)


def test_first_design_and_integral_sliding(pendulum, run):
    assert run(pendulum, sliding_mode(pendulum, bandwidth=2), 12, angle_ref=3)["angle"][
        -1
    ] == pytest.approx(3)
    law = sliding_mode(pendulum, bandwidth=3, integral=True)
    assert run(pendulum.with_values(gravity=12), law, 12, angle_ref=1)["angle"][
        -1
    ] == pytest.approx(1)


def test_relative_degree_zero_slides_on_the_integral(first_order, run):
    plant = first_order("u - x", parameters={"k": 2}).replace(outputs={"y": "x + k*u"})
    got = run(plant.with_values(k=3), sliding_mode(plant, bandwidth=2), 20, y_ref=5)
    assert got["y"][-1] == pytest.approx(5)


def test_discrete_plant_converges_without_chatter(run):
    plant = Model(
        sample_time=0.5,
        states={"a": 1, "b": 0},
        inputs={"u": 0},
        dynamics={"a": "a + 0.5*b", "b": "b + 0.5*(sin(a) + u)"},
        outputs={"y": "a"},
    )
    got = run(plant, sliding_mode(plant, bandwidth=1), 20, y_ref=0)
    assert (got["y_surface"] > -1e-12).all()
    assert got["y"][-1] == pytest.approx(0, abs=1e-6)


@pytest.fixture(scope="module")
def separator():
    """A vessel drained by a pump against a line of impedance B."""
    return Model(
        "separator",
        parameters={"area": 0.785, "B": 2000, "a2": -61728, "Hs": 2000},
        states={"level": 2.5},
        inputs={"gamma": Variable(0.3, 0, 1)},
        disturbances={"q_in": 0.005, "head": 100},
        definitions={"Q": "B/(2*a2)*(1 - sqrt(1 - 4*a2*(gamma^2*Hs - head)/B^2))"},
        dynamics={"level": "(q_in - Q)/area"},
        outputs={"level": "level"},
    )


def test_pump_law_with_dead_zone(separator):
    law = sliding_mode(
        separator,
        bandwidth=1,
        margin=0.02,
        reaching_rate=0,
        boundary_layer=0,
        dead_zone=0.1,
        idle=0,
    )
    for error, fade in [(0.2, 1), (0.05, 0.75**2), (-0.05, 0.25**2), (-0.2, 0)]:
        phi = 1 - 2 * -61728 * (0.005 + 0.785 * 0.02 * np.sign(error)) / 2000
        speed = np.sqrt((100 + 2000**2 * (1 - phi**2) / (4 * -61728)) / 2000)
        got = evaluate(law.with_values(level=2 + error, level_ref=2)).outputs["gamma"]
        assert got == pytest.approx(fade * speed)


def test_dead_zone_without_idle_fades_the_switching(first_order):
    law = sliding_mode(
        first_order("u", x=0),
        bandwidth=1,
        margin=1,
        reaching_rate=0,
        boundary_layer=0,
        dead_zone=0.1,
    )
    got = [evaluate(law.with_values(x=x)).outputs["u"] for x in (-0.2, 0.05, 0.2)]
    assert got == pytest.approx([1, -0.25, -1])


@pytest.mark.parametrize("sample_time", [None, 0.02])
def test_output_filter_is_second_order(first_order, run, sample_time):
    plant = first_order("x + 0.02*u" if sample_time else "u", x=0, sample_time=sample_time)
    law = sliding_mode(
        plant, bandwidth=1, margin=1, reaching_rate=0, boundary_layer=0, output_filter=(4, 8, 1)
    )
    got = run(plant, law, 20, y_ref=1000)
    assert got["u"] == pytest.approx(signal.step(([1], [4, 8, 1]), T=got["t"])[1], abs=2e-3)


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"uncertain": {"strength": 2}}, DesignError, "change sign"),
        ({"gain_bound": 1}, DesignError, "change sign"),
        ({"uncertain": {"gravty": 1}}, InputError, "Did you mean 'gravity'"),
        ({"drift_bound": "torque"}, InputError, "gain bound"),
        ({"boundary_layer": -1}, InputError, "at least zero"),
        ({"idle": 0}, InputError, "dead zone"),
        ({"output_filter": (1, 2)}, InputError, "three numbers"),
    ],
)
def test_bad_bounds_are_refused(pendulum, options, kind, words):
    with pytest.raises(kind, match=words):
        sliding_mode(pendulum, bandwidth=1, **options)


def test_command(cli):
    words = ["design", "smc", "flexible_joint", "--bandwidth", 5]
    assert "not matched" in cli(*words, "--uncertain", "mgl=0.1").err
    assert "tau_filtered" in cli(*words, "--output-filter", "1e-6,2e-3,1", "--json").json["states"]
    assert cli("design", "smc", "quadruple_tank", "--bandwidth", 1).code == 2
