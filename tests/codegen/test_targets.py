"""What the C and the Python export both promise."""

import ast
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from symloop.codegen import generate
from symloop.codegen.python_target import load_python
from symloop.symbolic import Model

PI_LAW = Model(
    "pi_law",
    sample_time=0.5,
    parameters={"Kp": 2, "Ki": 4},
    states={"integral": 1},
    inputs={"level": 9, "level_ref": 3},
    definitions={"error": "level_ref - sqrt(level)"},
    dynamics={"integral": "integral + 0.5*Ki*error"},
    outputs={"valve": "clip(Kp*error + integral, -100, 100)"},
)
# A level, and then by hand: the status, the output and the next state.
SAMPLES = [
    (np.nan, 1, 1, 1),
    (4, 0, 3, 3),
    (np.inf, 1, 3, 3),
    (-1, 2, 3, 3),
    (1, 0, 7, 7),
]


def test_c_step_holds_its_output_and_keeps_its_state_clean(exported_c):
    code, memory, y = exported_c(PI_LAW), np.full(3, np.nan), np.zeros(1)
    code.call("reset", code.consts, memory)
    for level, *expected in SAMPLES:
        status = code.call("step", code.consts, memory, 0.0, [level, 3], [], y)
        assert [status, y[0], memory[0]] == expected
    assert memory[2:].view(np.uint32)[0] == 3


def test_python_step_does_the_same():
    module = load_python(PI_LAW)
    memory = module.reset()
    for level, *expected in SAMPLES:
        y = module.step(memory, 0.0, [level, 3])
        assert [memory.status, y[0], memory.x[0]] == expected
    assert memory.faults == 3


def test_parameters_stay_adjustable(exported_c):
    code, module = exported_c(PI_LAW), load_python(PI_LAW)
    code.call("init", code.consts, [10, 4])
    point = 0.0, [1.0], [4.0, 3.0], []
    assert code.outputs(*point) == module.outputs(*point, module.init(module.Params(Kp=10))) == 11


def test_hostile_names_and_text_change_no_result(hostile, exported_c):
    point = 0.0, [1.0, 2, 3, 4], [5.0, 6, 7], [8.0, 9]
    for code in exported_c(hostile), load_python(hostile):
        np.testing.assert_allclose(code.dynamics(*point), [0.2, 412 * 9 / 42, 73, 520 / 11])
        np.testing.assert_allclose(code.outputs(*point), [416, 52])
        np.testing.assert_allclose(code.linearize(*point)[2], [[40, 80, 0, 1], [0, 0, 30, 0]])


def test_renaming_is_predictable_and_stated(hostile):
    header = generate(hostile, bare=True)["math_.h"]
    for field in ("k", "lambda", "errno_", "class_", "theta_2", "theta", "Bool"):
        assert f"double {field};" in header
    assert "x is x_2" in header
    module = load_python(hostile)
    assert module.Params(lambda_=5).lambda_ == 5
    assert (module.State.x, module.State.name_, module.Disturbance.u6c34) == (0, 3, 1)


def test_the_code_reads_like_the_equations(case):
    files = generate(case("riser_field"), bare=True)
    source = files["riser_field.c"]
    assert "const double m_Gp = x[riser_field_x_m_Gp]; /* [kg] gas in the line */" in source
    assert "dx[riser_field_x_m_Gp] = w_Gin - w_Gb;" in source
    assert "holdup_top = clip(2*holdup_r - (1 - A_G/A_p), 0, holdup_r)" in source
    assert "const double d_p_line_d_m_Gp = " in source
    assert "double D_p; /* [m]" in files["riser_field.h"]
    assert "cos(" not in source[source.index("void riser_field_dynamics(") :]


@pytest.mark.parametrize(
    "model",
    [
        Model("constant", outputs={"y": "2"}),
        Model("no_outputs", sample_time=1, states={"x": 1}, dynamics={"x": "0"}),
        Model("no_inputs", parameters={"unused": 1}, states={"x": 1}, dynamics={"x": "-x*t"}),
        Model("odd_power", parameters={"n": 3}, states={"x": -2}, dynamics={"x": "x^n"}),
        Model("untaken", inputs={"u": 1}, outputs={"y": "where(u > 0, 2, 1/0)"}),
    ],
    ids=lambda model: model.name,
)
def test_odd_models_build_and_pass_their_self_test(model, run, tmp_path, cli):
    model.save(tmp_path / "model.toml")
    files = cli("export", tmp_path / "model.toml", "--out", tmp_path, "--json").json["files"]
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-I.", files[0]]
    for program in files[-2:]:
        run("cc", *flags, program, "-lm", "-o", "program", cwd=tmp_path)
        output = run(tmp_path / "program")
    assert "passed" in output
    assert load_python(model).outputs(0.0).tolist() == [2] * len(model.outputs)


