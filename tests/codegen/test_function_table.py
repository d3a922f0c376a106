"""Every entry of the table of functions, in every back end, against mpmath."""

import builtins
import ctypes
import xml.etree.ElementTree as xml
from fractions import Fraction

import casadi
import flint
import mpmath
import numpy as np
import pytest
import sympy

from symloop.codegen import export
from symloop.codegen.interpreter import interpret
from symloop.codegen.kernels import prelude, print_kernels
from symloop.codegen.lowering import lower
from symloop.codegen.python_target import load_python
from symloop.report.latex import to_latex
from symloop.report.overview.mathml import to_mathml
from symloop.symbolic import Model, from_toml
from symloop.symbolic.evaluation import array_values, float_values
from symloop.symbolic.exact import ExactModel
from symloop.symbolic.exact.arithmetic import Balls
from symloop.symbolic.exact.tape import Tape
from symloop.symbolic.exact.taylor import Taylor
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.derivatives import jacobian
from symloop.symbolic.graph.functions import FUNCTIONS
from symloop.symbolic.interop.casadi_expressions import to_sx
from symloop.symbolic.interop.casadi_import import nodes_from_casadi
from symloop.symbolic.interop.sympy_expressions import node_to_sympy, sympy_symbol
from symloop.symbolic.interop.sympy_import import node_from_sympy

# Exact in single precision. The tiny one shows a form that cancels, such as exp(x) - 1.
CANDIDATES = [-2.75, -0.625, 2.0**-40, 0.375, 0.875, 1.25, 6.625]
SECOND = [0.75, -1.5, 3.0]
POINTS = 8
ARGUMENTS = {name: [f"{name}_{i}" for i in range(f.arity)] for name, f in FUNCTIONS.items()}
CALLS = {name: f(*map(ex.symbol, ARGUMENTS[name])) for name, f in FUNCTIONS.items()}
NAMES = [argument for arguments in ARGUMENTS.values() for argument in arguments]
MODEL = Model(inputs=dict.fromkeys(NAMES, 0), outputs={f"{n}_y": c for n, c in CALLS.items()})
each_function = pytest.mark.parametrize("name", FUNCTIONS)


def reference(name):
    return (
        {"round": mpmath.nint, "mod": mpmath.fmod}.get(name)
        or getattr(mpmath, name, None)
        or getattr(builtins, name)
    )


def points(name):
    low, high = FUNCTIONS[name].domain
    firsts = np.resize([x for x in CANDIDATES if low < x < high], POINTS)
    return np.array([firsts, np.resize(SECOND, POINTS)][: FUNCTIONS[name].arity]).T


def expected(name, orders=None):
    f = reference(name)
    with mpmath.workdps(40):
        rows = [list(map(mpmath.mpf, point)) for point in points(name)]
        return [float(mpmath.diff(f, row, orders) if orders else f(*row)) for row in rows]


def slopes(name):
    return np.array([expected(name, tuple(row)) for row in np.eye(len(ARGUMENTS[name]), dtype=int)])


U = np.hstack([points(name) for name in FUNCTIONS])
COLUMNS = dict(zip(NAMES, U.T, strict=True))
Y = np.array([expected(name) for name in FUNCTIONS]).T


def assert_values(rows, tolerance=4e-15):
    for name, ours, wanted in zip(FUNCTIONS, np.array(rows, float).T, Y.T, strict=True):
        np.testing.assert_allclose(ours, wanted, rtol=tolerance, err_msg=name)


def values_of(nodes):
    return [float_values(nodes, dict(zip(NAMES, row, strict=True))) for row in U]


def test_floats_arrays_and_the_interpreter():
    assert_values(values_of(CALLS.values()))
    assert_values(np.transpose(array_values(CALLS.values(), COLUMNS)))
    program = lower(CALLS, ())
    for dtype, tolerance in ((np.float64, 4e-15), (np.float32, 1e-6)):
        computed = interpret(program, COLUMNS, dtype=dtype)
        assert_values(np.transpose([computed[program.results[name]] for name in CALLS]), tolerance)


def test_the_model_file_reads_back():
    assert from_toml(MODEL.to_toml()) == MODEL


@each_function
def test_derivative(name):
    (partials,) = jacobian([CALLS[name]], ARGUMENTS[name])
    np.testing.assert_allclose(array_values(partials, COLUMNS), slopes(name), rtol=1e-10)


@each_function
def test_the_domain_and_its_cusps(name):
    function, call, names = FUNCTIONS[name], CALLS[name], ARGUMENTS[name]
    for end, side, is_closed in function.ends:
        beyond, at, inside = array_values([call], {names[0]: end + side * np.r_[-1e-9, 0, 1e-9]})[0]
        assert np.isfinite([beyond, at, inside]).tolist() == [False, is_closed, True]
    vector = casadi.SX.sym("v", function.arity)
    lowered = to_sx([call], dict(zip(names, vector.nonzeros(), strict=True)))
    theirs = casadi.Function("f", [vector], [lowered, casadi.jacobian(lowered, vector)])
    for cusp in function.cusps:
        assert not any(
            float_values(jacobian([call], names)[0], dict(zip(names, cusp, strict=True)))
        )
        value, gradient = theirs(cusp)
        assert float(value) == pytest.approx(float(reference(name)(*cusp)))
        assert not gradient.full().any()


