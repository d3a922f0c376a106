import pytest

from symloop.studies import plant, run_study
from symloop.studies.glcc.laws import TABLE_II, derived_law
from symloop.symbolic import evaluate


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_study("glcc", tmp_path_factory.mktemp("glcc"), short=True)


def verdicts(result, words):
    return {claim.verdict for claim in result.claims if words in claim.claim}


def test_the_full_model_starts_at_rest_at_2_m_and_50_bar():
    found = evaluate(plant("glcc"))
    assert found.outputs == pytest.approx({"h_L": 2, "p_G": 50e5})
    assert list(found.dynamics.values()) == pytest.approx([0] * 4, abs=1e-5)


def test_the_full_model_reduces_to_the_reduced_one():
    masses = {"m_LL_L": 170, "m_LL_G": 1.1, "m_WG_L": 0.4, "m_WG_G": 4.9}
    full = plant("glcc").with_values(masses, f1=19, f3=1, u_L=0.8, u_G=0.1)
    flows = ["w_im_L", "w_im_G", "w_L2LL", "w_G2WG", "w_LL", "w_WG"]
    w = evaluate(full.select(outputs=flows)).outputs
    liquid_up, gas_up = w["w_im_L"] - w["w_L2LL"], w["w_G2WG"] - w["w_im_G"]
    reduced = plant("glcc_reduced").with_values(
        {"x1": 171.1, "x2": 0.4, "x3": 4.9, "f1": 19, "f3": 1},
        f1s=-liquid_up - gas_up,
        f2s=liquid_up,
        f3s=gas_up,
        w_LL=w["w_LL"],
        w_WG=w["w_WG"],
    )
    first, second, *gas = evaluate(full).dynamics.values()
    assert [first + second, *gas] == pytest.approx(list(evaluate(reduced).dynamics.values()))
    assert evaluate(full).outputs == pytest.approx(evaluate(reduced).outputs)


def test_an_estimate_on_its_bound_can_only_move_inwards():
    law = derived_law(TABLE_II).with_values(theta1_hat=22)
    rates = [evaluate(law.with_values(h_L=level)).dynamics["theta1_hat"] for level in (2.7, 1.3)]
    assert rates == pytest.approx([0, -5 * 0.7 / 70])


@pytest.mark.parametrize(
    "words", ["Relative degrees", "internal state", "(41)-(44)", "Simulation 1", "its bound"]
)
def test_the_theory_is_confirmed(result, words):
    assert verdicts(result, words) == {"confirmed"}


def test_the_chosen_reading_of_the_level_gain_converges_but_confirms_nothing(result):
    assert verdicts(result, "k1 in kg/s per m") == {"calibration"}


def test_the_literal_reading_stays_in_the_table_with_its_reason(result):
    literal = [claim for claim in result.claims if "Simulation 2, k1 in 1/s" in claim.claim]
    assert len(literal) == 4
    assert all(not claim.holds and "saturates" in claim.reason for claim in literal)


def test_it_writes_plots_data_and_the_controller(result):
    written = {file.name for file in result.files if file.stat().st_size}
    assert {f"simulation_{n}.{kind}" for n in (1, 2, 3) for kind in ("png", "csv")} <= written
    assert "glcc_adaptive.c" in written
    assert not result.unstable