def test_python_needs_only_numpy(case):
    (source,) = generate(case("riser_lab"), "python").values()
    imports = [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    modules = {getattr(node, "module", node.names[0].name) for node in imports}
    assert modules - sys.stdlib_module_names == {"numpy"}


def test_python_drops_into_solve_ivp():
    module = load_python(Model(parameters={"a": 50}, states={"x": 2}, dynamics={"x": "-a*x^2"}))
    options = {"method": "Radau", "jac": module.state_jacobian, "rtol": 1e-9, "atol": 1e-12}
    solution = solve_ivp(module.dynamics, (0, 1), module.X0, **options)
    assert solution.y[0, -1] == pytest.approx(2 / 101, rel=1e-7)


def test_python_broadcasts_points_beyond_one_block():
    model = Model(states={"x": 0, "z": 0}, inputs={"u": 0}, dynamics={"x": "x*u + t", "z": "1"})
    module = load_python(model)
    x, u, t = np.arange(40_000.0), np.array([2.0, 3.0]), np.array([[10.0], [20.0]])
    rates = module.dynamics(t, [x, x], [u[:, None]])
    np.testing.assert_array_equal(rates, [x * u[:, None] + t, np.ones((2, 40_000))])
    assert module.dynamics(0.0, np.zeros((2, 0))).shape == (2, 0)
    with pytest.raises(ValueError, match="x needs 2 entries"):
        module.dynamics(0.0, np.zeros(3))


def test_python_sines_by_tangents_keep_their_digits_and_range():
    module = load_python(Model(inputs={"u": 0}, outputs={"sine": "sin(u)", "cosine": "cos(u)"}))
    module._BY_TAN_FROM = 0  # on any processor
    random = np.random.default_rng(0)
    quarters = np.arange(-2000, 2000) * np.pi / 2
    near = quarters + random.normal(0, 1e-8, 4000)
    u = np.r_[quarters, near, 10.0 ** random.uniform(-300, 300, 4000), random.normal(0, 5, 4000)]
    results = module.outputs(0.0, u=[u])
    np.testing.assert_allclose(results, [np.sin(u), np.cos(u)], rtol=2e-15)
    assert np.abs(results).max() == 1
    assert np.isnan(module.outputs(0.0, u=[[np.nan, np.inf]])).all()


def test_python_says_where_it_has_moved_a_factor():
    model = Model(
        parameters={"a": 4, "b": 5},
        inputs={"u": 0, "w": 0},
        definitions={"flow": "3*sqrt(a*u)"},
        outputs={"y": "b*flow*abs(w)"},
    )
    assert "# flow = 3*sqrt(a*u), without its fixed factor" in generate(model, "python")["model.py"]
    module = load_python(model)
    for a, u, expected in [(4, 9, 180), (-4, -9, 180), (0, -9, 0), (4, -9, np.nan)]:
        k = module.init(module.Params(a=a))
        for point in [u, -2], [[u], [-2]]:
            np.testing.assert_array_equal(module.outputs(0.0, u=point, k=k), expected)


def test_a_long_python_function_recycles_its_variables():
    count = 120
    definitions = {f"flow{i}": f"where(x{i} > 0, x{i}^2, -x{i})" for i in range(count)}
    dynamics = {f"x{i}": f"flow{(i + 1) % count} - flow{i}*flow{i // 2}" for i in range(count)}
    dynamics = {name: f"({text})^4" for name, text in dynamics.items()}
    model = Model(states=dict.fromkeys(dynamics, 0), definitions=definitions, dynamics=dynamics)
    module, x = load_python(model, jacobians=False), np.linspace(-1, 1, count)
    assert "flow9" not in module.dynamics_point.__code__.co_varnames
    flow = np.where(x > 0, x**2, -x)
    expected = (np.roll(flow, -1) - flow * flow[np.arange(count) // 2]) ** 4
    np.testing.assert_allclose(module.dynamics_point(0.0, x.tolist(), [], []), expected, 1e-14)


def test_long_sums_and_chains_do_not_overflow_any_stack(exported_c):
    chain = {f"e{i}": f"e{i - 1} + x" for i in range(1, 1200)} | {"e0": "x"}
    terms = " + ".join(f"x*{i}" for i in range(1200))
    model = Model(states={"x": 1}, definitions=chain, dynamics={"x": terms}, outputs={"y": "e1199"})
    for code in exported_c(model), load_python(model):
        assert code.dynamics(0.0, [1.0], [], []) == 1199 * 600
        assert code.outputs(0.0, [1.0], [], []) == 1200


def test_a_function_in_parts_gives_every_result(exported_c):
    count = 150
    dynamics = {f"x{i}": f"x{i}^2*sin(x{(i + 1) % count})/(1 + a*x{i}^2)" for i in range(count)}
    model = Model(parameters={"a": 2}, states=dict.fromkeys(dynamics, 0), dynamics=dynamics)
    assert "dynamics_jacobian_part2(" in generate(model, bare=True)["model.c"]
    x = np.linspace(-1, 1, count)
    expected = np.diag(2 * x * np.sin(np.roll(x, -1)) / (1 + 2 * x**2) ** 2)
    expected += np.roll(np.diag(x**2 * np.cos(np.roll(x, -1)) / (1 + 2 * x**2)), 1, axis=1)
    np.testing.assert_allclose(exported_c(model).linearize(0.0, x, [], [])[0], expected)
