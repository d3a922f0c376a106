"""The compiler never changes a model's meaning: every back end against SymPy and CasADi."""

import random

import casadi
import numpy as np
import pytest
import sympy
from scipy.interpolate import RectBivariateSpline

from symloop.codegen.kernels import native_lanes, prelude, print_kernels
from symloop.codegen.python_target import load_python
from symloop.symbolic import Model, from_toml, to_casadi
from symloop.symbolic.graph.derivatives import jacobian

# {0} and {1} are any expressions, and {v} is a variable. Each is defined everywhere.
FORMS = """
{0} + {1};  {0} - {1};  {0}*{1};  -{0}*a/b*{1};  {0}/(2 + {1}^2);  a/(b*(1 + {0}^2))/c*{1}
1/2*{0} + 7/3;  {0}^2;  {0}^3;  (-2 - {0}^2)^(-3);  -{0}^2;  {v}^17/9;  (-1 - {v}^2)^n
(1 + {0}^2)^0.25;  (1 + {0}^2)^(-1.5);  (1 + {0}^2)^(1/3);  (2 + sin({0}))^b;  b^cos({0})
sin({0});  cos({0}*t);  tan({v})*sin({v}) + cos({v});  atan({0});  atan2({v}, b);  tanh({0})
asin({v}/3);  acos({v}/3);  sinh({v});  cosh({v});  exp(-{0}^2);  log(1 + {0}^2);  log10(b + {0}^2)
abs({v})*{0};  sign({v})*{0};  sign(zero) + {0};  min({v}, a)*{0};  max({v}, x1/2) + {0}
clip({v}, -0.5, a)*{0};  where({v} > 0, {0}, {1});  where({v} > 0, 1, 0)*{0}
where(zero > 0, {0}/zero, {1});  where({v} > 0, sqrt({v}), {0});  where(t < 0.5, {0}, t*{1})
interp({v}, [-1, 0, 0.5, 1], [a, -1, 2, 0])*{0};  36893488147419103232*{0}/2^65
floor(3*{v})*{0} + ceil({v}/a);  mod({v}, a)*{0};  mod(5*t + 1, {v} - 3)
"""


def flat(name):
    """A function of `math` that SymPy is to take as having no slope."""
    return type(name, (sympy.Function,), {"fdiff": lambda *_: sympy.S.Zero, "is_real": True})


FLOOR = flat("floor")
SYMPY = {
    "where": lambda condition, a, b: sympy.Piecewise((a, condition), (b, True)),
    "clip": lambda x, low, high: sympy.Piecewise((low, x < low), (high, x > high), (x, True)),
    "interp": lambda x, xs, ys: sympy.Piecewise(
        (ys[0], x < xs[0]),
        *(
            (ys[i] + (ys[i + 1] - ys[i]) * (x - xs[i]) / (xs[i + 1] - xs[i]), x < xs[i + 1])
            for i in range(len(xs) - 1)
        ),
        (ys[-1], True),
    ),
    "floor": FLOOR,
    "ceil": flat("ceil"),
    "mod": lambda x, y: x - y * FLOOR(x / y),
    "min": sympy.Min,
    "max": sympy.Max,
    "log10": lambda x: sympy.log(x, 10),
}
POINTS = 8
RING = np.roll(np.eye(5), 1, axis=1)  # couples five unknowns with few entries


def random_model(seed):
    """Every form at least once, over random operands and shared definitions."""
    chance = random.Random(seed)
    forms = [form.strip() for form in FORMS.strip().replace("\n", ";").split(";")]
    variables = ["x0", "x1", "x2", "u0", "u1"]
    atoms = [*variables, "d0", "t", "a", "c"]

    def expression(form, depth):
        operands = [
            f"({expression(chance.choice(forms), depth - 1)})" if depth else chance.choice(atoms)
            for _ in range(2)
        ]
        return form.format(*operands, v=chance.choice(variables))

    definitions = {f"e{i}": expression(chance.choice(forms), 0) for i in range(5)}
    atoms += definitions
    return Model(
        "random",
        parameters={"a": 0.7, "b": 2.3, "c": -1.9, "n": 3, "zero": 0},
        states=dict.fromkeys(variables[:3], 0),
        inputs=dict.fromkeys(variables[3:], 0),
        disturbances={"d0": 0},
        definitions=definitions,
        dynamics={name: expression(chance.choice(forms), 2) for name in variables[:3]},
        outputs={f"y{i}": expression(form, i % 2 ^ seed % 2) for i, form in enumerate(forms)},
    )


