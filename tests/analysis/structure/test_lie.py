import pytest
import sympy

from symloop.analysis import lie_bracket, lie_derivative
from symloop.symbolic import AnalysisError, InputError


def plain(expression):
    return expression.subs(
        {symbol: sympy.Symbol(symbol.name) for symbol in expression.free_symbols}
    )


def test_derivatives_on_the_ball_and_beam(case):
    model = case("ball_and_beam")
    second = lie_derivative(model, "position", order=2)
    assert sympy.expand(plain(second.expr) - sympy.sympify("B*(r*omega**2 - G*sin(theta))")) == 0
    assert plain(lie_derivative(model, second, "u").expr) == sympy.sympify("2*B*r*omega")


def test_the_unicycle_moves_sideways_by_a_bracket(case):
    model = case("unicycle")
    sideways = lie_bracket(model, "speed", "turn")
    assert list(plain(sideways.expr)) == sympy.sympify(["sin(heading)", "-cos(heading)", "0"])
    assert lie_bracket(model, "speed", sideways).value == {"px": 0, "py": 0, "heading": 0}


def test_a_field_may_be_any_mapping(system):
    model = system({"a": "b", "b": "u"}, "a")
    assert lie_derivative(model, "a^2 + b^2", {"a": "-b", "b": "a"}).value == 0


def test_long_results_keep_the_models_names(case):
    text = str(lie_derivative(case("riser_lab"), "P_in", order=2))
    assert "Lf_w_Gb = " in text
    assert len(text) < 6000


def test_refusals(system):
    model = system({"a": "u^2"}, "a")
    with pytest.raises(AnalysisError, match="affinely"):
        lie_derivative(model, "y")
    with pytest.raises(InputError, match="no state 'z'"):
        lie_derivative(model, "y", {"z": 1})
    with pytest.raises(InputError, match="nothing named 'q'"):
        lie_derivative(model, "q + 1", "u")
    with pytest.raises(AnalysisError, match="discrete"):
        lie_bracket(model.replace(sample_time=1), None, "u")
