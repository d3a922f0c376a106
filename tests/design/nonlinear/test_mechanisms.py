"""Computed torque, Slotine and Li's law, the bare feedback and the written derivation."""

from xml.etree import ElementTree

import control
import numpy as np
import pytest
import sympy as sp

import symloop as sl
from symloop.design import adaptive_linearization, computed_torque, linearizing_feedback
from symloop.symbolic import DesignError, InputError, Variable, from_toml, to_sympy

# Two point masses on light links. The second is the payload.
ARM = """
format = 2
name = "arm"
parameters = { m1 = 2, payload = 1, g = 9.81 }
states = { q1 = 0.3, q2 = 0.8, w1 = 0, w2 = 0 }
inputs = { tau1 = 0, tau2 = 0 }
outputs = { shoulder = "q1", elbow = "q2" }
[definitions]
M = "[[m1 + 2*payload*(1 + cos(q2)), payload*(1 + cos(q2))], [payload*(1 + cos(q2)), payload]]"
h1 = "-payload*sin(q2)*w2*(2*w1 + w2) + (m1 + payload)*g*cos(q1) + payload*g*cos(q1 + q2)"
h2 = "payload*sin(q2)*w1^2 + payload*g*cos(q1 + q2)"
a = "solve(M, [tau1 - h1, tau2 - h2])"
[dynamics]
q1 = "w1"
q2 = "w2"
w1 = "a[0]"
w2 = "a[1]"
"""
PENDULUM = """
name = "pendulum"
parameters = { m = 1, g = 9.81, L = 0.5 }
states = { q = 0, w = 0 }
inputs = { tau = 0 }
dynamics = { q = "w", w = "(tau - m*g*L*sin(q))/(m*L^2 + 0.05)" }
outputs = { angle = "q" }
"""
POSE = {"shoulder": 0.3, "elbow": 0.8}
arm, pendulum = from_toml(ARM), from_toml(PENDULUM)


def test_computed_torque_holds_the_pose_and_gives_each_joint_its_own_poles():
    law = computed_torque(arm, bandwidth=2, kp={"elbow": 11}, kd={"elbow": 6}, ki={"elbow": 6})
    loop = sl.connect(arm, law)
    assert list(sl.evaluate(loop).dynamics.values()) == pytest.approx([0] * 5, abs=1e-12)
    # (s + 2)^2, and s^3 + 6 s^2 + 11 s + 6.
    assert sorted(law.findings.poles.real) == pytest.approx([-3, -2, -2, -2, -1], abs=1e-4)
    assert "/" not in "".join(map(str, law.formulas.values()))


@pytest.mark.parametrize(
    ("plant", "options", "words"),
    [
        (arm, {"kp": {"elbow": 1}}, "`kp=` for shoulder"),
        (arm, {"kp": {"knee": 1}}, "does not apply to 'knee'"),
        (arm, {"kp": 1, "ki": 2}, "ki is below kp"),
        (arm, {"kp": -1}, "kp must be"),
        (arm, {"kp": 1, "bandwidth": 1}, "either"),
        (arm.select(inputs=["tau1"]), {"kp": 1}, "one input for each joint"),
    ],
)
def test_computed_torque_refuses(plant, options, words):
    with pytest.raises(sl.SymloopError, match=words):
        computed_torque(plant, **options)


def test_the_hand_of_an_arm_is_linearized_and_is_singular_when_stretched():
    hand = arm.replace(outputs={"x": "cos(q1) + cos(q1 + q2)", "y": "sin(q1) + sin(q1 + q2)"})
    law = linearizing_feedback(hand, target=sl.evaluate(hand).outputs)
    loop = sl.connect(hand, law).with_values(q1=0.5, q2=1.1, w1=0.7, w2=-0.4, v_x=2, v_y=-3)
    held = loop.select(inputs=[])
    accelerations = [sl.analysis.lie_derivative(held, y, order=2).value for y in "xy"]
    assert accelerations == pytest.approx([2, -3])
    assert list(map(str, law.explain().singular_where)) == ["sin(q2)"]


def test_the_bare_feedback_leaves_integrators_for_any_linear_design(run):
    bare = linearizing_feedback(pendulum)
    inner = sl.connect(pendulum, bare)
    assert list(inner.inputs) == ["v_angle"]
    ((k0, k1),), _, _ = control.lqr([[0, 1], [0, 0]], [[0], [1]], np.diag([16, 0]), 1)
    gains = control.ss([], [], [], [[-k0, -k1]], inputs=["angle", "angle_d1"], outputs="v_angle")
    got = run(inner.with_values(q=3), sl.from_control(gains), 3)
    time = got["t"] * np.sqrt(2)
    assert got["angle"] == pytest.approx(
        3 * np.exp(-time) * (np.cos(time) + np.sin(time)), abs=1e-6
    )
    assert sl.pid(inner.select(outputs=["angle"]), bandwidth=2).findings.stable


def test_a_bare_feedback_with_an_integrator_needs_a_bandwidth():
    with pytest.raises(InputError, match="give a `bandwidth=`"):
        linearizing_feedback(sl.plant("unicycle"))


