import pickle

import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import sympy
from linear_models import from_matrices, from_roots, same_roots

from symloop.analysis.linear.linearization import linearize
from symloop.numerics.spectrum import matrix_zeros
from symloop.symbolic import (
    AnalysisError,
    InputError,
    Model,
    SymloopWarning,
    Variable,
    evaluate,
    load,
)
from symloop.symbolic.graph import expression as ex


def disguised(a, b, c, seed):
    """The same system in random, badly scaled coordinates, rounded to floats."""
    draw = np.random.default_rng(seed)
    change = np.linalg.qr(draw.normal(size=a.shape))[0] * 10.0 ** draw.integers(-6, 7, len(a))
    back = np.linalg.inv(change)
    return back @ a @ change, back @ b, c @ change


def rescaled(model, factors):
    """The model with each state multiplied by a factor, in reverse order."""
    back = {name: ex.symbol(name) / factor for name, factor in factors.items()}
    rates = dict(zip(model.states, ex.substitute(model.linked_dynamics, back), strict=True))
    return model.replace(
        states={n: Variable(model.values[n] * factors[n], 0) for n in reversed(list(model.states))},
        definitions={},
        dynamics={name: factors[name] * rate for name, rate in rates.items()},
        outputs=dict(zip(model.outputs, ex.substitute(model.linked_outputs, back), strict=True)),
    )


def test_the_riser_that_finite_differences_call_stable(case):
    linear = linearize(case("riser_lab").with_values(Z=0.6).select(outputs=["P_in"]))
    assert same_roots(
        linear.unstable_poles, [0.185930187 + 0.071866103j, 0.185930187 - 0.071866103j], 1e-6
    )
    assert same_roots(linear.zeros, [-15.0238974865, -0.2853589453], 1e-6)
    assert linear.select(outputs=["p_top"]).rhp_zeros == 2


@pytest.mark.parametrize("powers", [(6, -6, 6, -6), (-6, 6, 0, 6)])
def test_rescaling_and_reordering_change_nothing(case, powers):
    riser = case("riser_field").with_values(Z=0.3).select(outputs=["P_rt"])
    linear = linearize(
        rescaled(riser, {n: 10.0**p for n, p in zip(riser.states, powers, strict=True)})
    )
    assert same_roots(linear.zeros, [-0.637380655197, 0.0116574487073, 0.0453471702838], 1e-6)
    assert (linear.rhp_poles, linear.rhp_zeros, linear.notes) == (2, 2, ())


def test_cancelled_terms_are_zero_and_tiny_ones_are_not(case):
    linear = linearize(case("hidden_zeros"), trim=False)
    assert linear.B.tolist() == [[0], [0], [1e-18]]
    assert (len(linear.zeros), linear.normal_rank) == (0, 1)
    assert "not an equilibrium" in str(linear)


def test_a_real_zero_may_be_huge():
    model = Model(
        states={"x": 0, "v": 0},
        inputs={"u": 0},
        dynamics={"x": "v - 1e-18*u", "v": "u"},
        outputs={"y": "x"},
    )
    assert linearize(model).unstable_zeros.tolist() == [1e18]


def test_terms_that_cancel_only_at_the_equilibrium():
    model = Model(
        states={"x": 1, "v": 1},
        inputs={"u": 0},
        dynamics={"x": "v - x + (v^2 - 2)*u", "v": "2 - v^2 + u"},
        outputs={"y": "x"},
    )
    linear = linearize(model)
    assert len(linear.zeros) == len(linearize(linear.model, trim=False).zeros) == 0


def test_twenty_close_modes_are_not_hidden(case):
    linear = linearize(case("slow_chain"))
    assert all(mode.controllable and mode.observable for mode in linear.modes)
    # The zeros interlace the poles.
    assert np.floor(linear.zeros.real).tolist() == list(range(-2, -21, -1))


