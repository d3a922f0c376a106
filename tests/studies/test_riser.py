import pytest

from symloop.analysis import linearize, margins
from symloop.studies import Study, plant, run_study
from symloop.studies.riser.controllers import DESIGN_POINT, papers_linearizing_law, scheduled_imc
from symloop.symbolic import load


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_study("riser", tmp_path_factory.mktemp("riser"), short=True)


def claim(result, words):
    (found,) = [claim for claim in result.claims if words in claim.claim]
    return found


def test_fitted_numbers_are_calibrations(result):
    for words in ("Slugging begins", "pressure at a 20 %", "unstable poles", "unstable zeros"):
        assert claim(result, words).verdict == "calibration"
    fitted = {c.name for c in result.constants if c.model and c.source == "fitted"}
    assert fitted == {"L_p", "K_G", "K_L", "C_v"}


def test_the_papers_predictions(result):
    assert claim(result, "from the valve to P_in").ours == pytest.approx(0.414, abs=0.05)
    assert max(claim(result, "from the flow").ours.values()) < 0.01
    assert claim(result, "IMC law 1").ours == pytest.approx([-16.15, 0.016, 0.0012], rel=0.02)
    assert claim(result, "Table 3, adaptive PI").ours[0] > claim(result, "Table 3, PI").ours[0]


def test_a_failing_claim_stays_with_its_reason(result):
    unreachable = claim(result, "third design point")
    assert unreachable.verdict == "fails"
    assert "fully open" in unreachable.reason
    assert all(bool(one.reason) != one.holds for one in result.claims)


def test_the_envelope_agrees_with_the_exported_laws_delay_margin(result):
    law = load(result.out / "controllers/riser_lab_pid/riser_lab_pid.toml")
    stable = [margins(DESIGN_POINT, law, delay=delay).stable for delay in (0, 1, 2)]
    assert stable == [opening >= 20 for opening in claim(result, "Table 3, PI").ours]
    assert not all(stable)


def test_the_schedule_starts_as_the_papers_first_controller(tmp_path):
    law = scheduled_imc(Study(tmp_path)).select(inputs=["P_in"])
    s = 0.1j
    printed = -16.15 * (s**2 + 0.016 * s + 0.0012) / (s * (s + 0.26))
    assert -1e5 * linearize(law, trim=False).transfer(s).item() == pytest.approx(printed)


def test_the_papers_linearizing_law_stabilises_the_rig(tmp_path):
    assert margins(DESIGN_POINT, papers_linearizing_law(Study(tmp_path))).stable


def test_the_field_models_constants_are_marked(tmp_path):
    study = Study(tmp_path)
    study.constants_of(plant("riser_field"))
    assert all(constant.unit for constant in study.constants)
