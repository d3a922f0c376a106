import control
import numpy as np
import pytest

from symloop.analysis.linear.linearization import linearize
from symloop.symbolic import InputError, Model
from symloop.symbolic.interop.python_control import from_control, to_control


@pytest.mark.parametrize("sample_time", [0, 0.1])
def test_a_state_space_survives_the_round_trip(sample_time):
    draw = np.random.default_rng(0)
    matrices = [draw.normal(size=(2, 2)) for _ in range(4)]
    names = {"inputs": ["fuel", "air"], "outputs": ["heat", "smoke"], "states": ["a", "b"]}
    back = linearize(
        from_control(control.ss(*matrices, sample_time, name="burner", **names))
    ).to_control()
    assert all(map(np.array_equal, (back.A, back.B, back.C, back.D), matrices))
    assert [back.input_labels, back.output_labels, back.state_labels] == list(names.values())
    assert (back.name, back.dt) == ("burner", sample_time)


def test_an_output_that_is_a_state_keeps_its_name():
    system = control.ss([[0, 1], [-1, -1]], [[0], [1]], [[1, 0]], 0, states=["x", "v"], outputs="x")
    model = from_control(system)
    assert (list(model.states), list(model.inputs), list(model.outputs)) == (
        ["x", "v"],
        ["u_0"],
        ["x"],
    )


@pytest.mark.parametrize(
    "system",
    [
        control.tf([2, 1], [1, 3, 5]),
        control.tf(3, 1),
        control.tf([1e-16, 1e-15], [1, 3, 5]),
        control.tf([2, 1], [4, 3], 0.1),
        control.tf([[[1], [2, 1]], [[0], [3]]], [[[1, 1], [1, 3]], [[1], [1, 2, 5]]]),
    ],
)
def test_transfer_functions_keep_their_values(system):
    found = linearize(from_control(system)).transfer(0.3 + 2j)
    assert np.allclose(found, system(0.3 + 2j, squeeze=False), rtol=1e-12, atol=1e-30)


def test_a_pole_shared_by_two_inputs_is_one_state():
    pytest.importorskip("slycot")
    linear = linearize(from_control(control.tf([[[1], [2]]], [[[1, -1], [1, -1]]])))
    assert np.allclose(linear.poles, [1])
    assert np.allclose(linear.gain, [[-1, -2]])


def test_a_nonlinear_system_simulates_with_its_parameters():
    model = Model(
        parameters={"k": 1},
        states={"x": 1},
        inputs={"u": 0},
        disturbances={"d": 0},
        dynamics={"x": "-k*x^2 + u + d"},
        outputs={"y": "2*x"},
    )
    system, times = to_control(model), np.linspace(0, 2, 5)
    assert (system.input_labels, system.output_labels) == (["u", "d"], ["y"])
    run = control.input_output_response(
        system, times, 0, 1, params={"k": 3}, solve_ivp_kwargs={"rtol": 1e-9}
    )
    assert np.allclose(run.outputs, 2 / (1 + 3 * times), rtol=1e-4)


def lag(name="plant"):
    equations = {"dynamics": {"x": "u - k*x"}, "outputs": {"y": "x"}}
    return to_control(
        Model(name, parameters={"k": 1}, states={"x": 0}, inputs={"u": 0}, **equations)
    )


def gain(k=9, name="law", reads="r - y", sets="u"):
    inputs = dict.fromkeys(reads.split(" - "), 0)
    return to_control(
        Model(name, parameters={"k": k}, inputs=inputs, outputs={sets: f"k*({reads})"})
    )


def joined(*systems, **options):
    return control.interconnect(list(systems), inputs="r", outputs="y", **options)


def gains_in(loop, **options):
    """The k of the plant and of the law, from x' = k_law (r - x) - k_plant x."""
    law = loop.dynamics(0, [0], [1], **options)[0]
    return -loop.dynamics(0, [1], [1], **options)[0], law


def test_each_system_keeps_its_own_parameters():
    native = control.nlsys(
        None,
        lambda t, x, u, p: p["k"] * (u[0] - u[1]),
        inputs=["r", "y"],
        outputs="u",
        params={"k": 9},
    )
    for law in (gain(), native):
        assert gains_in(joined(lag(), law)) == gains_in(joined(law, lag())) == (1, 9)
    assert gains_in(joined(lag(), gain(2, "error", sets="e"), gain(3, reads="e"))) == (1, 6)
    inner = joined(lag(), gain(), name="inner")
    outer = control.interconnect([inner, gain(2, reads="w", sets="r")], inputs="w", outputs="y")
    assert outer.dynamics(0, [1], [1]) == 9 * (2 - 1) - 1
    assert joined(lag(), gain()).copy().dynamics(0, [0], [1]) == 9


def test_parameters_can_be_set_in_a_loop():
    plant, law = lag(), gain()
    assert plant.params == {"k": 1}
    assert gains_in(joined(plant, law), params={"k": 2}) == (2, 2)
    assert gains_in(joined(plant, law, params={"k": 2})) == (2, 2)
    assert gains_in(joined(plant, law), params={"plant.k": 2}) == (2, 9)
    loop = joined(plant, gain(1))
    assert gains_in(loop, params=loop.params | {"k": 2}) == (2, 2)
    law.params["k"] = 5
    assert gains_in(joined(plant, law)) == (1, 5)


def test_a_model_without_inputs_converts():
    model = Model(states={"x": 0}, dynamics={"x": "-2*x"}, outputs={"y": "3*x"})
    times, linear = np.linspace(0, 1, 5), linearize(model).to_control()
    assert (linear.ninputs, linear.poles()) == (0, -2)
    for system in (linear, to_control(model)):
        run = control.initial_response(system, times, [1])
        assert np.allclose(run.outputs, 3 * np.exp(-2 * times), rtol=1e-2)


def test_a_static_law_has_no_states():
    assert to_control(Model(inputs={"u": 0}, outputs={"y": "u^2"}))(3) == 9


def test_refusals():
    with pytest.raises(InputError, match="more zeros than poles"):
        from_control(control.tf("s"))
    with pytest.raises(InputError, match="StateSpace"):
        from_control(np.eye(2))
