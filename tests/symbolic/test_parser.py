import math

import pytest

from symloop.symbolic import ModelError
from symloop.symbolic.evaluation import float_values
from symloop.symbolic.graph.parser import parse
from symloop.symbolic.graph.text import to_text

x, y = 3.0, -2.0
MEANINGS = {
    "1/2": 0.5,
    "-x^2": -9,
    "2^-1*x": 1.5,
    "2^3^2": 512,
    "2**-x**2": 2**-9,
    "x - y - 1": 4,
    "x/y/2": -0.75,
    "x/(y/2)": -3,
    "x*-y": 6,
    "x - -y": 1,
    "y^3": -8,
    "(-x)^2": 9,
    "x^(1/3)": 3 ** (1 / 3),
    "x/(-1/3)": -9,
    "1.5e-3 + .5 + 2.": 2.5015,
    "2^70 + 1 - 2^70": 1,
    "0.1 + 0.2 - 0.3": 0,
    "sign(x - 3)": 0,
    "min(x, y, 1) + max(x, y, 7)": 5,
    "clip(x, y, 1)": 1,
    "log10(1000) + log(exp(x))": 6,
    "atan2(y, x)": math.atan2(y, x),
    "cos(pi)": -1,
    "where(y > 0, 1/(y + 2), x)": 3,
    "where(y > 0, 0/0*-x, x)": 3,
    "where(y < 0 and not x < 0, 1, 2)": 1,
    "where(x < 0 or y < 0 and x > 5, 1, 2)": 2,
    "where(y < x < 2, 1, 2)": 2,
    "where(y < 0 < x <= 3, 1, 2)": 1,
    "where(x - 3, 1, 2)": 2,
    "5*(x > 0) + (y == -2)": 6,
    "interp(x, [0, 2, 4], [0, 10, 30])": 20,
    "interp(y, [0, 2, 4], [x, 10, 30])": 3,
    "2\u00a0×\u00a0x − y": 8,
}


@pytest.mark.parametrize(("text", "meaning"), MEANINGS.items())
def test_text_means_what_mathematics_says_and_prints_back(text, meaning):
    node = parse(text)
    assert float_values([node], {"x": x, "y": y}) == [pytest.approx(meaning, rel=1e-15, abs=0)]
    assert parse(to_text(node)) is node


def test_the_written_form_survives():
    text = "K*A*sqrt(rho*max(p - 0.0056*(q - r)/2, 0)) - 1.2e8*x^(-0.32)"
    assert to_text(parse(text)) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "found the end"),
        ("2x", "A product needs *"),
        ("(x + 1", "expected ')'"),
        ("x +* y", "character 4"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("ln(x)", "log"),
        ("sin(x, y)", "takes 1"),
        ("sin + 1", "is a function"),
        ("1,5", "Decimals take a point"),
        ("x²", "Write powers with ^"),
        ("x if y else 0", "where("),
        ("__import__('os')", "'__import__' is not a known function"),
        ("x.real", "'.'"),
        ("interp(x, [0, 0], [1, 2])", "must rise"),
        ("interp(x, [0, 1], [1])", "as many ys as xs"),
        ("9^9^9^9", "beyond the largest"),
        ("1e999999999", "too many digits"),
        ("1e400", "outside the range"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested more than", id="brackets"),
        pytest.param("-" * 5000 + "x", "nested more than", id="signs"),
        pytest.param("sin(" * 5000 + "x" + ")" * 5000, "nested more than", id="calls"),
    ],
)
def test_what_is_not_mathematics_is_refused(text, words):
    with pytest.raises(ModelError) as refusal:
        parse(text)
    assert words in str(refusal.value)


def test_a_sum_of_ten_thousand_terms_needs_no_recursion():
    text = " + ".join(f"{n}*x" for n in range(2, 10_002))
    node = parse(text)
    assert float_values([node], {"x": 1.0}) == [sum(range(2, 10_002))]
    assert to_text(node) == text
