"""Laws against formulas derived by hand: equal under `simplify`, and about as long."""

import pytest
import sympy as sp
from sympy import Matrix, cos, exp, sin

import symloop
from symloop.design import feedback_linearization, linearizing_feedback
from symloop.symbolic import Variable, from_sympy, from_toml, to_sympy

x1, x2, x3, x4, u, u1, u2 = sp.symbols("x1 x2 x3 x4 u u1 u2")
a, b, c, d, g, k, m, J, L, R = PARAMETERS = sp.symbols("a b c d g k m J L R", positive=True)
VALUES = dict(zip(PARAMETERS, [3.3, 1, 0.9, 0.7, 9.81, 4, 2, 0.3, 0.5, 1.5], strict=True))
v, v1, v2 = (sp.Symbol(f"v_{y}", real=True) for y in ("y", "y1", "y2"))

ARM_M = Matrix([[a + 2 * b * cos(x2), c + b * cos(x2)], [c + b * cos(x2), c]])
ARM_H = Matrix(
    [
        -b * sin(x2) * x4 * (2 * x3 + x4) + g * cos(x1) + d * cos(x1 + x2),
        b * sin(x2) * x3**2 + d * cos(x1 + x2),
    ]
)
ARM = sp.diag(1, 1, ARM_M)
CART = sp.diag(1, 1, Matrix([[a + m, m * L * cos(x2)], [m * L * cos(x2), m * L**2]]))
CART_FORCING = [x3, x4, u + m * L * x4**2 * sin(x2), m * g * L * sin(x2)]

# The states' values, the dynamics, the outputs, the law, and perhaps a mass matrix.
PLANTS = {
    "pendulum": (
        [0, 0],
        [x2, (u - c * x2 - m * g * L * sin(x1)) / (m * L**2 + J)],
        [x1],
        [(m * L**2 + J) * v + c * x2 + m * g * L * sin(x1)],
    ),
    "pendulum, term by term": (
        [0, 0],
        [x2, -a * sin(x1) - b * x2 + c * u],
        [x1],
        [(v + a * sin(x1) + b * x2) / c],
    ),
    "van der Pol": (
        [0, 0],
        [x2, -x1 + k * (1 - x1**2) * x2 + u],
        [x1],
        [v + x1 - k * (1 - x1**2) * x2],
    ),
    "sine of a state": (
        [0, 0],
        [a * sin(x2), -(x1**2) + u],
        [x1],
        [x1**2 + v / (a * cos(x2))],
    ),
    "tank of varying section": (
        [1],
        [(u - a * sp.sqrt(2 * g * x1)) / (b + c * x1**2)],
        [x1],
        [(b + c * x1**2) * v + a * sp.sqrt(2 * g * x1)],
    ),
    "third order with internal dynamics": (
        [0, 0, 0],
        [sin(x2) + (x2 + 1) * x3, x1**5 + x3, x1**2 + u],
        [x1],
        [(v - (x1**5 + x3) * (x3 + cos(x2))) / (x2 + 1) - x1**2],
    ),
    "exponential gain": (
        [0, 0, 0],
        [-x1 + exp(x2) * u, x1 * x2 + u, x2],
        [x3],
        [v - x1 * x2],
    ),
    "field-controlled motor": (
        [1, 1, 1],
        [-a * x1 + u, -b * x2 + k - c * x1 * x3, d * x1 * x2],
        [x3],
        [(v / d + (a + b) * x1 * x2 - k * x1 + c * x1**2 * x3) / x2],
    ),
    "magnetic levitation": (
        [1, 0, 2],
        [x2, g - k * x3**2 / (m * x1**2), (u - R * x3) / L],
        [x1],
        [R * x3 + L * x2 * x3 / x1 - L * m * x1**2 * v / (2 * k * x3)],
    ),
    "flexible joint": (
        [0, 0, 0, 0],
        [x2, -a * sin(x1) - b * (x1 - x3), x4, c * (x1 - x3) + d * u],
        [x1],
        [
            (v - a * sin(x1) * (x2**2 + a * cos(x1) + b) - b * (x1 - x3) * (b + c + a * cos(x1)))
            / (b * d)
        ],
    ),
    "stirred reactor": (
        [0.5, 1],
        [1 - x1 - k * x1 * exp(-a / x2), c - x2 + b * k * x1 * exp(-a / x2) + d * (u - x2)],
        [x2],
        [x2 + (v - c + x2 - b * k * x1 * exp(-a / x2)) / d],
    ),
    "point ahead of a unicycle": (
        [0, 0, 0],
        [u1 * cos(x3), u1 * sin(x3), u2],
        [x1 + L * cos(x3), x2 + L * sin(x3)],
        [v1 * cos(x3) + v2 * sin(x3), (v2 * cos(x3) - v1 * sin(x3)) / L],
    ),
    "two-link arm": (
        [0.3, 0.4, 0, 0],
        [x3, x4, u1 - ARM_H[0], u2 - ARM_H[1]],
        [x1, x2],
        ARM_M * Matrix([v1, v2]) + ARM_H,
        ARM,
    ),
    "acrobot, collocated": (
        [-1.5, 0, 0, 0],
        [x3, x4, -ARM_H[0], u - ARM_H[1]],
        [x2],
        [c * v + ARM_H[1] - ARM_M[1, 0] * (ARM_M[0, 1] * v + ARM_H[0]) / ARM_M[0, 0]],
        ARM,
    ),
    "cart and pole, collocated": (
        [0, 0, 0, 0],
        CART_FORCING,
        [x1],
        [(a + m * sin(x2) ** 2) * v + m * sin(x2) * (g * cos(x2) - L * x4**2)],
        CART,
    ),
    "cart and pole, not collocated": (
        [0, 0, 0, 0],
        CART_FORCING,
        [x2],
        [(a + m) * (g * sin(x2) - L * v) / cos(x2) + m * L * (cos(x2) * v - x4**2 * sin(x2))],
        CART,
    ),
}