@pytest.mark.parametrize("seed", range(5))
def test_high_relative_degree_in_rounded_coordinates(seed):
    system = control.ss(control.zpk([2, -3], [-1, -2, -4, -0.5, 1, -1.5, -2.5, -0.7], 1))
    matrices = disguised(system.A, system.B, system.C, seed)
    assert same_roots(linearize(from_matrices(*matrices)).zeros, [2, -3], 1e-5)
    assert same_roots(matrix_zeros(*matrices, [[0]]), [2, -3], 1e-5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:.*within the rounding")
def test_rounding_does_not_flip_marginal_or_repeated_modes(seed):
    a = scipy.linalg.block_diag(np.eye(3, k=1), [[0, 2], [-2, 0]], [[-1, 1], [0, -1]], 3, -3)
    linear = linearize(from_matrices(*disguised(a, np.ones((9, 1)), np.ones((1, 9)), seed)))
    assert linear.rhp_poles == 1
    assert same_roots(linear.marginal_poles, [0, 0, 0, 2j, -2j])


@pytest.mark.parametrize(
    ("damping", "unstable", "stable"), [(1e-20, 0, True), (0, 0, False), (-1e-20, 2, False)]
)
def test_exact_damping_counts_however_small(damping, unstable, stable):
    linear = linearize(
        Model(states={"x": 0, "v": 0}, dynamics={"x": "v", "v": f"-x - {damping}*v"})
    )
    assert (linear.rhp_poles, linear.stable) == (unstable, stable)


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 3), (3, 1), (2, 3), (2, 2)])
@pytest.mark.filterwarnings("ignore:.*within the rounding")
def test_hidden_modes_and_zeros_of_any_shape(inputs, outputs):
    draw = np.random.default_rng(inputs + 10 * outputs)
    a = np.diag([2.0, -5, -1, -2, -3, -4])
    b, c = draw.normal(size=(6, inputs)), draw.normal(size=(outputs, 6))
    b[0], c[:, 1] = 0, 0
    linear = linearize(from_matrices(*disguised(a, b, c, 1)))
    assert same_roots([m.pole for m in linear.modes if not m.controllable], [2])
    assert same_roots([m.pole for m in linear.modes if not m.observable], [-5])
    assert (linear.stabilizable, linear.detectable) == (False, True)
    if inputs == outputs:
        pencil = np.block([[a, b], [c, np.zeros((2, 2))]]), np.diag([1.0] * 6 + [0] * 2)
        expected = [z for z in scipy.linalg.eigvals(*pencil) if abs(z) < 1e6]
    else:
        expected = [-5] if outputs > inputs else [2]
    assert same_roots(linear.zeros, expected, 1e-6)


def test_a_degenerate_system_keeps_its_common_zero():
    single = control.ss(control.zpk([4], [-1, -2, -3], 1))
    linear = linearize(from_matrices(single.A, single.B @ [[1, 2]], [[1], [3]] @ single.C))
    assert linear.normal_rank == 1
    assert same_roots(linear.zeros, [4])


def test_discrete_roots_are_judged_by_the_unit_circle():
    linear = linearize(from_roots([-2, 0.5], [1, -1, 0, 0.25, 1.5], sample_time=0.1))
    assert (linear.rhp_poles, linear.rhp_zeros) == (1, 1)
    assert same_roots(linear.marginal_poles, [1, -1])
    assert linear.modes[3].frequency == pytest.approx(np.log(4) / 0.1)


def test_a_long_free_chain_of_springs_has_two_integrators():
    links = np.eye(40, k=1) + np.eye(40, k=-1)
    a = np.block([[0 * links, np.eye(40)], [links - np.diag(links.sum(axis=0)), 0 * links]])
    linear = linearize(from_matrices(a, np.eye(80)[:, [40]], np.eye(80)[[0]]))
    frequencies = 2 * np.sin(np.pi * np.arange(40) / 80)
    assert same_roots(linear.marginal_poles, [*(1j * frequencies), *(-1j * frequencies)])
    with pytest.warns(SymloopWarning, match="in floating point"):
        assert linear.gain[0, 0] == np.inf


def test_damping_and_frequency():
    mode = linearize(from_roots([], [-3 + 4j, -3 - 4j])).modes[0]
    assert (mode.damping, mode.frequency) == pytest.approx((0.6, 5))


def test_gains_of_integrating_and_blocking_channels(case):
    model = Model(
        states={"level": 1, "flow": 0},
        inputs={"u": 0},
        dynamics={"level": "-flow", "flow": "3*u - 2*flow"},
        outputs={"level": "level", "flow": "flow", "surge": "3*u - 2*flow"},
    )
    assert linearize(model).gain.ravel() == pytest.approx([-np.inf, 1.5, 0])
    assert linearize(case("riser_lab").select(outputs=["w_out"])).gain[0, 0] == 0


