import math

import pytest

from symloop.analysis.branches import bifurcation, limit_cycle
from symloop.symbolic import AnalysisError, Model


def radial(growth, scale=1, offset=0):
    """r' = growth*r and a turn each 2 pi, with x in other units."""
    return Model(
        states={"x": offset, "y": 0},
        parameters={"p": 0.5},
        definitions={"u": f"(x - {offset})/{scale}", "r2": "u^2 + y^2", "g": growth},
        dynamics={"x": f"{scale}*(g*u - y)", "y": "u + g*y"},
    )


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-7, 0), (10, 1e6)])
def test_the_normal_form_has_radius_root_p(scale, offset):
    cycles = bifurcation(radial("p - r2", scale, offset), "p", -1, 1).cycles
    assert len(cycles) >= 12
    for cycle in cycles:
        radius = math.sqrt(cycle.value)
        assert cycle.period == pytest.approx(2 * math.pi, rel=1e-6)
        assert (cycle.max["x"] - offset) / scale == pytest.approx(radius, rel=1e-4)
        assert cycle.min["y"] == pytest.approx(-radius, rel=1e-4)


def test_past_a_subcritical_hopf_point_the_large_cycle_lasts_into_the_stable_side():
    cycles = bifurcation(radial("p + r2 - r2^2"), "p", -0.5, 0.5).cycles
    assert -0.25 < cycles[0].value < -0.15
    for cycle in cycles:
        assert cycle.max["y"] ** 2 == pytest.approx(0.5 + math.sqrt(0.25 + cycle.value), rel=1e-4)


def test_van_der_pol():
    model = Model(states={"x": 0, "v": 0}, dynamics={"x": "v", "v": "(1 - x^2)*v - x"})
    cycle = limit_cycle(model)
    assert (cycle.period, cycle.max["x"]) == pytest.approx((6.663286859, 2.008619861), rel=1e-6)


def test_the_field_riser_slugs_as_its_authors_program_does(case):
    cycle = limit_cycle(case("riser_field").with_values(Z=0.2))
    assert cycle.period == pytest.approx(811, abs=1)
    assert (cycle.min["P_in"], cycle.max["P_in"]) == pytest.approx((62.1e5, 77.6e5), abs=0.06e5)


@pytest.mark.parametrize("growth", ["p + r2", "-p - r2"])
def test_no_cycle_is_made_up(growth, capfd):
    with pytest.raises(AnalysisError, match="does not settle"):
        limit_cycle(radial(growth))
    assert capfd.readouterr() == ("", "")


def test_chaos_is_no_cycle():
    lorenz = Model(
        states={"x": 8, "y": 8, "z": 27},
        dynamics={"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"},
    )
    with pytest.raises(AnalysisError, match="chaotic"):
        limit_cycle(lorenz)


def test_the_diagram_has_both_branches_and_the_envelope(cli, tmp_path):
    branch = bifurcation(radial("p - r2"), "p", -1, 1)
    lines = {line.get_label(): line for line in branch.plot("y").axes[0].lines}
    assert lines["stable equilibrium"].get_xdata().max() == pytest.approx(0, abs=1e-9)
    assert lines["unstable equilibrium"].get_xdata().min() == pytest.approx(0, abs=1e-9)
    envelope = lines["limit cycle, min and max"]
    assert envelope.get_ydata() ** 2 == pytest.approx(envelope.get_xdata(), abs=1e-4)

    branch.model.save(tmp_path / "m.toml")
    run = cli(
        "bifurcation",
        tmp_path / "m.toml",
        "--vary",
        "p=-1:1",
        "--plot",
        tmp_path / "d.svg",
        "--json",
    )
    assert run.json["cycles"][-1]["max"]["y"] == pytest.approx(1, rel=1e-4)
    assert "<svg" in (tmp_path / "d.svg").read_text()
