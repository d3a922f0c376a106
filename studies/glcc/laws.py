"""The adaptive law as symloop derives it and as the paper prints it, and the loops inside it."""

from dataclasses import dataclass

from ...design import adaptive_linearization, pid_block
from ...symbolic import Equation, Model, Variable
from ..plants import plant

CYCLONE = plant("glcc")
BAR = 1e5
FLOW_OF_VALVE = {"u_L": "w_LL", "u_G": "w_WG"}
THETA2 = ("theta21", "theta22", "theta23")
THETA1_MAX, THETA2_MAX, PROJECTION_TOLERANCE = 22.0, 27.0, 1.0
FLOW_GAIN, INTEGRAL_TIME = 10.0, 100.0
METER_LAG = 1e-3


@dataclass(frozen=True)
class Tuning:
    """The gains of a table. The paper gives no units, and Gamma2 is read for a pressure in bar."""

    gamma1: float
    Gamma2: float
    k1: float
    k2: float


TABLE_I = Tuning(gamma1=1, Gamma2=5e-5, k1=25, k2=5)
TABLE_II = Tuning(gamma1=5, Gamma2=20e-5, k1=250, k2=10)


def _flow(value: float) -> Variable:
    return Variable(value, unit="kg/s")


# The error system (39)-(40). Its inputs are the wanted outflows, and w_WG is the measured one.
DESIGN_MODEL = Model(
    "glcc",
    parameters={
        **{name: CYCLONE.parameters[name] for name in ("a", "b", "H")},
        "theta1": _flow(0),
        "theta21": _flow(0),
        "theta22": 0,
        "theta23": _flow(0),
    },
    states={"h_L": Variable(2, unit="m"), "p_G": Variable(50 * BAR, unit="Pa")},
    inputs={"w_LL_ref": _flow(9.5), "w_WG_ref": _flow(2.4)},
    disturbances={"f1": _flow(9.5), "f3": _flow(2.4), "w_WG": _flow(2.4)},
    definitions={"F": "b/(a*(H - h_L))", "net_LL": "w_LL_ref - f1", "net_WG": "w_WG_ref - f3"},
    dynamics={
        "h_L": "(theta1 - net_LL)/a",
        "p_G": "F*(theta21 + theta22*w_WG + theta23*p_G/b - net_WG - p_G/b*net_LL)",
    },
    outputs={"h_L": "h_L", "p_G": "p_G"},
)


def derived_law(tuning: Tuning) -> Model:
    return adaptive_linearization(
        DESIGN_MODEL,
        bandwidth={"h_L": tuning.k1, "p_G": tuning.k2},
        unknown=["theta1", *THETA2],
        gain={"theta1": tuning.gamma1, **dict.fromkeys(THETA2, tuning.Gamma2 / BAR**2)},
        bounds={"theta1": THETA1_MAX, THETA2: THETA2_MAX},
        projection_tolerance=PROJECTION_TOLERANCE,
    )


def printed_law(tuning: Tuning) -> Model:
    """Equations (41)-(44), (50) and (51), typed in only to check the derived law against."""
    estimates = [f"{name}_hat" for name in ("theta1", *THETA2)]
    signals = ["h_L", "h_L_ref", "p_G", "p_G_ref", "f1", "f3", "w_WG"]
    limits = {"max1": THETA1_MAX, "max2": THETA2_MAX, "eps": PROJECTION_TOLERANCE}
    return Model(
        "printed",
        parameters={**CYCLONE.parameters, **vars(tuning), **limits, "bar": BAR},
        states=dict.fromkeys(estimates, 0),
        inputs=dict.fromkeys(signals, 0),
        definitions={
            "e1": "h_L - h_L_ref",
            "e2": "(p_G - p_G_ref)/bar",
            "F": "b/bar/(a*(H - h_L))",
            "phi1": "1/a",
            "phi21": "F",
            "phi22": "F*w_WG",
            "phi23": "F*p_G/b",
            "product": "theta21_hat*phi21 + theta22_hat*phi22 + theta23_hat*phi23",
            "norm": "theta21_hat^2 + theta22_hat^2 + theta23_hat^2",
            "g1": "((eps + 1)*theta1_hat^2 - max1^2)/(eps*max1^2)",
            "g2": "((eps + 1)*norm - max2^2)/(eps*max2^2)",
            "removed1": "where(g1 >= 0 and theta1_hat*e1 > 0, g1*phi1*e1, 0)",
            "removed2": "where(g2 >= 0 and product*e2 > 0, g2*product*e2/norm, 0)",
        },
        dynamics={
            "theta1_hat": "gamma1*(phi1*e1 - removed1)",
            **{
                f"theta2{i}_hat": f"Gamma2*(phi2{i}*e2 - theta2{i}_hat*removed2)" for i in (1, 2, 3)
            },
        },
        outputs={
            "w_LL_ref": "f1 + theta1_hat + k1*e1/phi1",
            "w_WG_ref": "f3 - p_G/b*theta1_hat - p_G/(b*phi1)*k1*e1 + (k2*e2 + product)/F",
        },
    )


def flow_loops() -> list[Model]:
    """The PI loops (55)-(56), from each wanted outflow to its valve."""
    return [
        pid_block(
            flow,
            valve,
            kp=FLOW_GAIN,
            ki=FLOW_GAIN / INTEGRAL_TIME,
            bias=CYCLONE.values[valve],
            limits=(0, 1),
        ).replace(name=f"{flow}_loop")
        for valve, flow in FLOW_OF_VALVE.items()
    ]


# No valves, only their bounds. The law reads w_WG, so that must lag a little behind its demand.
IDEAL_FLOWS = Model(
    "ideal_flows",
    parameters={"lag": METER_LAG, **{n: CYCLONE.parameters[n] for n in ("w_LL_max", "w_WG_max")}},
    states={"w_WG": _flow(2.4)},
    inputs={"w_LL_ref": _flow(9.5), "w_WG_ref": _flow(2.4)},
    dynamics={"w_WG": "(clip(w_WG_ref, 0, w_WG_max) - w_WG)/lag"},
    outputs={"w_LL": Equation("clip(w_LL_ref, 0, w_LL_max)", unit="kg/s"), "w_WG": "w_WG"},
)