def by_sympy(model, point):
    """Values beside their derivatives by x and u, from the text and by SymPy's own rules."""
    names = ["t", *model.states, *model.inputs, *model.disturbances]
    known = SYMPY | {name: sympy.Symbol(name, real=True) for name in [*names, *model.parameters]}
    for name, node in model.formulas.items():
        known[name] = sympy.sympify(str(node), known)
    rows = [sympy.sympify(str(equation), known) for equation in model.dynamics.values()]
    rows += [known[name] for name in model.outputs]
    columns = [known[name] for name in [*model.states, *model.inputs]]
    matrix = [[row, *(row.diff(column) for column in columns)] for row in rows]
    symbols = [known[name] for name in [*names, *model.parameters]]
    modules = [{"DiracDelta": lambda *_: 0}, "math"]
    function = sympy.lambdify(symbols, matrix, modules, docstring_limit=0)
    parameters = [parameter.value for parameter in model.parameters.values()]
    return np.array(
        [function(*column, *parameters) for column in np.vstack(point).T.tolist()], float
    )


def each(point):
    for t, *vectors in zip(*(vector.T for vector in point), strict=True):
        yield float(t), *(vector.copy() for vector in vectors)


def by_casadi(model, point):
    x, u, d = (casadi.SX.sym("v", len(vector)) for vector in point[1:])
    t = casadi.SX.sym("t")
    rows = casadi.vertcat(*to_casadi(model)(x, u, d, t))
    matrix = casadi.horzcat(rows, casadi.jacobian(rows, casadi.vertcat(x, u)))
    function = casadi.Function("f", [t, x, u, d], [matrix])
    return np.array([function(*one).full() for one in each(point)])


def by_export(code, point):
    def one(*point):
        A, B, C, D = code.linearize(*point)
        values = np.concatenate([code.dynamics(*point), code.outputs(*point)])
        return np.column_stack([values, np.block([[A, B], [C, D]])])

    return np.array([one(*single) for single in each(point)])


def by_python_arrays(model, point):
    module = load_python(model)
    A, B, C, D = module.linearize(*point)
    values = np.concatenate([module.dynamics(*point), module.outputs(*point)])
    slopes = np.concatenate([np.concatenate(pair, axis=1) for pair in ((A, B), (C, D))])
    return np.concatenate([values[:, None], slopes], axis=1).transpose(2, 0, 1)


