"""The sliding-mode law of the pump, derived on the vessel alone with its lines taken as at rest."""

from ...design import sliding_mode
from ...symbolic import Model, Variable, evaluate
from ..plants import plant

SEPARATOR = plant("vasps")
DERIVED = evaluate(SEPARATOR.select(outputs=["A_vessel", "B", "a2"])).outputs
DEAD_ZONE = 0.1
FILTER = (4, 8, 1)
PATH = "2.5 - 0.5*sin(pi/2*min(t/350, 1))"

# The paper adds sign(s) to phi = 1 - 2 a2 Q/B, and so this to the level's wanted rate.
SWITCHING_GAIN = DERIVED["B"] / (-2 * DERIVED["a2"] * DERIVED["A_vessel"])

# (13)-(15) with a1 = 0. At rest, C_M less the gas pressure's head is the lift.
DESIGN_MODEL = Model(
    "vasps",
    parameters={**{n: SEPARATOR.parameters[n] for n in ("Hs", "l_c", "lift")}, **DERIVED},
    states={"level": SEPARATOR.states["level"]},
    inputs=SEPARATOR.inputs,
    disturbances={"q_in": SEPARATOR.disturbances["q_in"]},
    definitions={"Q": "B/(2*a2)*(1 - sqrt(1 - 4*a2*(gamma^2*Hs + level - l_c - lift)/B^2))"},
    dynamics={"level": "(q_in - Q)/A_vessel"},
    outputs={"level": "level"},
)


def derived_law(*, filtered: bool) -> Model:
    """The law (19)-(20), and if `filtered` the dead zone (22) and the filter (21) after it."""
    law = sliding_mode(
        DESIGN_MODEL,
        bandwidth=1,  # has no effect: the surface is the error itself, and reaching_rate is given
        references={"level": PATH},
        margin=SWITCHING_GAIN,
        reaching_rate=0,
        boundary_layer=0,
        dead_zone=DEAD_ZONE if filtered else None,
        idle=0 if filtered else None,
        output_filter=FILTER if filtered else None,
    )
    return law.replace(name="vasps_filtered" if filtered else "vasps_unfiltered")


def printed_law(peak_inflow: float, peak_speed: float) -> Model:
    """The filtered law with (19) as printed, which adds phi^2 to heads as if it were in metres.

    The heads are bounds that the paper does not give, so their sum is fitted to `peak_speed`.
    """
    law = derived_law(filtered=True)
    peak_phi = 2 - 2 * DERIVED["a2"] / DERIVED["B"] * peak_inflow
    heads = Variable(peak_speed**2 * SEPARATOR.values["Hs"] - peak_phi**2, unit="m")
    equation = {
        "phi": "1 - 2*a2/B*(q_in - level_path_d1*A_vessel) + sign(level_error)",
        "gamma_needed": "sqrt(max(heads + phi^2, 0)/Hs)",
    }
    return law.replace(
        name="vasps_printed",
        description="The filtered sliding-mode law with equation 19 as printed, for comparison.",
        parameters={**law.parameters, "heads": heads},
        definitions={**law.definitions, **equation},
    ).pruned()
