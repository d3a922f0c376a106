import numpy as np
import pytest

from symloop.experiments import simulate
from symloop.studies import plant, run_study
from symloop.studies.vasps.laws import derived_law
from symloop.symbolic import InputError, evaluate

WAVE_SPEED = np.sqrt(1.5e9 / 850 / (1 + 1.5e9 / 2.07e11 * 0.25 / 0.0127 * 0.91))
IMPEDANCE = WAVE_SPEED / (9.81 * np.pi * 0.25**2 / 4)
VESSEL_AREA, GAS_LINE_AREA, A2 = np.pi / 4, np.pi * 0.5**2 / 4, -2000 / 0.18**2


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_study("vasps", tmp_path_factory.mktemp("vasps"), short=True)


def claim(result, *words):
    (found,) = (c for c in result.claims if all(word in c.claim for word in words))
    return found


def test_the_plant_starts_at_rest():
    model = plant("vasps")
    following = evaluate(model).dynamics
    assert following == pytest.approx({name: model.values[name] for name in model.states}, rel=1e-8)


def test_both_lines_settle_to_the_steady_friction_laws():
    values = {"L_L": 3000, "a1": -500, "gamma": 0.1, "q_in": 0.016, "w_gas": 20, "opening": 0.5}
    end = simulate(plant("vasps"), until=60_000, times=2, values=values).final
    flow, velocity = 0.016, 0.016 / (np.pi * 0.25**2 / 4)
    assert end["Q10"] == pytest.approx(flow)
    assert end["H0"] - end["H10"] == pytest.approx(0.03 * 3000 / 0.25 * velocity**2 / (2 * 9.81))
    assert end["H10"] - 1e6 / (850 * 9.81) - 2 == pytest.approx((flow / 0.005) ** 2)
    pump = 0.1**2 * 2000 - 500 * 0.1 * flow - (2000 - 500 * 0.18) * (flow / 0.18) ** 2
    suction = end["p0"] / (850 * 9.81) + end["level"] - 0.5
    assert end["H0"] - suction == pytest.approx(pump)
    isothermal = 0.015 * 1000 / 0.5 * (380 * 20 / GAS_LINE_AREA) ** 2
    assert end["p0"] ** 2 - 1e12 == pytest.approx(isothermal)


def test_the_gas_that_enters_is_stored_or_leaves():
    run = simulate(plant("vasps"), until=4, values={"w_gas": 3})
    line = np.column_stack([*(run[f"p{i}"] for i in range(5)), np.full(len(run.time), 1e6)])
    packed = GAS_LINE_AREA * 200 * (line[:, 1:] + line[:, :-1]).sum(axis=1) / 2
    stored = (packed + run["p0"] * VESSEL_AREA * (50 - run["level"])) / 380**2
    net_inflow = 0.08 * (3 - run["M5"][1:]).sum()
    # Interpolating the characteristics' feet does not conserve mass exactly.
    assert stored[-1] - stored[0] == pytest.approx(net_inflow, rel=0.1)


def test_a_line_that_a_wave_would_outrun_is_refused():
    with pytest.raises(InputError, match="L_L"):
        plant("vasps").with_values(L_L=500)


@pytest.mark.parametrize(("level", "sign"), [(2.3, 1), (2.01, 1), (1.9, -1)])
def test_the_derived_law_is_equation_19_in_consistent_units(level, sign):
    law = derived_law(filtered=False).with_values(level=level, q_in=0.03)
    phi = 1 - 2 * A2 / IMPEDANCE * 0.03 + sign
    head = 2 - (level - 0.5) + IMPEDANCE**2 * (1 - phi**2) / (4 * A2)
    assert evaluate(law, time=400).outputs["gamma"] == pytest.approx(np.sqrt(head / 2000))


def test_the_water_hammer_is_joukowskys(result):
    assert claim(result, "Joukowsky").ours == pytest.approx(IMPEDANCE * 0.005, rel=0.01)
    assert claim(result, "L/a").ours == pytest.approx(1000 / WAVE_SPEED, abs=0.04)


def test_the_filter_spares_the_pump_and_the_unfiltered_law_holds_the_level(result):
    assert claim(result, "Unfiltered law").verdict == "confirmed"
    assert claim(result, "travel").verdict == "confirmed"
    assert claim(result, "Derived law", "period").ours == pytest.approx(20 * np.pi, rel=0.02)


def test_fitted_numbers_confirm_nothing_and_failures_say_why(result):
    assert claim(result, "Printed law", "peak").verdict == "calibration"
    assert claim(result, "lift that suits").verdict != "confirmed"
    assert {c.name for c in result.constants if c.source == "fitted"} == {"lift", "heads"}
    assert not any(c.reason.startswith("Ours is") for c in result.claims)


def test_it_writes_plots_data_and_the_controller(result):
    written = {file.name for file in result.files if file.stat().st_size}
    assert {
        "laws.png",
        "lift.png",
        "water_hammer.png",
        "derived.csv",
        "vasps_filtered.c",
    } <= written
    assert not result.unstable
