"""The two control strategies. Both hold the liquid carry-over at its value in `separator`."""

from ...design import feedforward, pid, pid_block
from ...symbolic import Model, Variable, connect, evaluate
from ..frame import Study


def steady_feedforward(separator: Model) -> Model:
    """Section 4: the openings that pass the whole inflow, split as the LCO curve demands.

    The law is derived from the separator's own curve and valves, so it follows a change of either.
    It measures the inflow, the level and the pressure.
    """
    now = evaluate(separator).outputs
    measured = {name: Variable(now[name], unit=separator.outputs[name].unit) for name in ("h", "p")}
    flows = {name: separator.definitions[name] for name in ("q_o", "q_u", "F_R")}
    at_rest = Model(
        name=separator.name,
        parameters=separator.parameters,
        inputs=separator.inputs,
        disturbances={**separator.disturbances, **measured},
        definitions={**flows, "x_G": "X_G", "x_L": "X_L"},
        outputs={"LCO": separator.definitions["LCO_curve"], "surplus": "q_in - q_o - q_u"},
    )
    return feedforward(at_rest, target={"LCO": now["LCO"], "surplus": 0}).replace(
        name="feedforward"
    )


def pid_cascade(study: Study, separator: Model) -> Model:
    """Slave loops on pressure and level, under a master on LCO that sets the pressure's reference.

    The pressure loop has no integral, since the steady pressure is the inlet's at any opening.
    """
    now = evaluate(separator).outputs | separator.values
    kp_p = study.constant("pressure gain", -5e-6, "assumed", unit="1/Pa", note="a loop gain of 1")
    kp_h = study.constant("level gain", -0.5, "assumed", unit="1/m", note="about 0.1 rad/s")
    reset = study.constant("level integral time", 40, "assumed", unit="s")
    bandwidth = study.constant("master bandwidth", 0.5, "assumed", unit="rad/s")
    slaves = connect(
        pid_block("p", "X_G", kp=kp_p, reference=now["p"], bias=now["X_G"], limits=(0, 1)),
        pid_block(
            "h", "X_L", kp=kp_h, ki=kp_h / reset, reference=now["h"], bias=now["X_L"], limits=(0, 1)
        ),
    )
    master = pid(connect(separator, slaves), bandwidth=bandwidth, inputs=["p_ref"], outputs=["LCO"])
    return connect(slaves, master, name="cascade")