@each_function
def test_the_degree_is_that_of_its_scaling(name):
    f, degree = reference(name), FUNCTIONS[name].degree
    inside = [point for point in points(name) if abs(point[0]) > 1e-3 and f(*point)]
    powers = {round(float(mpmath.log(abs(f(*(p * 0.9)) / f(*p)), 0.9)), 9) for p in inside}
    assert powers == {degree} if degree is not None else len(powers) > 1


@each_function
def test_balls(name):
    with flint.ctx.workprec(100):
        balls = [FUNCTIONS[name].on_balls(*map(flint.arb, point)) for point in points(name)]
    np.testing.assert_allclose(list(map(float, balls)), expected(name), rtol=1e-15)


@each_function
def test_power_series(name):
    names, point, f = ARGUMENTS[name], points(name)[1], reference(name)
    start = dict(zip(names, point, strict=True))
    tape = Tape(ExactModel(Model(inputs=start, outputs={"y": CALLS[name]})).outputs, names)
    with flint.ctx.workprec(200), mpmath.workdps(40):
        numbers = {key: Balls().number(Fraction(value)) for key, value in start.items()}
        series = Taylor(tape, Balls(), numbers, names, lambda _, order: int(order == 1))
        series.extend(5)
        wanted = mpmath.taylor(lambda s: f(*(mpmath.mpf(x) + s for x in point)), 0, 4)
    ours = [*map(float, series.terms[tape.results[0]]), 0, 0, 0, 0][:5]
    np.testing.assert_allclose(ours, list(map(float, wanted)), rtol=1e-13, atol=1e-30)


def test_sympy_in_both_directions():
    theirs = [node_to_sympy(call) for call in CALLS.values()]
    symbols = list(map(sympy_symbol, NAMES))
    rows = [{s: sympy.Float(x, 40) for s, x in zip(symbols, row, strict=True)} for row in U]
    assert_values([[term.xreplace(row).evalf(30) for term in theirs] for row in rows])
    assert_values(values_of(list(map(node_from_sympy, theirs))))


def test_casadi_in_both_directions():
    vector = casadi.SX.sym("v", len(NAMES))
    symbols = dict(zip(NAMES, vector.nonzeros(), strict=True))
    lowered = to_sx(CALLS.values(), symbols)
    ours = casadi.Function("f", [vector], [lowered, casadi.jacobian(lowered, vector)])
    assert_values([ours(row)[0].nonzeros() for row in U])
    gradients = np.transpose([ours(row)[1].full().sum(axis=0) for row in U])
    np.testing.assert_allclose(gradients, np.vstack(list(map(slopes, FUNCTIONS))), rtol=1e-10)
    own = [
        getattr(casadi, f.casadi)(*map(symbols.get, ARGUMENTS[name])) if f.casadi else lowered[row]
        for row, (name, f) in enumerate(FUNCTIONS.items())
    ]
    (nodes,) = nodes_from_casadi(casadi.Function("f", [vector], [casadi.vertcat(*own)]), [NAMES])
    assert_values(values_of(nodes))


@each_function
def test_typesetting(name):
    call = FUNCTIONS[name](*map(ex.symbol, "pq"[: FUNCTIONS[name].arity]))
    latex = to_latex(call)
    assert latex.count("{") == latex.count("}")
    assert latex.count(r"\left") == latex.count(r"\right")
    assert name in latex or latex == r"\left|p\right|"
    shown = [mi.text for mi in xml.fromstring(f"<math>{to_mathml(call)}</math>").iter("mi")]
    assert [text for text in shown if text != name] == ex.names_in([call])


def test_python_on_floats_and_on_arrays():
    module = load_python(MODEL, jacobians=False)
    assert_values([module.outputs(0.0, u=row) for row in U])
    assert_values(module.outputs(0.0, u=U.T).T)


@pytest.mark.filterwarnings("ignore:single precision", "ignore:there is no self-test")
@pytest.mark.parametrize(
    ("precision", "dtype", "tolerance"),
    [("double", np.float64, 4e-15), ("single", np.float32, 1e-6)],
)
def test_c(library, tmp_path, precision, dtype, tolerance):
    source = export(MODEL, tmp_path, precision=precision, bare=True, jacobians=False).files[0]
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wdouble-promotion", "-Wconversion", "-Werror"]
    compiled = library(f'#include "{source}"\n', *flags)
    time, results = np.ctypeslib.as_ctypes_type(dtype)(0), np.zeros(Y.shape, dtype)
    for u, y in zip(np.ascontiguousarray(U, dtype), results, strict=True):
        compiled.model_outputs(None, time, None, u.ctypes, None, y.ctypes)
    assert_values(results, tolerance)


@pytest.mark.parametrize("lanes", [1, 2])
def test_kernels(library, lanes):
    targets = {f"y[{i}]": call for i, call in enumerate(CALLS.values())}
    body = print_kernels(MODEL, {"f": targets}, lanes=lanes).bodies["f"]
    compiled = library(f"{prelude(lanes)}void f(const sl_real *u, sl_real *y) {{\n{body}}}\n")
    rows = []
    for block in U.reshape(-1, lanes, len(NAMES)):
        u, y = np.ascontiguousarray(block.T), np.zeros((len(CALLS), lanes))
        compiled.f(ctypes.c_void_p(u.ctypes.data), y.ctypes)
        rows += list(y.T)
    assert_values(rows)