@pytest.mark.parametrize(
    ("formula", "is_kink"),
    [
        ("max(x, 0)", True),
        ("sqrt(x)", True),
        ("where(x > 0, x, 2*x)", True),
        ("interp(x, [-1, 0, 1], [-1, 0, 3])", True),
        ("hypot(x, x)", True),
        ("where(x != x, 0, x)", False),
        ("x*abs(x)", False),
        ("sqrt((2 + x)*max(x - 1, 0))", False),
        ("where(x > 1, abs(x), x)", False),
    ],
)
def test_kinks_are_named(formula, is_kink):
    model = Model(states={"x": 0}, definitions={"flow": formula}, dynamics={"x": "-flow"})
    assert linearize(model, trim=False).kinks == (("flow",) if is_kink else ())


def test_symbolic_jacobians_agree_with_sympy(case):
    linear = linearize(case("quadruple_tank"))
    model, formulas = linear.model, linear.symbolic()
    a, b, _, _ = formulas
    inlined = {name: equation.expr for name, equation in model.definitions.items()}

    def numbers(matrix, definitions):
        for name, formula in reversed(definitions.items()):
            matrix = matrix.subs({s: formula for s in matrix.free_symbols if s.name == name})
        return matrix

    def at_point(matrix):
        return np.array(matrix.subs({s: model.values[s.name] for s in matrix.free_symbols}), float)

    rates = numbers(sympy.Matrix([e.expr for e in model.dynamics.values()]), inlined)
    symbols = {symbol.name: symbol for symbol in rates.free_symbols}
    expected = at_point(rates.jacobian([symbols[name] for name in model.states]))
    assert np.allclose(linear.A, expected, rtol=1e-13, atol=0)
    assert np.allclose(at_point(numbers(a, formulas.definitions)), expected, rtol=1e-13, atol=0)
    assert np.allclose(at_point(b), linear.B)


def test_the_linear_model_matches_the_plant_to_first_order(case):
    linear = linearize(case("glcc_reduced"))
    nudged = {
        name: value * (1 + 1e-6 * k) for k, (name, value) in enumerate(linear.point.values.items())
    }
    exact, affine = (evaluate(m.with_values(nudged)) for m in (linear.model, linear.to_model()))
    assert affine.dynamics == pytest.approx(exact.dynamics, rel=1e-4)
    assert affine.outputs == pytest.approx(exact.outputs, rel=1e-10)
    assert np.array_equal(pickle.loads(pickle.dumps(linear)).A, linear.A)


def test_plots_show_the_inverse_response():
    linear = linearize(from_roots([1], [-1, -1], -1))
    times, values = linear.plot("step").axes[0].lines[0].get_data()
    assert np.allclose(values, 1 - (1 + 2 * times) * np.exp(-times))
    magnitude, phase = (axes.lines[0].get_data() for axes in linear.plot("bode").axes)
    assert np.allclose(magnitude[1], 1 / np.hypot(1, magnitude[0]))
    assert np.allclose(phase[1], -3 * np.degrees(np.arctan(phase[0])))
    assert linear.plot("poles").axes[0].lines[1].get_xdata().tolist() == [1]


def test_refusals():
    model = Model(states={"x": -1}, dynamics={"x": "log(x)"})
    with pytest.raises(AnalysisError, match="log"):
        linearize(model, trim=False)
    with pytest.raises(InputError, match="need trimming"):
        linearize(model, trim=False, target={"x": 1})


def test_the_command_answers_and_saves(cli, tmp_path):
    answer = cli("linearize", "quadruple_tank", "--out", tmp_path / "tank.mat", "--json").json
    assert same_roots([complex(*z) for z in answer["zeros"]], [-0.0562467929124, 0.0127589127515])
    saved = scipy.io.loadmat(tmp_path / "tank.mat", squeeze_me=True)
    assert saved["A"].tolist() == answer["A"]
    assert saved["InputName"].tolist() == ["v1", "v2"]
    assert (
        "right half-plane: 0.01276"
        in cli("linearize", "quadruple_tank", "--out", tmp_path / "tank.toml").out
    )
    assert np.allclose(linearize(load(tmp_path / "tank.toml")).A, answer["A"])
    assert "B[h1, v1] = gamma1*k1/A1" in cli("linearize", "quadruple_tank", "--symbolic").out


@pytest.mark.parametrize("third", ["k", "0.3333333333333333"])
def test_rounded_number_elsewhere_does_not_hide_a_slow_unstable_mode(third):
    plant = Model(
        parameters={"k": 1 / 3},
        states=dict.fromkeys("abc", 0),
        dynamics={"a": "1e8*(b - a)", "b": "1e8*(a - b) + 1e-6*b", "c": f"a - {third}*c"},
    )
    assert linearize(plant).unstable_poles == pytest.approx([5e-7])
