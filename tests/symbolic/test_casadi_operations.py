"""CasADi's solves, interpolants and rounding, against CasADi's own values and slopes."""

import casadi as ca
import numpy as np
import pytest

from symloop.symbolic import ModelError, from_casadi, from_toml
from symloop.symbolic.evaluation import array_values
from symloop.symbolic.graph.derivatives import jacobian

x, s = ca.MX.sym("x", 2), ca.SX.sym("s", 2)
RANDOM = np.random.default_rng(0)
XS, YS = [0, 1, 2, 3, 4.5], [-1, 0.5, 1, 2, 2.5, 4]
M = ca.blockcat([[x[0], 2 + ca.cos(x[1])], [3, x[1] / 9]])
WIDE = ca.DM(RANDOM.normal(size=(6, 6))) + ca.diag(ca.repmat(x, 3))
LOWER = ca.tril(M + 9 * ca.DM.eye(2))
INNER = ca.Function("inner", [x], [ca.solve(M, x), x[0]])


def table(kind, grid, results=1, **options):
    values = RANDOM.normal(size=results * np.prod(list(map(len, grid)))).tolist()
    return ca.interpolant("table", kind, grid, values, options)


OPERATIONS = {
    "solve": ca.solve(M, x),
    "solve in a solve": ca.solve(M.T, ca.solve(M, ca.horzcat(x, 2 + x))),
    "solve of six": ca.solve(WIDE, ca.repmat(x, 3), "qr"),
    "triangular solve": ca.solve(LOWER, x) + ca.solve(LOWER.T, x),
    "solve in a function": INNER(ca.sin(x))[0] * INNER(x)[1],
    "inv": ca.inv(M),
    "linear": table("linear", [XS])(x[0]),
    "linear in two": table("linear", [XS, YS], results=2)(x),
    "bspline": table("bspline", [XS])(x[0]),
    "bspline in two": table("bspline", [XS, YS], results=2)(x),
    "bspline of other degrees": table("bspline", [XS, YS], degree=[1, 5])(x),
    "bspline node": ca.bspline(x[0], ca.DM([1, -2, 3, 5]), [[0, 0, 0, 1, 3, 3, 3]], [2], 1, {}),
    "kept function": ca.Function("f", [s], [ca.diag(s) ** 2], {"never_inline": True})(2 * x),
    "rounding": ca.vertcat(ca.floor(x), ca.ceil(x), ca.fmod(x, -0.7), ca.remainder(x[0], 2)),
}
INSIDE_AND_OUT = RANDOM.uniform(-2, 6, (40, 2))
ON_KNOTS = np.array([[a, b] for a in XS for b in YS])


@pytest.mark.parametrize("name", OPERATIONS)
def test_values_and_slopes_are_casadis(name):
    y = ca.densify(ca.vec(OPERATIONS[name]))
    model = from_casadi(-x, states=x, outputs={"y": y})
    assert from_toml(model.to_toml()) == model
    function = ca.Function("f", [x], [y])

    def theirs(points):
        return np.hstack([function(point).full() for point in points])

    def ours(nodes, points):
        return array_values(nodes, {"x_0": points[:, 0], "x_1": points[:, 1]})

    points = np.vstack([INSIDE_AND_OUT, ON_KNOTS])
    np.testing.assert_allclose(ours(model.linked_outputs, points), theirs(points), 1e-9, 1e-11)
    slopes = [first for (first,) in jacobian(model.linked_outputs, ["x_0"])]
    step = np.array([1e-6, 0])
    differences = (theirs(INSIDE_AND_OUT + step) - theirs(INSIDE_AND_OUT - step)) / 2e-6
    np.testing.assert_allclose(ours(slopes, INSIDE_AND_OUT), differences, 1e-5, 1e-6)


def test_an_interpolant_in_sx():
    curve = table("linear", [XS])
    (rate,) = from_casadi(curve(s[0]), states=s[0]).linked_dynamics
    assert array_values([rate], {"s_0": 7})[0] == pytest.approx(float(curve(7)))


def test_a_table_whose_values_are_arguments_is_refused():
    loose = ca.interpolant("loose", "linear", [[0, 1]])
    with pytest.raises(ModelError, match="'loose' cannot be read"):
        from_casadi(ca.repmat(loose(x[0], x), 2), states=x)
