from itertools import islice

import flint
import pytest
import sympy

from symloop.symbolic import Model
from symloop.symbolic.exact import ExactModel
from symloop.symbolic.exact.arithmetic import Balls
from symloop.symbolic.exact.flow import Flow, SeriesSolution, SteppedSolution
from symloop.symbolic.exact.neighbourhood import numbers

a, b, t = sympy.symbols("a b t")
FUNCTIONS = [
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "exp",
    "log",
    "sqrt",
]


def first_rows(model, kind, count):
    flow = Flow(ExactModel(model))
    with flint.ctx.workprec(200):
        start = numbers(Balls(), flow.exact.point(flow.tape, at_point=True))
        rows = islice(kind(flow, Balls(), start, 1).output_rows(0), count)
        return [[float(entry) for entry in row] for row in rows]


def gradient(expression):
    return [float(expression.diff(x).subs({a: 0.3, b: 0.6, t: 0})) for x in (a, b)]


@pytest.mark.parametrize("text", [*(f"{name}(a)" for name in FUNCTIONS), "a**b", "a**-1.5", "a/b"])
def test_series_give_the_gradients_that_sympy_does(text):
    rates = {"a": "b + t", "b": text}
    model = Model(states={"a": 0.3, "b": 0.6}, dynamics=rates, outputs={"y": "b"})
    derivative = b
    for row in first_rows(model, SeriesSolution, 4):
        assert row == pytest.approx(gradient(derivative), rel=1e-12)
        derivative = (
            derivative.diff(a) * (b + t)
            + derivative.diff(b) * sympy.sympify(text)
            + derivative.diff(t)
        )


def test_steps_give_the_gradients_of_later_samples():
    rates = {"a": "a*b + t", "b": "sin(a)"}
    model = Model(states={"a": 0.3, "b": 0.6}, dynamics=rates, outputs={"y": "a"}, sample_time=0.5)
    state = (a, b)
    for sample, row in enumerate(first_rows(model, SteppedSolution, 4)):
        assert row == pytest.approx(gradient(state[0]), rel=1e-12)
        state = (state[0] * state[1] + sample / 2, sympy.sin(state[0]))
