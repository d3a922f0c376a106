import casadi as ca
import numpy as np
import pytest

from symloop.symbolic import Model, ModelError, evaluate, from_casadi, from_toml, to_casadi


def rates(x, u, p):
    return ca.vertcat(
        ca.if_else(x[0] > u, x[1] ** 2, -2 * x[0]) + ca.fmax(x[1], 0) ** 1.5 + 1 / p,
        ca.fabs(x[0]) * ca.sign(u) + ca.hypot(x[0], p) + ca.asinh(x[1]) + ca.log10(p) * ca.pi,
    )


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("point", [[0.3, -0.7], [-2.0, 1.5]])
def test_expressions_and_functions_agree_with_casadi(kind, point):
    x, u, p, t = kind.sym("x", 2), kind.sym("u"), kind.sym("p"), kind.sym("time")
    function = ca.Function("f", [x, u, p, t], [rates(x, u, p), x[0] * t])
    values = {"x_0": point[0], "x_1": point[1], "u": 0.1, "p": 3}
    common = {"values": values, "name": "m"}
    model = from_casadi(
        rates(x, u, p),
        states=x,
        inputs=[u],
        parameters=p,
        time=t,
        outputs={"y": x[0] * t},
        **common,
    )
    names = {"states": ["x_0", "x_1"], "inputs": ["u"], "parameters": {"p": 3}, "outputs": ["y"]}
    expected = function(point, 0.1, 3, 2)
    for made in (model, from_casadi(function, time=True, **names, **common)):
        result = evaluate(from_toml(made.to_toml()), time=2)
        assert list(result.dynamics.values()) == pytest.approx(expected[0].nonzeros(), rel=1e-14)
        assert result.outputs == {"y": float(expected[1])}


@pytest.mark.parametrize(
    ("rate", "at"),
    [
        (lambda x: 1 + ca.fmax(ca.sqrt(x), 0), -1),
        (lambda x: ca.fmin(3, ca.log(x)), -1),
        (lambda x: ca.fmin(ca.fmax(ca.sin(x) / x, -2), 2), 0),
        (lambda x: ca.fmax(ca.sqrt(x), ca.sqrt(-x)) + 2 * ca.fmin(ca.sqrt(-x), x**0.3), -4),
        (lambda x: ca.fmax(ca.sqrt(x), ca.log(x)) + 2 * ca.fmin(ca.sqrt(x), ca.log(x)), 4),
        (lambda x: ca.mmax(ca.vertcat(ca.acos(x), x, np.nan)), 2),
        (lambda x: x / ca.expm1(x), 1e-13),
        (lambda x: ca.log1p(x) + ca.asinh(x) + ca.atanh(x) + ca.erf(x), 1e-13),
        (lambda x: ca.hypot(x, 2 * x), 1e200),
        (lambda x: ca.acosh(x) + ca.asinh(-2 * x), 1e200),
    ],
)
def test_operations_keep_their_meaning_and_their_accuracy(rate, at):
    x = ca.SX.sym("x")
    model = from_toml(from_casadi(rate(x), states=x, values={"x": at}).to_toml())
    expected = pytest.approx(float(ca.Function("f", [x], [rate(x)])(at)), rel=1e-13, abs=0)
    assert evaluate(model).dynamics["x"] == expected
    assert float(to_casadi(model)(at, [], [], 0)[0]) == expected


def test_a_division_by_zero_reaches_casadi_with_its_sign():
    model = Model(inputs={"u": 0}, outputs={"a": "0/0", "b": "-1/0", "c": "u/0"})
    found = to_casadi(model)([], -2, [], 0)[1].nonzeros()
    np.testing.assert_array_equal(found, [np.nan, -np.inf, -np.inf])


def test_a_limit_drops_a_failed_signal():
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    model = from_casadi(ca.fmin(ca.fmax(u, 2), 5) - x, states=x, inputs=u)
    assert [float(to_casadi(model)(0, u, [], 0)[0]) for u in (np.nan, 3, 7)] == [2, 3, 5]


def test_a_limit_that_meets_no_nan_stays_a_limit():
    x = ca.SX.sym("x")
    assert str(from_casadi(ca.fmin(x / 3, 1), states=x).dynamics["x"]) == "min(x/3, 1)"


def test_the_riser_survives_a_round_trip(case):
    riser = case("riser_field").with_values(m_Gr=40)
    function = to_casadi(riser, parameters=True)
    x, u, d, _, p = function.sx_in()
    back = from_casadi(
        function(x, u, d, 0, p)[0],
        states=x,
        inputs=u,
        disturbances=d,
        parameters=p,
        values=riser.values,
    )
    assert evaluate(back).dynamics == pytest.approx(evaluate(riser).dynamics, rel=1e-9)
    assert len(back.to_toml()) < 10_000


def test_a_long_recurrence_saves_and_a_sparse_result_keeps_its_place(tmp_path):
    x = ca.SX.sym("x", 2)
    result = ca.SX(2, 1)
    result[1] = x[0]
    for _ in range(1000):
        result[1] = ca.cos(result[1])
    model = from_casadi(result, states=x)
    model.save(tmp_path / "m.toml")
    assert evaluate(model).dynamics == pytest.approx({"x_0": 0, "x_1": 0.7390851332151607})


def test_what_cannot_be_a_model_is_refused():
    x, p = ca.MX.sym("x"), ca.MX.sym("p")
    flow = ca.integrator("flow", "cvodes", {"x": x, "ode": -x})
    for arguments, words in [
        ({"dynamics": ca.erfinv(x)}, "'erfinv'"),
        ({"dynamics": flow(x0=x)["xf"]}, "no counterpart"),
        ({"dynamics": ca.Function("f", [x], [2 * x], {"never_inline": True})(x)}, "MXFunction 'f'"),
        ({"dynamics": x * p}, "use p, which is not among"),
        ({"dynamics": x * p, "parameters": p}, "p have no value"),
        ({"dynamics": x, "inputs": ca.MX.sym("x")}, "both called 'x'"),
        ({"dynamics": ca.vertcat(x, x)}, "1 states but 2 entries"),
        ({"dynamics": x, "inputs": 2 * p}, "distinct CasADi symbols"),
    ]:
        with pytest.raises(ModelError, match=words):
            from_casadi(states=x, **arguments)
