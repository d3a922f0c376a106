import pytest

from symloop.codegen.identifiers import Scope, suggest_name, to_ascii


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("θ", "theta"),
        ("λ", "lambda"),
        ("Δp", "Delta_p"),
        ("ρ_gas", "rho_gas"),
        ("débit", "debit"),
        ("水", "u6c34"),
        ("_Bool", "Bool"),
        ("2 tanks (v1.0)", "n_2_tanks_v1_0"),
        ("../up", "up"),
    ],
)
def test_any_name_is_spelled_in_ascii(name, spelled):
    assert to_ascii(name) == spelled


def test_a_legal_name_never_gives_way_to_a_converted_one():
    names = Scope(["int", "lambda"]).claim_all(["θ", "theta", "int", "int_", "λ"])
    assert names == {
        "θ": "theta_2",
        "theta": "theta",
        "int": "int_2",
        "int_": "int_",
        "λ": "lambda_",
    }


@pytest.mark.parametrize(
    ("formula", "name"),
    [("R*T/M", "R_times_T_over_M"), ("1/V", "inv_V"), ("sin(q)", "sin_q"), ("a*(b + c)", None)],
)
def test_short_formulas_name_themselves(formula, name):
    assert suggest_name(formula) == name
