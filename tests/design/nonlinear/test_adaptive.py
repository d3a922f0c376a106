import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from symloop.design import adaptive_linearization
from symloop.symbolic import DesignError, InputError, Model, Variable, evaluate

WAVES = {"angle": "2*sin(t) + 0.5*sin(3*t)"}


def test_lyapunov_function_falls_at_the_rate_that_theory_gives(pendulum, run):
    true = {"gravity": 13, "friction": 1, "strength": 3}
    law = adaptive_linearization(pendulum, bandwidth=2, unknown=true, gain=4, references=WAVES)
    got = run(pendulum.with_values(true, speed=3.5), law, 10, points=2001)
    squared = got["angle_surface"] ** 2
    lyapunov = squared / 2 + sum((got[f"{n}_hat"] - v) ** 2 for n, v in true.items()) / (2 * 4)
    spent = 2 * cumulative_trapezoid(squared, got["t"], initial=0)
    assert spent[-1] > 0.05
    assert lyapunov == pytest.approx(lyapunov[0] - spent, abs=1e-4)


def test_it_is_the_published_law_for_the_gas_liquid_cyclone():
    plant = Model(
        parameters={"a": 70, "b": 1.2e3, "H": 4, "th1": 0, "th21": 0, "th22": 0, "th23": 0},
        states={"h": 2, "p": 50},
        inputs={"dw_LL": 0, "dw_WG": 0},
        disturbances={"w_WG": 2.3},
        definitions={"F": "b/(a*(H - h))"},
        dynamics={
            "h": "(th1 - dw_LL)/a",
            "p": "F*(th21 + th22*w_WG + th23*p/b) - F*(dw_WG + p/b*dw_LL)",
        },
        outputs={"h": "h", "p": "p"},
    )
    second = ("th21", "th22", "th23")
    law = adaptive_linearization(
        plant,
        bandwidth={"h": 25, "p": 5},
        unknown=["th1", *second],
        gain={"th1": 1, **dict.fromkeys(second, 5e-5)},
        bounds={"th1": 22, second: 27},
        projection_tolerance=1,
    )

    def project(theta, y, radius):
        g = (2 * theta @ theta - radius**2) / radius**2
        return y - theta * (theta @ y) * g / (theta @ theta) if g >= 0 and theta @ y > 0 else y

    random = np.random.default_rng(0)
    for _ in range(20):
        h, p = random.uniform([1, 40], [3, 60])
        one, two = random.uniform(-22, 22, 1), random.uniform(-15, 15, 3)
        hats = {f"{n}_hat": v for n, v in zip(["th1", *second], [*one, *two], strict=True)}
        got = evaluate(law.with_values(h=h, p=p, **hats))
        f = 1.2e3 / (70 * (4 - h))
        phi = f * np.array([1, 2.3, p / 1.2e3])
        liquid = one[0] + 70 * 25 * (h - 2)
        gas = -p / 1.2e3 * liquid + (5 * (p - 50) + two @ phi) / f
        assert list(got.outputs.values()) == pytest.approx([liquid, gas])
        updates = [
            *project(one, np.array([h - 2]) / 70, 22),
            *5e-5 * project(two, phi * (p - 50), 27),
        ]
        assert [got.dynamics[name] for name in hats] == pytest.approx(updates)


@pytest.mark.parametrize("unknown", [None, ["f1s", "f3"]])
def test_default_gains_learn_two_flows_of_very_different_effect(case, run, unknown):
    plant = case("glcc_reduced")
    law = adaptive_linearization(plant, bandwidth=0.2, unknown=unknown)
    got = run(plant.with_values(f1s=1, f3s=0.2), law, 400, h_L_ref=2.2, p_G_ref=5.1e6)
    assert (got["h_L"][-1], got["p_G"][-1]) == pytest.approx((2.2, 5.1e6), rel=1e-4)
    if unknown:
        assert (got["f1s_hat"][-1], got["f3_hat"][-1]) == pytest.approx((1, 2.75), rel=1e-2)


def test_valve_capacity_is_learned_through_its_inverse(tank, run):
    law = adaptive_linearization(tank, bandwidth=0.1, unknown=["capacity"])
    got = run(tank.with_values(capacity=1.6), law, 1500, level_ref=1.2)
    assert got["capacity_hat"][-1] == pytest.approx(1.6, rel=1e-4)


@pytest.mark.parametrize("bound", [(-1, 1), 1])
def test_projection_holds_an_estimate_at_its_bound(pendulum, run, bound):
    law = adaptive_linearization(pendulum, bandwidth=2, unknown=["load"], bounds={"load": bound})
    got = run(pendulum.with_values(load=3), law, 20)
    assert got["load_hat"].max() == pytest.approx(1, abs=1e-6)


def test_saturation_teaches_the_estimate_nothing(first_order, run):
    plant = first_order("u + d", x=0, u=Variable(0, -1, 1), parameters={"d": 0})
    got = run(plant, adaptive_linearization(plant, bandwidth=2, unknown=["d"]), 30, y_ref=20)
    assert got["u"].max() == 1
    free = first_order("u + d", x=0, parameters={"d": 0})
    unlimited = run(free, adaptive_linearization(free, bandwidth=2, unknown=["d"]), 30, y_ref=20)
    assert got["d_hat"] == pytest.approx(unlimited["d_hat"], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "unknown", "words"),
    [
        ("flexible_joint", "J", "J does not enter linearly"),
        ("flexible_joint", "mgl", "mgl is not matched"),
        ("glcc_reduced", "f2s", "f2s does not enter"),
    ],
)
def test_what_cannot_be_learned_is_refused(case, name, unknown, words):
    with pytest.raises(DesignError, match=words):
        adaptive_linearization(case(name), bandwidth=1, unknown=[unknown])


def test_products_and_bad_bounds_are_refused(first_order):
    plant = first_order("a*b*x + u", parameters={"a": 0, "b": 0})
    with pytest.raises(DesignError, match="depends on b"):
        adaptive_linearization(plant, bandwidth=1, unknown=["a", "b"])
    with pytest.raises(InputError, match="outside its bounds"):
        adaptive_linearization(
            plant.with_values(b=1), bandwidth=1, unknown=["a"], bounds={"a": (1, 2)}
        )


def test_command(cli):
    words = ["design", "adaptive", "glcc_reduced", "--bandwidth", 1, "--unknown", "f1s,f3s"]
    law = cli(*words, "--bound", "f1s=-1:2", "--bound", "f3s=3", "--json").json
    assert {"f1s_hat", "f3s_hat"} <= set(law["states"])
    assert (law["parameters"]["f1s_hat_max"], law["parameters"]["f3s_hat_radius"]) == (2, 3)
