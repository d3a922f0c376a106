import pytest

from symloop.analysis.checks import check
from symloop.studies.plants import plant_names
from symloop.symbolic import Equation, Model, Variable

UNITS = {
    "m": "kg",
    "v": "m/s",
    "g": "m/s^2",
    "h": "m",
    "D": "m",
    "A": "m^2",
    "Q": "m^3/s",
    "rho": "kg/m^3",
    "P": "Pa",
    "P_bar": "bar",
    "T": "K",
    "T_C": "degC",
    "f": "Hz",
    "angle": "deg",
    "k": "m^2.5/s",
    "free": "",
    "odd": "ton",
    "P_g": "barg",
    "P_a": "bar(a)",
    "n": "1",
    "rev": "rps",
}


def with_output(expression, unit=""):
    parameters = {name: Variable(2, unit=unit) for name, unit in UNITS.items()}
    return Model(parameters=parameters, outputs={"y": Equation(expression, unit)}).pruned()


@pytest.mark.parametrize(
    ("expression", "unit"),
    [
        ("P + rho*g*h + 0.5*rho*v^2", "Pa"),
        ("0.61*A*sqrt(2*g*h) - k*sqrt(h) - k*h^0.5", "m^3/s"),
        ("10.67*h*Q^1.852/(130^1.852*D^4.87) + h", "m"),
        ("1.84*D*h^1.5", "m^3/s"),
        ("2*sqrt(h)", "m^3/s"),
        ("(h/D)^0.8*P", "Pa"),
        ("v^0.8", "W/(m^2*K)"),
        ("4.2 + 0.001*T + 3e-6*T^2", "kJ/(kg*K)"),
        ("exp(16.3 - 3800/(T - 46))*P", "Pa"),
        ("log(P) + log10(h/D)", ""),
        ("rho*9.81*h + P", "Pa"),
        ("P/1e5 + P_bar", "bar"),
        ("T_C + 273.15 - T", "K"),
        ("sin(angle*pi/180) + cos(2*pi*f*h/v)", "1"),
        ("2*pi*rev", "rad/s"),
        ("2*pi*f", "rad/s"),
        ("rev", "Hz"),
        ("P_g + P_a", "bara"),
        ("P_g + 1.013", "bara"),
        ("P_a - P_bar", "barg"),
        ("free*h + P + odd", "Pa"),
        ("h^free", "kg"),
        ("A^n/h^n", "m^2"),
        ("where(h > 0, max(P, 0), 1000)", "Pa"),
        ("where(h > D, 2, 4)*v", "N"),
        ("interp(h, [0, 1], [0, 2])*v", "N"),
        ("(1 - h/D)*abs(-P)*sign(v)", "N/m^2"),
    ],
)
def test_no_false_alarm(expression, unit):
    report = check(with_output(expression, unit))
    assert report.errors == ()
    assert [finding.name for finding in report.warnings] == ["odd"] * ("odd" in expression)


@pytest.mark.parametrize(
    ("expression", "unit", "words"),
    [
        ("P + rho*h", "", ["`P` is in Pa", "`rho*h` is in kg/m^2"]),
        ("0.5*m*v", "J", ["declared in J", "kg*m/s"]),
        ("P + P_bar", "", ["Pa", "bar", "factor of 100000"]),
        ("A*sqrt(2*h)", "m^3/s", ["m^3/s", "m^2.5"]),
        ("exp(-h)", "", ["exp", "in m"]),
        ("sin(angle)", "", ["radians", "deg"]),
        ("where(h > v, 1, 0)", "", ["in m,", "in m/s"]),
        ("where(h > 0, P, h)", "", ["Pa", "in m"]),
        ("clip(P, 0, h)", "", ["Pa", "in m"]),
        ("free + P + h", "", ["Pa", "in m"]),
        ("(0.0056 + 0.5*(h/D)^(-0.32))*rho*v", "Pa", ["Pa", "kg/(m^2*s)"]),
        ("f", "rad/s", ["Hz", "factor of 6.28"]),
        ("P_g - P_a", "", ["barg", "bara", "atmosphere"]),
        ("P_g", "bara", ["barg", "bara", "atmosphere"]),
        ("Q", "Sm3/s", ["Sm3/s", "m^3/s"]),
        ("2^h", "", ["exponent", "in m"]),
    ],
)
def test_a_mistake_names_the_equation_and_both_units(expression, unit, words):
    (error,) = check(with_output(expression, unit)).errors
    assert str(error).startswith("[outputs] y: ")
    assert [word for word in words if word not in error.message] == []


def test_what_is_taken_on_trust_is_noted():
    (note,) = check(with_output("rho*9.81*h", "Pa")).notes
    assert "carries a unit" in note.message


def tanks(first, second, **header):
    return Model(
        states={"a": Variable(1, unit="L"), "b": Variable(1, unit="L")},
        parameters={"q": Variable(1, unit="L/min"), "r": Variable(1, unit="L/h")},
        dynamics={"a": first, "b": second},
        **header,
    )


def test_any_unit_of_time_will_do_but_only_one():
    assert check(tanks("q", "-q")).ok
    assert check(tanks("-a/4", "2*(a - b)")).ok
    (error,) = check(tanks("q", "r")).errors
    assert (error.name, "factor of 60" in error.message) == ("b", True)
    (error,) = check(tanks("q", "q*a")).errors
    assert (error.section, error.name) == ("dynamics", "b")
    assert [error.name for error in check(tanks("a", "q", sample_time=1)).errors] == ["b"]


@pytest.mark.parametrize("name", plant_names())
def test_built_in_models_have_no_errors(case, name):
    assert check(case(name)).errors == ()


def test_a_slip_in_the_riser_gives_one_error_and_exit_2(case, cli, tmp_path):
    text = case("riser_lab").to_toml()
    assert "rho_r*g*L_r" in text
    (tmp_path / "slip.toml").write_text(text.replace("rho_r*g*L_r", "rho_r*L_r"))
    run = cli("check", tmp_path / "slip.toml")
    assert (run.code, run.out.count("error:")) == (2, 1)
    assert "[definitions] p_base" in run.err
    assert cli("check", "riser_lab", "--json").json["warnings"] == []


def test_unused_names_unreached_states_and_undefined_values():
    model = Model(
        parameters={"spare": 1, "only_in_dead": 1},
        states={"x": 1, "z": 1, "alone": -1},
        inputs={"u": 0, "idle": 0},
        disturbances={"d": 0},
        definitions={"push": "u + alone", "dead": "only_in_dead*x", "root": "sqrt(alone)"},
        dynamics={"x": "push", "z": "y", "alone": "d - root"},
        outputs={"y": "2*x"},
    )
    assert {(finding.kind, finding.name) for finding in check(model).warnings} == {
        *(("unused", name) for name in ("spare", "only_in_dead", "idle", "dead")),
        ("unreached", "alone"),
        ("not_finite", "root"),
    }


def test_a_long_sum_is_checked():
    report = check(with_output(" + ".join(["P", "rho*g*h"] * 800) + " + h"))
    assert len(report.errors) == 1
