import csv
import math

import pytest

from symloop.analysis import trim
from symloop.experiments import Envelope
from symloop.experiments.sweeps.boundary import SafeInterval
from symloop.studies import plant, run_study
from symloop.studies.inline.claims import largest_amplitudes
from symloop.studies.inline.curves import with_curves
from symloop.studies.inline.laws import steady_feedforward
from symloop.symbolic import InputError, evaluate

SPLIT = 1.13 + 0.04 * (0.15 - 0.1376) / (0.1613 - 0.1376)  # where the table gives LCO = 0.15


def values_of(model):
    result = evaluate(model)
    return model.values | result.definitions | result.outputs, result.dynamics


def at_setpoint(separator):
    return trim(separator, target={"LCO": 0.15, "h": 1.5}).model


def steady_gcu(gas_fraction, split=SPLIT):
    """From the gas balance alone, with 15 % of liquid in the overflow."""
    return gas_fraction * (1 - 0.85 * split) / (1 - split * gas_fraction)


@pytest.fixture(scope="module")
def separator():
    return at_setpoint(plant("inline_separator"))


def test_mass_and_volume_are_conserved_away_from_rest(separator):
    v, rate = values_of(separator.with_values(C_in=0.7, x_G=0.3, m_GinL=0.02, m_GinG=0.06))
    liquid_out = v["LCO"] * v["q_o"] + (1 - v["GCU"]) * v["q_u"]
    assert rate["V_LinL"] + rate["V_LinG"] == pytest.approx(0.3 * 0.008 - liquid_out)
    gas_out = v["m_GinG"] * v["q_o"] / (v["V_LinG"] + v["V_GinG"])
    gas_out += v["m_GinL"] * v["q_u"] / (v["V_LinL"] + v["V_GinL"])
    assert rate["m_GinL"] + rate["m_GinG"] == pytest.approx(0.7 * 0.008 * 1e6 / 1.4e5 - gas_out)
    volumes = [v[name] for name in ("V_LinL", "V_GinL", "V_LinG", "V_GinG")]
    assert sum(volumes) == pytest.approx(math.pi * 0.05**2 * 3)


@pytest.mark.parametrize("gas_fraction", [0.5, 0.75])
def test_at_rest_the_curves_balance_and_feedforward_gives_the_openings(separator, gas_fraction):
    v, _ = values_of(at_setpoint(separator.with_values(C_in=gas_fraction)))
    assert v["F_R"] == pytest.approx(SPLIT)
    assert v["GCU"] == pytest.approx(steady_gcu(gas_fraction), rel=0.03)
    law = steady_feedforward(separator).with_values(C_in=gas_fraction, p=v["p"])
    assert dict(evaluate(law).outputs) == pytest.approx(
        {"X_G": v["X_G"], "X_L": v["X_L"]}, rel=1e-3
    )


def test_a_users_curves_reach_the_plant_and_the_law(separator, tmp_path):
    (tmp_path / "curves.csv").write_text(
        "F_R,LCO [%],GCU\n1.3,25,0.046\n0.5,0,0.333\n0.9,5,0.132\n"
    )
    own = at_setpoint(with_curves(separator, tmp_path / "curves.csv", 0.15))
    v, _ = values_of(own)
    assert (v["F_R"], v["GCU_curve"]) == pytest.approx((1.1, 0.089))
    commanded, _ = values_of(steady_feedforward(own))
    assert commanded["q_o_steady"] == pytest.approx(1.1 * 0.5 * 0.008)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("F_R,LCO\n0,0\n2,0.5\n", "GCU"),
        ("F_R,LCO,GCU\n0,0,50\n2,50,0\n", r"LCO \[%\]"),
        ("F_R,LCO,GCU\n0,0,0.5\n1,0,0.1\n2,0.5,0\n", "rise strictly"),
        ("F_R,LCO,GCU\n0,0,0.5\n1,0.1,0.1\n", "pass its setpoint"),
    ],
)
def test_unusable_curves_are_refused(tmp_path, text, words):
    (tmp_path / "curves.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        run_study("inline", tmp_path, data=tmp_path / "curves.csv")


def test_a_safe_island_does_not_count_as_manageable():
    island = SafeInterval(0.3, 0.35, "GCU", "X_L")
    safe = {1.0: (SafeInterval(0.0, 0.1, None, "GCU"), island), 2.0: (island,)}
    limit = Envelope("", ("T", "A"), ("", ""), safe, {(2.0, 0.0): ("GCU",)}, {}, (), 0.01)
    assert largest_amplitudes(limit) == {1.0: (0.1, "GCU"), 2.0: (0.0, "GCU")}


def test_study(tmp_path):
    result = run_study("inline", tmp_path, short=True)
    assert not result.unstable
    assert all(claim.holds or claim.reason for claim in result.claims)
    small_slugs = result.claims[0]
    assert steady_gcu(0.5) < small_slugs.ours < steady_gcu(0.62) * 1.2
    assert small_slugs.verdict == "calibration"
    with (tmp_path / "limits.csv").open() as file:
        largest = {(row[0], row[1]): float(row[2]) for row in list(csv.reader(file))[1:]}
    # With fixed valves, the steady GCU reaches 0.08 at A = 0.07, and shorter slugs do less.
    assert 0.06 < largest["open loop", "5.0"] < largest["open loop", "1.0"]
    # The underflow valve shuts where F_R C_in = 1.
    assert largest["open loop", "5.0"] < largest["feedforward", "5.0"] < 1 / SPLIT - 0.5
    assert {path.stem for path in tmp_path.glob("*.png")} == {"slugs", "limits"}
    assert (tmp_path / "controllers/feedforward/feedforward.c").is_file()
