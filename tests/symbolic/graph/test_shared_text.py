"""A text that doubles at each of 60 levels is shown, saved and exported, or refused."""

import math
import re

import pytest
import sympy

from symloop.codegen import generate
from symloop.report.latex import to_latex
from symloop.report.overview.mathml import to_mathml
from symloop.symbolic import (
    AnalysisError,
    Equation,
    Model,
    ModelError,
    evaluate,
    from_sympy,
    from_toml,
)
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.parser import parse


def nested(x, module):
    for _ in range(60):
        x = module.sin(x) + module.cos(x)
    return x


NODE = nested(ex.symbol("x"), ex)
MODEL = Model(inputs={"x": 0.3}, outputs={"y": NODE})


def test_the_text_names_shared_parts_and_loses_nothing():
    whole, parts = str(NODE).replace("#", "part").split(", where ")
    definitions = dict(part.split(" = ") for part in parts.split("; "))
    assert Model(inputs={"x": 0}, definitions=definitions, outputs={"y": whole}).linked["y"] is NODE


def test_every_way_of_showing_it_is_short():
    shown = [repr(MODEL.outputs), str(MODEL), MODEL.to_latex(), to_latex(NODE), to_mathml(NODE)]
    assert max(map(len, shown)) < 10_000


def test_a_long_text_without_repeats_stays_whole():
    node = ex.total(ex.sin(i * ex.symbol("x")) for i in range(1, 3000))
    assert parse(str(node)) is node


def test_it_is_saved_and_exported():
    assert evaluate(from_toml(MODEL.to_toml())).outputs["y"] == pytest.approx(nested(0.3, math))
    assert len(generate(MODEL, bare=True, jacobians=False)["model.c"]) < 20_000


def test_messages_about_it_are_short():
    with pytest.raises(AnalysisError, match=re.escape("log(-")) as refusal:
        evaluate(MODEL.replace(outputs={"y": ex.log(-NODE)}))
    assert len(str(refusal.value)) < 1000
    with pytest.raises(ModelError, match="SymPy cannot"):
        _ = Equation(NODE).expr
    x = inner = sympy.Symbol("x")
    for _ in range(60):
        inner = sympy.atan2(inner, inner, evaluate=False)
    with pytest.raises(ModelError, match=re.escape("gamma(...)")):
        from_sympy(inputs=[x], outputs=[sympy.gamma(inner, evaluate=False)])