def by_kernel(model, point, lanes, library):
    rows = [*model.linked_dynamics, *model.linked_outputs]
    slopes = jacobian(rows, [*model.states, *model.inputs])
    nodes = [node for row, slope in zip(rows, slopes, strict=True) for node in (row, *slope)]
    names = ["t", *model.states, *model.inputs, *model.disturbances]
    kernels = print_kernels(
        model,
        {"f": {f"out[{i}]": node for i, node in enumerate(nodes)}},
        lanes=lanes,
        fixed={name: f"sl_splat({p.value})" for name, p in model.parameters.items()},
        varying={name: f"in[{i}]" for i, name in enumerate(names)},
    )
    source = f"""{prelude(lanes)}
    void f(const sl_real *in, sl_real *out) {{
        sl_real k[{kernels.constant_count}];
        {{ {kernels.init} }} {kernels.bodies["f"]}
    }}"""
    function = library(source, "-O1", "-march=native").f
    blocks = np.vstack(point).reshape(len(names), -1, lanes).swapaxes(0, 1).copy()
    results = np.zeros((len(blocks), len(nodes), lanes))
    for block, result in zip(blocks, results, strict=True):
        function(block.ctypes, result.ctypes)
    return results.swapaxes(1, 2).reshape(-1, len(rows), len(nodes) // len(rows))


@pytest.fixture
def everywhere(exported_c, library):
    def everywhere(model, point):
        return {
            "CasADi": by_casadi(model, point),
            "C": by_export(exported_c(model), point),
            "Python, a point": by_export(load_python(model), point),
            "Python, arrays": by_python_arrays(model, point),
            "one lane": by_kernel(model, point, 1, library),
            "vector": by_kernel(model, point, native_lanes(), library),
        }

    return everywhere


def assert_agree(results, expected):
    assert np.isfinite(expected).all()
    for name, result in results.items():
        np.testing.assert_allclose(result, expected, rtol=1e-9, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("seed", range(2))
def test_random_models(seed, everywhere):
    model = random_model(seed)
    assert from_toml(model.to_toml()) == model
    uniform = np.random.default_rng(seed).uniform
    point = [uniform(0, 1, POINTS), *(uniform(-1.2, 1.2, (size, POINTS)) for size in (3, 2, 1))]
    assert_agree(everywhere(model, point), by_sympy(model, point))


def test_vectors_solves_and_tables(everywhere):
    random = np.random.default_rng(5)
    A, Z, grid = random.normal(size=(5, 5)), random.normal(size=(4, 4)), [-1, -0.25, 0.5, 1]
    model = Model(
        parameters={"A": A, "Z": Z},
        states={"x": np.zeros(5)},
        inputs={"u": np.zeros(3)},
        dynamics={"x": f"solve(A*{RING.tolist()} + x[0]*{np.eye(5).tolist()}, A[0])"},
        outputs={
            "turn": "solve(A[:3, :3], cross(u, A[4, 2:]))",
            "flat": f"interp2(x[0], u[0], {grid}, {grid}, Z)",
            "smooth": f"spline2(x[1], u[1], {grid}, {grid}, {Z.tolist()})",
            "steps": "round(3*x[2])*norm(u)",
        },
    )

    def by_scipy(v):
        x, u, held = v[:5], v[5:], np.clip(v, -1, 1)
        return np.r_[
            np.linalg.solve(A * RING + x[0] * np.eye(5), A[0]),
            np.linalg.solve(A[:3, :3], np.cross(u, A[4, 2:])),
            RectBivariateSpline(grid, grid, Z, kx=1, ky=1).ev(held[0], held[5]),
            RectBivariateSpline(grid, grid, Z).ev(held[1], held[6]),
            np.round(3 * x[2]) * np.linalg.norm(u),
        ]

    points = random.uniform(-1.2, 1.2, (POINTS, 8))
    results = everywhere(model, [np.zeros(POINTS), *np.split(points.T, [5, 8])])
    assert_agree(results, results["CasADi"])
    for v, result in zip(points, results["CasADi"], strict=True):
        slopes = [(by_scipy(v + step) - by_scipy(v - step)) / 2e-6 for step in 1e-6 * np.eye(8)]
        np.testing.assert_allclose(result[:, 0], by_scipy(v), rtol=1e-10)
        np.testing.assert_allclose(result[:, 1:].T, slopes, rtol=1e-5, atol=1e-7)


def test_closed_branches_and_kinks_have_the_values_of_theory(everywhere):
    model = Model(
        "valves",
        parameters={"exponent": 0.6},
        states={"x": 0},
        inputs={"u": 0},
        definitions={"drop": "max(x, 0)", "undefined": "log(x)/(x - abs(x) + 2*drop)"},
        dynamics={"x": "u*sqrt(drop)"},
        outputs={
            "third": "drop^(1/3)",
            "free": "drop^exponent",
            "untaken": "where(x > 0 and not u < 0, undefined, 3*u)",
            "is_open": "sign(drop)",
        },
    )
    x = np.array([[-4.0, -1, -1e-300, 0, 1, 1, 1, 1]])
    point = [np.zeros(8), x, np.full((1, 8), 2.0), np.zeros((0, 8))]
    closed = [[0, 0, 0], [0, 0, 0], [0, 0, 0], [6, 0, 3], [0, 0, 0]]
    opened = [[2, 1, 1], [1, 1 / 3, 0], [1, 0.6, 0], [0, 0.5, 0], [1, 0, 0]]
    assert_agree(everywhere(model, point), np.array([closed] * 4 + [opened] * 4, float))


def test_the_riser_through_open_and_closed_valves(case, everywhere):
    model = case("riser_field")
    nominal = [
        [v.value for v in s.values()] for s in (model.states, model.inputs, model.disturbances)
    ]
    uniform = np.random.default_rng(3).uniform
    point = [
        np.zeros(32),
        *(np.array(v)[:, None] * uniform(0.85, 1.1, (len(v), 32)) for v in nominal),
    ]
    results = everywhere(model, point)
    outflow = results["CasADi"][:, -1, 0]
    assert (outflow == 0).any()
    assert (outflow > 0).any()
    assert_agree(results, results["CasADi"])


def test_nan_passes_through_limits_in_every_back_end(everywhere):
    limits = ["max(x, 0)", "max(0, x)", "min(x, u)", "min(u, x)", "clip(x, 0, 1)", "sign(x)"]
    outputs = {f"y{i}": limit for i, limit in enumerate([*limits, "interp(x, [0, 1], [2, 3])"])}
    model = Model(states={"x": 0}, inputs={"u": 0}, dynamics={"x": "sqrt(u - 2)"}, outputs=outputs)
    point = [np.zeros(8), np.full((1, 8), np.nan), np.ones((1, 8)), np.zeros((0, 8))]
    for name, result in everywhere(model, point).items():
        assert np.isnan(result[:, :, 0]).all(), name
