import control
import numpy as np
import pytest
from design_plants import REACTOR, run

from symloop.design import identify, imc, plan_step
from symloop.symbolic import DesignError, InputError, load

NUMERATOR, DENOMINATOR = [-0.015, -0.0039], [1, -0.045, 0.0094]
TIME = np.arange(0, 200, 0.25)
REFERENCE = 26 + 2.0 * (TIME >= 20)
NOISE = np.random.default_rng(1).normal(size=len(TIME))


def record(gain=-10):
    loop = control.feedback(gain * control.tf(NUMERATOR, DENOMINATOR))
    return 26 + 2 * np.pad(control.step_response(loop, TIME[:-80]).outputs, (80, 0))


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-6), (0.05, 0.05)])
def test_recovers_an_unstable_plant(noise, tolerance):
    found = identify(TIME, REFERENCE, record() + noise * NOISE, gain=-10)
    assert found.numerator == pytest.approx(NUMERATOR, rel=tolerance)
    assert found.denominator == pytest.approx(DENOMINATOR, rel=tolerance)
    assert "unstable" in str(found)


def test_a_law_designed_on_the_identified_model_holds_the_real_plant():
    plan = plan_step(REACTOR, bandwidth=8, step=0.02)
    rest = plan.law.values[plan.reference]
    step = {plan.reference: lambda time: rest + plan.step * (time >= 0.5)}
    test = run(plan.plant, plan.law, until=5, signals=step, points=1001)
    found = plan.identify(test["t"], test)
    result = run(REACTOR, imc(found.model, bandwidth=8), until=10, temperature_ref=352)
    assert result["temperature"][-1] == pytest.approx(352)


@pytest.mark.parametrize(
    ("reference", "measured", "reason"),
    [
        (0 * REFERENCE, record(), "exactly once"),
        (REFERENCE + (TIME > 100), record(), "exactly once"),
        (REFERENCE, 0 * TIME + 26, "does not respond"),
        (REFERENCE, NOISE, "no usable response"),
        (REFERENCE, record(gain=-2), "no usable response|does not settle"),
        (26 + (TIME > 199), record(), "record for longer"),
    ],
)
def test_refuses_a_useless_test(reference, measured, reason):
    with pytest.raises(DesignError, match=reason):
        identify(TIME, reference, measured, gain=-10)


def test_refuses_a_response_of_first_order():
    measured = 28 - 2 * np.exp(-np.maximum(TIME - 20, 0) / 15)
    with pytest.raises(DesignError, match="first order"):
        identify(TIME, REFERENCE, measured + 0.01 * NOISE, gain=1)


def test_refuses_broken_arrays():
    with pytest.raises(InputError, match="sample 400"):
        identify(TIME, REFERENCE, np.where(TIME == 100, np.nan, record()), gain=-10)
    with pytest.raises(InputError, match="one length"):
        identify(TIME, REFERENCE, record()[1:], gain=-10)


def test_command_reads_a_record(cli, tmp_path):
    data, model = tmp_path / "step.csv", tmp_path / "model.toml"
    np.savetxt(
        data, np.c_[TIME, REFERENCE, record()], delimiter=",", header="time,P_ref,P", comments=""
    )
    words = "--gain -10 --outputs P --inputs Z --bias 20 --limits 0,100 --json"
    shown = cli(
        "identify", data, *words.split(), "--out", model, "--plot", tmp_path / "fit.png"
    ).json
    assert shown["denominator"] == pytest.approx(DENOMINATOR)
    assert (load(model).inputs["Z"].value, load(model).inputs["Z"].max) == (20, 100)


def test_command_finds_the_risers_unstable_poles(cli):
    shown = cli("identify", "riser_lab", "--set", "Z=0.3", "--bandwidth", 0.5, "--json").json
    assert np.abs(shown["poles"][0]) == pytest.approx([0.0816, 0.125], rel=0.06)
