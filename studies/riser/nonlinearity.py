"""Table 1: the valve, and not the riser, makes the plant nonlinear."""

import math

from ...analysis import linearize, nonlinearity, trim
from ...symbolic import Model
from ..frame import Study
from ..frame.tolerances import at_most, exactly, within
from .rig import at_rest

# The paper's measure from the valve for a step of 1 kPa; None where its loop was lost.
LARGE_STEPS = {
    "P_in": 0.414,
    "P_rt": None,
    "w_out": 0.431,
    "m_Gp": 0.414,
    "m_Lp": None,
    "m_Gr": None,
    "m_Lr": 0.404,
}
OTHER_LAW = (
    "The paper gives no weights for its H-infinity law, so ours is state feedback of least energy "
    "with integral action. It must move the valve hard for outputs with a slow zero, as w_out and "
    "the liquid masses have, and it does not mind the unstable zeros of P_rt and m_Gr as much."
)


def table_1(study: Study) -> None:
    outputs = ["P_in", "P_rt"] if study.short else list(LARGE_STEPS)
    by_valve = pressure_driven(study, at_rest(0.3))
    by_flow = with_flow_as_input(by_valve)
    rows = {
        (name, step): measures(model, outputs, step)
        for name, model in {"valve": by_valve, "flow": by_flow}.items()
        for step in (0.1, 1.0)
    }
    inputs, steps = zip(*rows, strict=True)
    cells = {y: [math.nan if row[y] is None else row[y] for row in rows.values()] for y in outputs}
    study.save_data("table_1", {"input": inputs, "step [kPa]": steps, **cells})

    large = rows["valve", 1.0]
    for output in outputs:
        if LARGE_STEPS[output]:
            study.claim(
                f"Table 1: the nonlinearity from the valve to {output}, for 1 kPa",
                paper=LARGE_STEPS[output],
                ours=large[output],
                tolerance=within(0.1),
                reason=OTHER_LAW,
            )
    study.claim(
        "Table 1: the loops that a step of 1 kPa by the valve makes unstable",
        paper=[output for output in outputs if LARGE_STEPS[output] is None],
        ours=[output for output in outputs if large[output] is None],
        tolerance=exactly(),
        reason=OTHER_LAW,
    )
    for row, paper, limit in (
        (("valve", 0.1), "0.034 to 0.040", 0.1),
        (("flow", 1.0), "0.001 to 0.006", 0.05),
    ):
        study.claim(
            f"Table 1: from the {row[0]}, for {row[1]:g} kPa, every output is nearly linear",
            paper=paper,
            ours=rows[row],
            tolerance=at_most(limit),
            reason=OTHER_LAW,
        )
    study.claim(
        "With the outflow as its input, the plant is stable",
        paper=True,
        ours=linearize(by_flow).stable,
        tolerance=exactly(),
    )


def measures(model: Model, outputs: list[str], kilopascals: float) -> dict[str, float | None]:
    """Each output is stepped by as much as changes the inlet pressure by `kilopascals`."""
    linear = linearize(model.select(outputs=outputs))
    gains = dict(zip(outputs, abs(linear.gain[:, 0]), strict=True))
    steps = {y: 1000 * kilopascals * gain / gains["P_in"] for y, gain in gains.items()}
    found = nonlinearity(linear, steps=steps)
    return {output: found[output] for output in outputs}


def pressure_driven(study: Study, rig: Model) -> Model:
    """The rig fed by a well, (6), that gives the nominal inflow at the present pressure."""
    drawdown = study.constant("drawdown", 1e5, "assumed", unit="Pa", note="P_sour - P_in of (6)")
    gas, liquid = rig.values["w_Gin"], rig.values["w_Lin"]
    well = {
        "P_sour": trim(rig)["P_in"] + drawdown,
        "C_PI": (gas + liquid) / drawdown,
        "gas_share": gas / (gas + liquid),
    }
    inflows = {
        "w_in": "C_PI*max(P_sour - p_line, 0)",
        "w_Gin": "gas_share*w_in",
        "w_Lin": "(1 - gas_share)*w_in",
    }
    return rig.replace(
        parameters={**rig.parameters, **well},
        definitions={**rig.definitions, **inflows},
        disturbances={},
    )


def with_flow_as_input(rig: Model) -> Model:
    return rig.replace(
        inputs={"w_choke": trim(rig)["w_out"]},
        definitions={name: entry for name, entry in rig.definitions.items() if name != "w_choke"},
    )