def plant_of(name, **changes):
    values, dynamics, outputs, law, *mass = PLANTS[name]
    arguments = {
        "states": dict(zip([x1, x2, x3, x4], values, strict=False)),
        "inputs": dict.fromkeys([u] if len(law) == 1 else [u1, u2], 0.0),
        "parameters": VALUES,
        "dynamics": dynamics,
        "outputs": outputs if len(law) > 1 else {"y": outputs[0]},
        "mass_matrix": mass[0] if mass else None,
    }
    return from_sympy(**(arguments | changes))


def assert_same_formulas(ours, book):
    ours, book = Matrix(ours), Matrix(book)
    assert sp.simplify(ours - book).is_zero_matrix
    assert sp.count_ops(ours) <= 1.5 * sp.count_ops(book)


@pytest.mark.parametrize("name", PLANTS)
def test_the_linearizing_feedback_is_the_textbooks(name):
    plant = plant_of(name)
    outputs = to_sympy(linearizing_feedback(plant, allow_unstable=True), ideal=True).outputs
    assert_same_formulas([outputs[each] for each in plant.inputs], PLANTS[name][3])


@pytest.mark.parametrize("name", ["pendulum", "two-link arm"])
def test_the_whole_law_is_that_feedback_around_the_errors(name):
    plant, (*_, outputs, book) = plant_of(name), PLANTS[name][:4]
    form = to_sympy(feedback_linearization(plant, bandwidth=3), ideal=True)
    rates = [x2] if len(book) == 1 else [x3, x4]
    outer = {
        sp.Symbol(f"v_{y}", real=True): 9 * (form.symbols[f"{y}_ref"] - q) - 6 * w
        for y, q, w in zip(plant.outputs, outputs, rates, strict=True)
    }
    ours = [each.subs(form.symbols["bandwidth"], 3) for each in form.outputs.values()]
    assert_same_formulas(ours, Matrix(book).subs(outer))


def test_only_the_ideal_law_lacks_its_limits_and_fallback_also_when_loaded():
    plant = plant_of("sine of a state", inputs={u: Variable(0, -2, 2)})
    law = from_toml(linearizing_feedback(plant).to_toml())
    whole, ideal = (to_sympy(law, flag, symbols=[x1, x2, a]) for flag in (False, True))
    values = whole.values | {v: 100}
    for symbol, formula in reversed(whole.substitutions):
        values[symbol] = formula.subs(values)
    assert float(whole.outputs["u"].subs(values)) == 2
    assert_same_formulas([ideal.outputs["u"]], PLANTS["sine of a state"][3])


def test_a_long_law_keeps_its_drift_by_name_and_has_no_double_inverse():
    law = linearizing_feedback(symloop.plant("flexible_joint"))
    assert str(law.formulas["tau_demand"]).count("/") == 1


def test_a_diagonal_mass_matrix_is_not_inverted_either():
    mass, bias = sp.diag(J + m * x2**2, m), Matrix([2 * m * x2 * x3 * x4, -m * x2 * x3**2])
    forcing = [x3, x4, u1 - bias[0], u2 - bias[1]]
    polar = plant_of("two-link arm", mass_matrix=sp.diag(1, 1, mass), dynamics=forcing)
    outputs = to_sympy(linearizing_feedback(polar)).outputs
    assert_same_formulas([outputs["u1"], outputs["u2"]], mass * Matrix([v1, v2]) + bias)
