import numpy as np
import pytest
from design_plants import MOTOR, VESSEL, run, state_space

from symloop.design import band_control, pid
from symloop.symbolic import DesignError, InputError, Model, connect, evaluate
from symloop.symbolic.discretize import discretize

SLOPE, PERIOD, GAIN, BAND = -10 / 6.16, 10, -0.17, (1.0, 1.6)
s = 1j * np.array([0.05, 0.2, 0.4, 0.5])
SAMPLED = discretize(VESSEL, 0.1)


def to_outflow(law, plant=VESSEL):
    loop = state_space(connect(plant, law), ["inflow"], ["outflow"])
    return loop(np.exp(s * plant.sample_time) if plant.sample_time else s)


@pytest.mark.parametrize(("plant", "tolerance"), [(VESSEL, 2e-3), (SAMPLED, 0.08)])
def test_average_form_has_the_closed_loop_of_the_moving_average_law(plant, tolerance):
    loop = SLOPE * GAIN * PERIOD / (PERIOD * s - 1 + np.exp(-PERIOD * s))
    found = to_outflow(band_control(plant, period=PERIOD, gain=GAIN), plant)
    assert found == pytest.approx(loop / (1 + loop), rel=tolerance)


def test_pi_form_has_half_the_period_as_its_integral_time():
    law = band_control(VESSEL, period=PERIOD, gain=GAIN, form="pi")
    assert state_space(law, ["level_ref"], ["valve"])(s) == pytest.approx(
        GAIN * (1 + 2 / (PERIOD * s))
    )


@pytest.mark.parametrize("outflow", [None, "outflow"])
def test_inflow_form_passes_on_the_mean_inflow(outflow):
    law = band_control(VESSEL, period=PERIOD, gain=0, form="inflow", outflow=outflow)
    assert to_outflow(law) == pytest.approx((1 - np.exp(-PERIOD * s)) / (PERIOD * s), abs=2e-3)


def test_sampled_inflow_form_removes_a_wave_of_its_period():
    law = band_control(SAMPLED, period=PERIOD, gain=0, form="inflow")
    wave = {"inflow": lambda time: 5 + np.sin(2 * np.pi * time / PERIOD)}
    assert np.ptp(run(SAMPLED, law, until=30, signals=wave)["outflow"][150:]) < 1e-9


@pytest.mark.parametrize("plant", [VESSEL, SAMPLED], ids=["continuous", "sampled"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"form": "pi"},
        {"form": "inflow", "integral_time": 30},
        {"adapt": "level"},
        {"adapt": "mean_error"},
        {"adapt": "proportional"},
    ],
)
def test_the_band_matters_only_outside_it(plant, options):
    plain = {key: value for key, value in options.items() if key != "adapt"}
    free = band_control(plant, period=PERIOD, gain=GAIN, **plain)
    banded = band_control(plant, period=PERIOD, gain=GAIN, band=BAND, **options)
    small = [run(plant, law, until=20, inflow=5.1)["level"] for law in (free, banded)]
    assert small[1] == pytest.approx(small[0], abs=1e-6)
    large = [run(plant, law, until=150, inflow=7)["level"] for law in (free, banded)]
    assert BAND[1] < large[1].max() < large[0].max() - 0.005
    assert large[1][-1] == pytest.approx(1.3, abs=5e-3)


def test_proportional_gain_grows_with_the_error():
    law = band_control(VESSEL, period=PERIOD, gain=GAIN, band=BAND, adapt="proportional")
    assert evaluate(law.with_values(level=1.9)).outputs["valve"] == pytest.approx(
        0.5 - 2 * GAIN * 0.6
    )


def test_smooths_the_flow_from_a_gas_receiver():
    receiver = Model(
        states={"p": 4e5},
        inputs={"opening": 0.4},
        disturbances={"feed": 2},
        dynamics={"p": "3e3*(feed - flow)"},
        outputs={"pressure": "p", "flow": "opening*p/8e4"},
    )
    slugs = {"feed": lambda time: 2 + np.sin(time / 2)}
    laws = band_control(receiver, bandwidth=0.05), pid(receiver, bandwidth=2)
    smooth, tight = (run(receiver, law, until=300, signals=slugs) for law in laws)
    assert smooth["flow"][200:].std() < tight["flow"][200:].std() / 5
    assert smooth["p"][200:].mean() == pytest.approx(4e5, rel=2e-3)


def test_refuses_what_it_cannot_control():
    with pytest.raises(DesignError, match="negative gain"):
        band_control(VESSEL, period=PERIOD, gain=-GAIN)
    with pytest.raises(DesignError, match="suits a vessel"):
        band_control(MOTOR, bandwidth=5)


@pytest.mark.parametrize(
    "options",
    [
        {"band": (1.4, 1.6)},
        {"adapt": "level"},
        {"fast_gain": -1},
        {"outflow": "outflow"},
        {"form": "mean"},
    ],
)
def test_refuses_options_that_do_not_fit(options):
    with pytest.raises(InputError):
        band_control(VESSEL, bandwidth=0.3, **options)


def test_command(cli, tmp_path):
    VESSEL.save(tmp_path / "vessel.toml")
    words = "--bandwidth 0.4 --band 1,1.6 --adapt mean_error --sample-time 0.5 --json"
    shown = cli("design", "band", tmp_path / "vessel.toml", *words.split()).json
    assert shown["parameters"]["gain"]["value"] == pytest.approx(0.4 / SLOPE)