def test_the_adaptive_law_is_slotine_and_lis():
    law = adaptive_linearization(arm, bandwidth=3, unknown=["payload"], gain=2, target=POSE)
    form = to_sympy(law)
    names = "q1 q2 w1 w2 m1 g payload_hat bandwidth payload_gain shoulder_ref elbow_ref"
    q1, q2, w1, w2, m1, g, m, rate, gain, *goal = map(form.symbols.get, names.split())
    coupling = m * (1 + sp.cos(q2))
    mass = sp.Matrix([[m1 + 2 * coupling, coupling], [coupling, m]])
    coriolis = m * sp.sin(q2) * sp.Matrix([[-w2, -w1 - w2], [w1, 0]])
    weight = g * sp.Matrix([(m1 + m) * sp.cos(q1), 0]) + m * g * sp.cos(q1 + q2) * sp.ones(2, 1)
    w = sp.Matrix([w1, w2])
    virtual_speed = -rate * (sp.Matrix([q1, q2]) - sp.Matrix(goal))
    s = w - virtual_speed
    torque = mass * (-rate * w - rate * s) + coriolis * virtual_speed + weight
    assert (sp.Matrix(list(form.outputs.values())) - torque).expand().is_zero_matrix
    assert (form.dynamics["payload_hat"] + gain * torque.diff(m).dot(s)).expand() == 0


@pytest.mark.parametrize("limit", [np.inf, 45])
def test_an_unknown_payload_is_learned_and_the_lyapunov_function_falls(run, limit):
    plant = arm.replace(inputs=dict.fromkeys(arm.inputs, Variable(0, -limit, limit)))
    law = adaptive_linearization(plant, bandwidth=4, unknown=["payload"], target=POSE)
    got = run(plant.with_values(payload=1.5), law, 60, shoulder_ref=1, elbow_ref=0.2)
    final = [got[name][-1] for name in ("payload_hat", "shoulder", "elbow")]
    assert final == pytest.approx([1.5, 1, 0.2], abs=1e-3)
    assert (got["tau1"].max() == 45) == (limit == 45)
    s1, s2 = (got[f"{y}_surface"] - got.get(f"{y}_hedge", 0) for y in POSE)
    energy = got["M_0_0"] * s1**2 + 2 * got["M_0_1"] * s1 * s2 + got["M_1_1"] * s2**2
    energy += (got["payload_hat"] - 1.5) ** 2 / law.values["payload_gain"]
    assert np.diff(energy).max() < 1e-7


def test_an_unknown_mass_is_learned_from_the_command(cli, tmp_path, run):
    (tmp_path / "plant.toml").write_text(PENDULUM)
    words = ["--unknown", "m", "--bandwidth", 4, "--out", tmp_path / "law.toml"]
    cli("design", "adaptive", tmp_path / "plant.toml", *words)
    got = run(pendulum.with_values(m=1.6), sl.load(tmp_path / "law.toml"), 20, angle_ref=1)
    assert [got["angle"][-1], got["m_hat"][-1]] == pytest.approx([1, 1.6], rel=5e-3)


@pytest.mark.parametrize(
    ("plant", "unknown", "words"),
    [
        (pendulum, "L", "L does not enter linearly"),
        (pendulum.replace(outputs={"x": "sin(q)"}), "m", "the joints' coordinates"),
        (from_toml(ARM.replace("[payload*(1 + cos(q2)), payload]", "[0, payload]")), "m1", "symm"),
    ],
)
def test_what_slotine_and_lis_law_cannot_learn_is_refused(plant, unknown, words):
    with pytest.raises(DesignError, match=words):
        adaptive_linearization(plant, bandwidth=2, unknown=[unknown])


HIDDEN = sl.Model(
    "a <b> & c_d",
    parameters={"k": 2},
    states={"x1": 0, "x2": 0, "z": 0},
    inputs={"u": Variable(0, -5, 5)},
    dynamics={"x1": "k*sin(x2)", "x2": "u - x1^2", "z": "x1 - z"},
    outputs={"y": "x1"},
)


def test_the_derivation_has_each_step():
    text = str(sl.feedback_linearization(HIDDEN, bandwidth=1).explain())
    steps = ["y = x1", "y' = k*sin(x2)", "y'' = ", "k*cos(x2)", "cos(x2) = 0", "z' = ", "y_ref"]
    steps += ["u = ", "bandwidth = 1", "the limits of u", "the fallback"]
    for step in steps:
        assert step in text
        text = text[text.index(step) :]


def test_the_derivation_as_documents_keeps_the_users_text_as_text(tmp_path):
    explanation = sl.feedback_linearization(HIDDEN, bandwidth=1).explain()
    body = ElementTree.fromstring(f"<body>{explanation._repr_html_()}</body>")
    assert body.find("h1").text == "Derivation of a <b> & c_d_fbl"
    explanation.save(tmp_path / "law.tex")
    latex = (tmp_path / "law.tex").read_text()
    assert r"\& c\_d" in latex
    assert r"\dot{y} &= k\,\sin" in latex.replace(r"\operatorname{sin}", r"\sin")
    with pytest.raises(InputError, match="must end in"):
        explanation.save(tmp_path / "law.pdf")
    with pytest.raises(InputError, match="no derivation"):
        sl.lqr(pendulum, bandwidth=1).explain()


def test_the_commands(cli, tmp_path):
    arm.save(plant := tmp_path / "arm.toml")
    page = tmp_path / "law.html"
    words = ["--kp", "shoulder=9", "--kp", "elbow=4", "--explain", "--html", page]
    assert "M a + h = B u" in cli("design", "computed-torque", plant, *words).out.replace("\n", " ")
    assert "<mtable" in page.read_text(encoding="utf-8")
    bare = cli("design", "fbl", plant, "--bare", "--explain", "--json").json
    assert "v_elbow" in bare["inputs"]
    assert bare["explanation"]["implicit"]["gain"] == [["1", "0"], ["0", "1"]]
    assert "outer loop" in cli("design", "fbl", plant, "--bare", "--integral").err
    summary = cli("design", "fbl", "riser_lab", "--outputs", "P_rb", "--bandwidth", 0.5).out
    assert len(summary.splitlines()) < 20
