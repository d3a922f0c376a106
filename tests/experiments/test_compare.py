import numpy as np
import pytest
from loop_models import INVERSE, LAG

from symloop.experiments.compare import compare
from symloop.symbolic import InputError, SymloopWarning, Variable


@pytest.fixture(scope="module")
def comparison():
    gains = {"slow": 1, "=fast": 4, "growing": -1, "overflowing": -50}
    laws = {label: INVERSE.with_values(K=gain) for label, gain in gains.items()}
    return compare(LAG, {"open": None, **laws}, until=40, values={"controller.tau": 2})


def test_each_controller_is_measured_against_the_same_reference(comparison):
    errors = {label: metrics.iae["y"] for label, metrics in comparison.metrics.items()}
    assert errors == pytest.approx({"open": 2, "slow": 1, "=fast": 0.25}, rel=1e-5)


def test_divergence_is_a_result_whether_or_not_the_numbers_stay_finite(comparison):
    assert list(comparison.unstable) == ["growing", "overflowing"]
    assert comparison.trajectories["growing"].final["y"] == pytest.approx(-np.exp(40), rel=1e-4)
    assert "overflowing is unstable" in str(comparison)


def test_the_plot_is_scaled_to_the_stable_runs(comparison, tmp_path):
    figure = comparison.plot()
    assert figure.axes[0].get_ylim() == pytest.approx((0, 1), abs=0.1)
    assert "growing (unstable)" in [text.get_text() for text in figure.legends[0].texts]
    figure.savefig(tmp_path / "a.png")


def test_csv_has_a_row_for_each(comparison, tmp_path):
    comparison.to_csv(tmp_path / "a.csv")
    rows = (tmp_path / "a.csv").read_text().splitlines()
    assert [row.split(",")[0] for row in rows[1:4]] == ["open", "slow", "'=fast"]
    assert rows[4].startswith("growing,,,")


def test_a_signal_that_is_driven_up_a_parabola_is_not_unstable():
    assert not compare(LAG, [None], until=40, signals={"u": "t^2"}).unstable


def test_a_warning_names_its_controller():
    valve = LAG.replace(inputs={"u": Variable(1, 0, 1.5)})
    with pytest.warns(SymloopWarning, match="^eager: .*outside its range"):
        compare(valve, {"eager": INVERSE}, until=1)


def test_a_mistake_is_refused_and_not_called_unstable():
    with pytest.raises(InputError, match=r"inverse: .*'Kp'"):
        compare(LAG, [INVERSE], until=1, values={"Kp": 1})


def test_a_bounded_run_far_from_the_others_does_not_set_the_scale():
    laws = {str(gain): INVERSE.with_values(K=gain) for gain in (1, 4, -0.06)}
    figure = compare(LAG, laws, until=40).plot()
    assert figure.axes[0].get_ylim() == pytest.approx((0, 1), abs=0.1)
    assert "-0.06 (off the scale)" in [text.get_text() for text in figure.legends[0].texts]


def test_laws_with_different_references_are_not_compared_in_silence():
    with pytest.warns(SymloopWarning, match=r"different values of y_ref \(a 1, b 2\)"):
        compare(LAG, {"a": INVERSE, "b": INVERSE.with_values(y_ref=2)}, until=40)


def test_a_law_that_overflows_and_holds_its_output_is_unstable():
    law = INVERSE.replace(sample_time=0.1, states={"z": 1}, dynamics={"z": "1e10*z"})
    with pytest.warns(SymloopWarning, match="held"):
        assert "z grew" in compare(LAG, [law], until=10).unstable["inverse"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [({"sampletime": 1}, "sample_time"), ({"noise": 1}, "mapping"), ({"controller": LAG}, "laws")],
)
def test_slips_in_the_options_are_named(options, complaint):
    with pytest.raises(InputError, match=complaint):
        compare(LAG, [INVERSE], until=1, **options)
