import pytest

from symloop.analysis import linearize, margins
from symloop.design import (
    Caveat,
    extended_kalman,
    feedback_linearization,
    high_gain,
    kalman,
    lqr,
    luenberger,
    output_feedback,
)
from symloop.symbolic import DesignError, InputError, Model, SymloopWarning, connect, load

CART = Model(
    "cart",
    parameters={"drag": 0.5},
    states={"x": 0, "v": 0},
    inputs={"force": 0},
    disturbances={"wind": 0},
    dynamics={"x": "v", "v": "force + wind - drag*v"},
    outputs={"x": "x"},
)
LAW = feedback_linearization(CART, bandwidth=2)
OBSERVER = luenberger(CART, poles=[-7, -9], linear=False)


def test_a_disturbance_is_read_only_if_the_observer_measures_it():
    blind = output_feedback(LAW, OBSERVER)
    assert list(blind.inputs) == ["x", "x_ref"]
    assert Caveat("assumed_constant", ("wind",)) in blind.findings.caveats
    observer = luenberger(CART, poles=[-7, -9], linear=False, inputs=["force", "wind"])
    point = linearize(connect(CART, output_feedback(LAW, observer)).with_values(wind=3)).point
    assert (point["x"], point["v_hat"]) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("sample_time", [None, 0.02])
def test_a_loop_with_an_extended_kalman_filter_is_checked_whatever_its_size(sample_time):
    rates = {f"x{k}": f"x{k - 1} - sinh(x{k})" for k in range(1, 4)}
    dynamics = {"x0": "u + tanh(x3) - x0/2", **rates}
    plant = Model(
        states=dict.fromkeys(dynamics, 0), inputs={"u": 0}, dynamics=dynamics, outputs={"y": "x3"}
    )
    law = feedback_linearization(plant, bandwidth=1, sample_time=sample_time)
    extended, linear = (
        output_feedback(law, design(plant, bandwidth=2, sample_time=sample_time), plant=plant)
        for design in (extended_kalman, kalman)
    )
    # At rest, the extended filter has the steady one's gain.
    expected = margins(plant, linear).phase_margin
    assert extended.findings.margins.phase_margin == pytest.approx(expected, rel=1e-4)


def test_one_parameter_retunes_both_the_law_and_the_observer():
    controller = output_feedback(LAW, OBSERVER)
    assert [name for name in controller.parameters if "drag" in name] == ["drag"]
    both = output_feedback(LAW, high_gain(CART, bandwidth=2))
    assert len([name for name in both.parameters if "bandwidth" in name]) == 2


def test_the_joined_loop_is_judged_on_the_plant():
    assert "S and T peak at 1." in output_feedback(LAW, OBSERVER, plant=CART).description
    reversed_cart = CART.replace(dynamics={"x": "v", "v": "wind - force - drag*v"})
    with pytest.warns(SymloopWarning, match="loop is unstable"):
        output_feedback(LAW, OBSERVER, plant=reversed_cart)


def test_doyles_regulator_and_filter_make_a_fragile_loop():
    plant = Model(
        states={"a": 0, "b": 0},
        inputs={"u": 0},
        disturbances={"w": 0},
        dynamics={"a": "a + b + w", "b": "b + u + w"},
        outputs={"a": "a"},
    )
    law = lqr(plant, Q=[[60, 60], [60, 60]], R=1)
    observer = kalman(plant, process_noise={"w": 60}, measurement_noise=1)
    with pytest.warns(SymloopWarning, match="fragile"):
        output_feedback(law, observer, plant=plant)


def test_a_constant_that_cannot_be_estimated_is_named():
    with pytest.raises(DesignError, match="drag cannot be estimated from x"):
        kalman(CART, bandwidth=2, estimate="drag")
    with pytest.raises(DesignError, match="not detectable"):
        kalman(CART, bandwidth=2, estimate="wind", outputs="v")


def test_an_initial_covariance_needs_noises_to_give_it_a_scale():
    with pytest.raises(InputError, match="no scale"):
        extended_kalman(CART, bandwidth=2, initial_covariance=1)


def test_the_command_designs_at_the_laws_rate_and_keeps_its_file(cli, tmp_path):
    plant, law, joined = (tmp_path / f"{name}.toml" for name in ("plant", "law", "joined"))
    CART.save(plant)
    assert cli("design", "fbl", plant, "--bandwidth=2", "--sample-time=0.1", "--out", law).code == 0
    command = ["design", "kalman", plant, "--bandwidth=4", "--controller", law, "--out"]
    assert "would overwrite the law" in cli(*command, law).err
    assert cli(*command, joined).code == 0
    assert (
        load(joined).values["L_x_x"] == kalman(CART, bandwidth=4, sample_time=0.1).values["L_x_x"]
    )


def test_the_command_warns_of_an_observer_that_only_runs_beside_the_law(cli, tmp_path):
    files = [tmp_path / f"{model.name}.toml" for model in (CART, LAW, OBSERVER)]
    for model, file in zip((CART, LAW, OBSERVER), files, strict=True):
        model.save(file)
    laws = ["--controller", files[1], "--controller", files[2]]
    run = cli("simulate", files[0], *laws, "--until=1", "--delay=0.01", "--json")
    assert "reads the true v" in run.err
    assert "force_command" in run.json["final"]
