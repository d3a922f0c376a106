import numpy as np
import pytest

from symloop.analysis import linearize
from symloop.design import feedforward
from symloop.symbolic import DesignError, Model, Variable, evaluate


def static(formula, u):
    return Model(inputs={"u": u}, outputs={"y": formula})


@pytest.mark.parametrize(
    ("formula", "near", "u"),
    [
        ("3 - 2/(u + 1)", 1, 4),
        ("u/(1 + u)", 1, 4),
        ("u^2", -1, -3),
        ("u^3", 1, -2),
        ("u^-2 + 1", 1, 3),
        ("u^-1", 1, -3),
        ("u^0.7", 1, 3),
        ("2^u", 1, -3),
        ("exp(-u)", 1, 3),
        ("log(u)*2", 1, 3),
        ("log10(u)", 1, 3),
        ("sqrt(max(u, 0))", 1, 3),
        ("abs(u)", -1, -3),
        ("sin(u)", 3, 4),
        ("sin(u)", -6, -7),
        ("cos(u)", -1, -2),
        ("cos(u)", 7, 8),
        ("tan(u)", 3, 4),
        ("asin(u)", 0, 0.5),
        ("acos(u)", 0, 0.5),
        ("atan(u)", 0, 5),
        ("sinh(u)", 0, -2),
        ("cosh(u)", -1, -2),
        ("tanh(u)", 0, 2),
        ("where(u > 1, (u - 1)^2, 0)", 2, 4),
        ("interp(u, [0, 1, 2, 3, 4], [0, 0, 1, 5, 5])", 1.5, 2.7),
        ("interp(u, [0, 1, 2], [5, 1, 0])", 1.5, 0.3),
    ],
)
def test_each_operation_is_undone_on_the_branch_of_the_operating_point(formula, near, u):
    y = evaluate(static(formula, u)).outputs["y"]
    law = feedforward(static(formula, near))
    assert evaluate(law.with_values(y_ref=y)).outputs["u"] == pytest.approx(u)
    for beyond in (-1e9, 0, 1, 30):
        assert np.isfinite(evaluate(law.with_values(y_ref=beyond)).outputs["u"])


def test_the_inverse_of_sinh_has_its_slope_at_zero():
    law = feedforward(static("sinh(u)", 0))
    assert pytest.approx(1) == linearize(law, trim=False).D


def test_quadruple_tank_in_closed_form(case):
    law = feedforward(case("quadruple_tank")).with_values(y1_ref=6, y2_ref=7)
    outflows = [0.071 * np.sqrt(2 * 981 * 12), 0.057 * np.sqrt(2 * 981 * 14)]
    split = [[0.43 * 3.14, 0.66 * 3.29], [0.57 * 3.14, 0.34 * 3.29]]
    assert list(evaluate(law).outputs.values()) == pytest.approx(np.linalg.solve(split, outflows))


def test_level_does_not_notice_a_measured_inflow(tank, run):
    got = run(tank.with_values(inflow=0.6), feedforward(tank), 20)
    assert got["level"] == pytest.approx(1)


def test_separator_with_an_efficiency_table_and_a_measured_level():
    plant = Model(
        states={"h": 1.5},
        inputs={"X_G": Variable(0.5, 0, 1), "X_L": Variable(0.5, 0, 1)},
        disturbances={"q_L": 1, "q_G": 1},
        definitions={
            "q_o": "3*X_G",
            "q_u": "2*X_L*sqrt(h)",
            "F_R": "q_o/(q_o + q_u)/(q_G/(q_G + q_L))",
        },
        dynamics={"h": "q_L + q_G - q_o - q_u"},
        outputs={"LCO": "interp(F_R, [0.5, 1, 1.5], [0, 0.05, 0.25])"},
    )
    law = feedforward(plant, measured=["h"]).with_values(LCO_ref=0.15, q_G=0.8, q_L=1.2, h=2.25)
    overflow = 1.25 * 0.8
    assert list(evaluate(law).outputs.values()) == pytest.approx([overflow / 3, (2 - overflow) / 3])


def test_implicit_steady_state_is_followed(case, run):
    plant = case("riser_lab").with_values(Z=0.1)
    law = feedforward(plant, outputs=["P_in"], bandwidth=0.5)
    assert law.states
    got = run(plant.with_values(w_Lin=0.07), law, 3000, P_in_ref=1.6e5)
    assert got["P_in"][-1] == pytest.approx(1.6e5, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("interp(u, [0, 1, 2], [0, 1, 0])", "turns at u = 1"),
        ("interp(u, [0, 1, 2, 3], [0, 1, 1, 2])", "is flat at u = 1"),
        ("u + u^3", "`bandwidth=`"),
        ("2", "no steady gain"),
    ],
)
def test_refusals(formula, words):
    with pytest.raises(DesignError, match=words):
        feedforward(static(formula, 0.5))


def test_command(cli):
    assert "v1_steady" in cli("design", "feedforward", "quadruple_tank", "--bandwidth", 1).out
    assert "--outputs" in cli("design", "feedforward", "riser_lab", "--bandwidth", 1).err
