import pytest

from symloop.report import analyze
from symloop.symbolic import InputError, Model


def statuses(report):
    return {key: section.status for key, section in report.sections.items()}


def test_the_slugging_riser(cli):
    sections = cli("analyze", "riser_lab", "--set", "Z=0.3", "--json").json["sections"]
    assert "unanswered" not in {section["status"] for section in sections.values()}
    assert sections["stability"]["result"]["rhp_poles"] == 2
    assert "Hopf point at Z = 0.15002" in sections["bifurcation"]["verdict"]
    assert "Avoid P_rt (fragile" in sections["limits"]["verdict"]
    assert "does not converge with" in sections["sensors"]["verdict"]
    assert "P_in_ref" in sections["law"]["result"]["inputs"]


def test_a_plant_that_must_not_be_inverted(case):
    report = analyze(case("quadruple_tank"))
    assert (report["stability"].status, report["zero_dynamics"].status) == ("good", "problem")
    assert "Controlling y1 with v2, y2 with v1" in report["limits"].verdict
    assert (report["law"].status, report["law"].result) == ("unanswered", None)
    assert "unstable" in report["law"].verdict


def test_without_an_equilibrium_the_rest_goes_on():
    model = Model(
        states={"x": 1}, inputs={"u": 0}, dynamics={"x": "1 + x^2 + u"}, outputs={"y": "x"}
    )
    found = statuses(analyze(model))
    assert {found[key] for key in ("operating_point", "stability", "sensors")} == {"unanswered"}
    assert {found[key] for key in ("degree", "observability", "accessibility")} == {"good"}


def test_no_law_is_sought_where_the_input_has_no_effect():
    model = Model(states={"x": 0}, inputs={"u": 0}, dynamics={"x": "u*x - x"}, outputs={"y": "x"})
    assert "cannot steer y" in analyze(model)["law"].verdict


def test_a_large_plant_is_judged_by_its_zeros():
    lags = {f"x{i}": f"{i + 2}*(x{i - 1} - x{i})" for i in range(1, 21)}
    model = Model(
        states=dict.fromkeys(["x0", *lags], 1),
        inputs={"u": 1},
        dynamics={"x0": "u - x0", **lags},
        outputs={"y": "2*x20 - x19"},  # (22 - s)/(22 + s) times x19
    )
    report = analyze(model)
    assert "unstable (zeros 22)" in report["zero_dynamics"].verdict
    assert "give `bandwidth=`" in report["law"].verdict


def test_only_what_applies_is_run():
    assert list(analyze(Model(inputs={"u": 1}, outputs={"y": "2*u"})).sections) == ["check"]
    free = Model(states={"x": 1}, parameters={"r": 1}, dynamics={"x": "r - x^2"})
    assert list(analyze(free).sections) == ["check", "operating_point", "stability"]
    report = analyze(free, vary=("r", 1, -1))
    assert report["bifurcation"].result.bifurcations[0].kind == "fold"
    assert str(report["stability"].result) in report.full_text()


def test_options_choose_the_point_and_the_law_and_mistakes_in_them_are_refused():
    model = Model(states={"x": 1}, inputs={"u": 1}, dynamics={"x": "u - x^2"}, outputs={"y": "x"})
    report = analyze(model, target={"y": 3}, bandwidth=7)
    assert report["operating_point"].result["u"] == pytest.approx(9)
    assert report["law"].result.values["y_ref"] == pytest.approx(3)
    assert 7 in report["law"].result.values.values()
    for options in ({"vary": ("v", 0, 1)}, {"target": {"yy": 1}}, {"bandwidth": -1}):
        with pytest.raises(InputError):
            analyze(model, **options)


def test_a_law_whose_loop_could_not_be_checked_is_not_called_good(case):
    section = analyze(case("unicycle"))["law"]  # it is moving, so there is no loop to linearize
    assert section.status == "caution"
    assert "not an equilibrium" in section.verdict
