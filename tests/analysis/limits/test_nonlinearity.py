import pytest
from linear_models import from_roots

from symloop.analysis.limits.nonlinearity import nonlinearity
from symloop.symbolic import AnalysisError, InputError, Model, Variable


@pytest.mark.parametrize("sample_time", [0, 0.5])
def test_an_unstable_linear_plant_measures_zero(sample_time):
    plant = from_roots([3], [1.2, -0.5], sample_time=sample_time)
    assert nonlinearity(plant, steps={"y": 10})["y"] < 1e-5


@pytest.mark.parametrize("sample_time", [None, 1])
def test_a_long_run_tends_to_the_steady_state_mismatch(sample_time):
    rate = "0.5*(sqrt(u) - y)" + (" + y" if sample_time else "")
    plant = Model(sample_time=sample_time, states={"y": 1}, inputs={"u": 1}, dynamics={"y": rate})
    found = nonlinearity(plant, steps={"y": 0.2}, until=5000).outputs["y"]
    assert (found.up, found.down) == pytest.approx((0.04 / 0.44, 0.04 / 0.36), rel=0.01)


def test_the_riser_comes_near_the_published_table(case):
    riser = case("riser_lab").with_values(Z=0.3)
    assert nonlinearity(riser, steps={"P_in": 100})["P_in"] == pytest.approx(0.039, rel=0.2)
    assert nonlinearity(riser, steps={"P_in": 1000})["P_in"] == pytest.approx(0.414, rel=0.2)


def test_a_step_that_loses_the_loop():
    plant = Model(states={"y": 0}, inputs={"u": Variable(0, -1, 1)}, dynamics={"y": "y + u"})
    result = nonlinearity(plant, steps={"y": 2})
    assert result["y"] is None
    assert "unstable" in str(result)


def test_a_given_controller():
    plant = Model(states={"y": 1}, inputs={"u": 1}, dynamics={"y": "u - y^2"})
    law = Model("law", inputs={"y": 1, "y_ref": 1}, outputs={"u": "y^2 + y_ref - y"})
    found = nonlinearity(plant, law, steps={"y": 0.5}, until=2000).outputs["y"]
    assert found.up == pytest.approx(0.25 / 1.25, rel=0.01)
    with pytest.raises(InputError, match="u_ref"):
        nonlinearity(plant, law, steps={"u": 1})


def test_an_output_that_cannot_be_held_is_refused():
    with pytest.raises(AnalysisError, match="to rest"):
        nonlinearity(from_roots([0], [-1, -2]), steps={"y": 1})


def test_the_command(cli):
    answer = cli("nonlinearity", "glcc_reduced", "--step", "h_L=0.1", "--json").json
    assert answer["outputs"]["h_L"]["measure"] < 1e-4  # the level is linear in the outflow
    assert cli("nonlinearity", "glcc_reduced", "--step", "h_L=0").code == 2
