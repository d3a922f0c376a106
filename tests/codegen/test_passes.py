import numpy as np
import pytest

from symloop.codegen.interpreter import interpret
from symloop.codegen.lowering import lower
from symloop.codegen.passes.calls import expand_powers, share_sines
from symloop.codegen.passes.divider import relieve_divider
from symloop.codegen.passes.factor_propagation import propagate_factors, share_scalings
from symloop.codegen.passes.factors import group_factors
from symloop.codegen.passes.hoisting import hoist
from symloop.codegen.passes.reciprocals import share_reciprocals
from symloop.codegen.passes.splitting import split
from symloop.codegen.printers.formula import formulas
from symloop.symbolic.graph.parser import parse


def program(*texts):
    """a, b and c are parameters."""
    return lower(dict(enumerate(map(parse, texts))), "abc")


def printed(program):
    texts = formulas(program)
    return [texts[index] for index in program.results.values()]


def value(program, **values):
    return interpret(program, values)[program.results[0]]


def test_common_subexpressions_are_computed_once_in_either_order():
    assert program("sin(x*y) + 1", "sin(y*x) + 2").operations == {"mul": 1, "sin": 1, "add": 2}


def test_dead_code_is_dropped():
    both = program("sin(x)", "exp(y)")
    assert both.computing({0: both.results[0]}).operations == {"sin": 1}


@pytest.mark.parametrize("exponent", [2, 3, 7, 16, -1, -2, 0.5, -0.5, 1.5, 0.25, -0.75, 2.25])
def test_cheap_powers_need_no_pow(exponent):
    expanded = expand_powers(program(f"x^({exponent})"))
    x = np.array([-1.7, 0, 0.3, 2.5])
    assert "pow" not in expanded.operations
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(value(expanded, x=x), x ** float(exponent), rtol=1e-14)


@pytest.mark.parametrize("exponent", ["17", "1/3", "a"])
def test_other_powers_stay(exponent):
    assert expand_powers(program(f"x^({exponent})")).operations == {"pow": 1}


def test_a_tangent_reuses_its_sine_and_cosine():
    assert printed(share_sines(program("tan(x)", "sin(x)*cos(x)")))[0] == "sin(x)/cos(x)"
    assert printed(share_sines(program("tan(x)", "sin(x)")))[0] == "tan(x)"


@pytest.mark.parametrize(
    ("written", "grouped"),
    [
        ("x*a*b/c", "a*b/c*x"),
        ("x/a", "1/a*x"),
        ("x/4", "0.25*x"),
        ("a/(b*x)", "a/b/x"),
        ("-(a*x*y/z)", "-a*(x*y/z)"),
        ("x/y/z", "x/y/z"),
        ("a + x - b", "a + x - b"),
        ("b*(a*x - a*y)", "b*a*(x - y)"),
        ("a*x - b*y", "a*x - b*y"),
        ("a/x + a/y", "a/x + a/y"),
    ],
)
def test_fixed_factors_are_gathered_and_nothing_else_moves(written, grouped):
    assert printed(group_factors(program(written))) == [grouped]


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("where(x/a >= 1, 1, 0)", 1),
        ("where(x/a < 1, 0, max(x/a, 1))", 1),
        ("sqrt(1 - x/a)", 0),
        ("sign(x/a - 1)", 0),
        ("acos(x/a)", 0),
    ],
)
def test_a_quotient_at_an_edge_rounds_as_written(text, exact):
    assert 49 * (1 / 49) < 1
    assert value(group_factors(program(text)), x=49, a=49) == exact


def carried(*texts):
    return propagate_factors(group_factors(program(*texts)), [range(len(texts))])


def test_a_shared_factor_is_carried_only_where_that_saves_work():
    assert printed(carried("b*(a*x*y)", "c*(a*x*y)")) == ["b*a*(x*y)", "c*a*(x*y)"]
    assert printed(carried("a*x*y", "a*x*z")) == ["a*x*y", "a*x*z"]


def test_products_share_a_scaled_operand():
    assert printed(share_scalings(program("a*(w*x)", "a*(y*w)", "b*(w*z)"))) == [
        "a*w*x",
        "a*w*y",
        "b*(w*z)",
    ]


@pytest.mark.parametrize("a", [4, 0, -4, np.nan])
def test_a_factor_leaves_a_root_whatever_its_sign(a):
    rooted, x = carried("b*sqrt(a*x)"), np.array([-9, 0, 9, np.nan])
    assert hoist(rooted)[1].operations == {"unless_positive": 1, "sqrt": 1, "mul": 1}
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(value(rooted, a=a, b=3, x=x), 3 * np.sqrt(a * x))


def test_the_divider_is_relieved_only_when_it_holds_things_up():
    def quotients(form, count):
        texts = (form.format(f"x{i}/y{i}") for i in range(count))
        return relieve_divider(program(*texts)).operations["quotient"]

    assert 15 < quotients("{}", 40) < 25
    assert quotients("{}", 8) == quotients("exp({})", 40) == quotients("sign({} - 1)", 40) == 0


def test_hoisting_leaves_no_work_on_parameters():
    init, rest = hoist(program("exp(a*b)*x + c", "where(a > b, x, 0)"))
    assert sorted(printed(init)) == ["a", "b", "c", "exp(a*b)"]
    assert rest.operations == {"mul": 1, "add": 1, "gt": 1, "where": 1}
    assert not rest.leaves("parameter")


def test_many_quotients_share_one_division():
    assert share_reciprocals(program("x/w", "y/w", "z/w")).operations == {"div": 1, "mul": 3}
    assert share_reciprocals(program("x/w", "y/w")).operations == {"div": 2}


def test_a_long_program_is_split_unless_its_parts_share_too_much():
    texts = [f"sin(x{i})*x{i + 1}" for i in range(20)]
    parts = split(program(*texts), size=15)
    assert len(parts) == 5
    assert [text for part in parts for text in printed(part)] == texts
    total = " + ".join(f"x{i}" for i in range(20))
    assert len(split(program(*(f"({total})*x{i}" for i in range(20))), size=15)) == 1
