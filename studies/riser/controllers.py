"""The six controllers of Table 3, with the paper's gains where it gives them, and symloop's own."""

from typing import Any, NamedTuple

from ... import design
from ...analysis import trim
from ...experiments import Controller
from ...symbolic import DesignError, Model, Variable
from ..frame import Study
from .rig import PERCENT_PER_KPA, absolute, at_rest
from .step_tests import PI_TUNINGS, TABLE_2, Row

IMC, ADAPTIVE, LINEARIZING, PI = (
    "gain-scheduled IMC",
    "adaptive PI",
    "paper's linearizing law",
    "PI",
)
HINF, STATE_FEEDBACK, DERIVED = "observer and H-infinity", "observer and LQR", "derived by symloop"

DESIGN_POINT = at_rest(0.2)
FAST = 1e4  # 1/epsilon of the high-gain observer
LQR_SIZES = {"m_Gp": 0.01, "m_Lr": 0.1, "Z": 0.5}  # the moves that cost alike


class Scheme(NamedTuple):
    """A law, and the observer whose estimates it reads, if any."""

    law: Model
    observer: Model | None = None

    def whole(self) -> Model:
        if self.observer is None:
            return self.law
        return design.output_feedback(self.law, self.observer).replace(name=self.law.name)

    def parts(self, rig: Model) -> list[Model | Controller]:
        """For a loop in which the observer already runs when the law is switched on."""
        if self.observer is None:
            return [self.law]
        read = {name: f"{name}_hat" for name in self.law.inputs if not name.endswith("_ref")}
        return [self.law.renamed(read), Controller(started_on(rig, self.observer), switch_on=0)]


def started_on(rig: Model, observer: Model) -> Model:
    """The observer with the rig's own initial state."""
    return observer.with_values({f"{name}_hat": rig.values[name] for name in rig.states})


def controllers(study: Study) -> dict[str, Scheme]:
    study.constant("observer gain", FAST, "paper", unit="1/s", note="1/epsilon, 5.4")
    observer = high_gain_observer("P_rt", FAST)
    bandwidth = study.constant("derived law's bandwidth", 1.0, "assumed", unit="rad/s")
    derived = design.feedback_linearization(DESIGN_POINT, bandwidth=bandwidth, outputs=["P_in"])
    schemes = {
        IMC: Scheme(scheduled_imc(study)),
        ADAPTIVE: Scheme(adaptive_pi(study)),
        LINEARIZING: Scheme(papers_linearizing_law(study)),
        PI: Scheme(design.pid(DESIGN_POINT, outputs=["P_in"], **_pi_gains(study, 15))),
    }
    try:
        bandwidth = study.constant("H-infinity bandwidth", 0.1, "assumed", unit="rad/s")
        robust = design.hinf(DESIGN_POINT, bandwidth=bandwidth, outputs=["P_in"])
        schemes[HINF] = Scheme(robust, observer)
    except DesignError as error:  # slycot is optional
        study.note(f"The row '{HINF}' was not run. {error}")
    for name, value in LQR_SIZES.items():
        study.constant(f"LQR size of {name}", value, "assumed", note="share of its nominal value")
    study.constant("K_i", 0.01, "paper", unit="%/(kPa*s)", note="(22); its unit is our reading")
    schemes |= {STATE_FEEDBACK: Scheme(state_feedback(), observer), DERIVED: Scheme(derived)}
    if study.short:
        schemes = {label: schemes[label] for label in (ADAPTIVE, PI)}
    for scheme in schemes.values():
        study.save_controller(scheme.whole())
    return schemes


def scheduled_imc(study: Study) -> Model:
    """The model never gets down to the paper's second switch at 21.5 kPa, so that is moved."""
    first = study.constant("first switch", 24, "paper", unit="kPa", note="Table 2")
    note = "an opening: where the model has the static gain of Table 2's third row"
    second = study.constant("second switch", 0.6, "assumed", note=note)
    return design.gain_schedule(
        [_as_pid(study, row) for row in TABLE_2],
        on="P_in_ref",
        edges=[absolute(first), trim(at_rest(second))["P_in"]],
        transfer_time=study.constant("bumpless transfer", 30, "assumed", unit="s"),
    ).replace(name="riser_lab_scheduled_imc")


def _as_pid(study: Study, row: Row) -> Model:
    """K (s² + c1 s + c0) / (s (s + zero)) is a PID law with a filtered derivative."""
    for name, unit in {"K": "%/kPa", "c1": "1/s", "c0": "1/s^2", "zero": "1/s"}.items():
        note = f"Table 2, at {row.pressure:g} kPa"
        study.constant(f"IMC {name}", getattr(row, name), "paper", unit=unit, note=note)
    gain = row.K * PERCENT_PER_KPA
    ki = gain * row.c0 / row.zero
    kp = (gain * row.c1 - ki) / row.zero
    return design.pid(
        DESIGN_POINT,
        outputs=["P_in"],
        kp=kp,
        ki=ki,
        kd=(gain - kp) / row.zero,
        filter_time=1 / row.zero,
        derivative_weight=1,
        check=False,  # two of the three are not meant for this opening
    )


def adaptive_pi(study: Study) -> Model:
    return design.adaptive_pi(
        DESIGN_POINT,
        outputs=["P_in"],
        static_gain="-2*(P_rt - P_s)/Z",
        adaptation_time=study.constant("adaptation filter", 100, "assumed", unit="s"),
        **_pi_gains(study, 24),
    )


def _pi_gains(study: Study, filter_time: int) -> dict[str, Any]:
    gain, integral_time = PI_TUNINGS[filter_time]
    note = f"5.2, for lambda = {filter_time} s"
    kp = study.constant("K_c", gain, "paper", unit="%/kPa", note=note) * PERCENT_PER_KPA
    return {
        "kp": kp,
        "ki": kp / study.constant("tau_I", integral_time, "paper", unit="s", note=note),
    }


def papers_linearizing_law(study: Study) -> Model:
    """(8) to (10), on the inlet pressure less the line's nominal friction."""
    point = trim(DESIGN_POINT.select(outputs=["P_in", "P_rt", "w_out", "fric_p", "fric_r"]))
    from_rig = ("g", "R", "T_r", "M_G", "rho_L", "D_r", "L_r", "L_h", "C_v", "P_s")
    pressure = {name: Variable(point[name], unit="Pa") for name in ("P_in", "P_rt")}
    return Model(
        "riser_lab_papers_law",
        description="The linearizing law of Jahanshahi and Skogestad, from two pressures",
        parameters={name: DESIGN_POINT.parameters[name] for name in from_rig}
        | {
            "K1": study.constant("K1", 10, "assumed", unit="1/s", note="(9)"),
            "alpha": study.constant("alpha", 0.0015, "paper", note="gas mass fraction, appendix B"),
            "w_in": point["w_out"],
            "friction": point["fric_p"] + point["fric_r"],
        },
        inputs={**pressure, "P_in_ref": pressure["P_in"]},
        definitions={
            "V_r": "pi*D_r^2/4*(L_r + L_h)",
            "a": "R*T_r*rho_L/M_G",
            "b": "rho_L*V_r",
            "c": "g*L_r/V_r",
            "head": "P_in - P_rt - friction",
            "F": "c*(1 - P_rt/a)*(a*alpha + P_rt*(1 - alpha))/(b*c - head)",
            "flow": "w_in + K1*(P_in - P_in_ref)/(F + c)",
            "density": "head/(g*L_r)",
        },
        outputs={"Z": "clip(flow/(C_v*sqrt(max(density*(P_rt - P_s), 1))), 0, 1)"},
    )


def state_feedback() -> Model:
    """(22) and (23): only the line's gas and the riser's liquid carry weight."""
    weights = {name: (size * DESIGN_POINT.values[name]) ** -2 for name, size in LQR_SIZES.items()}
    effort = weights.pop("Z")
    gain = -0.01 * PERCENT_PER_KPA
    return design.lqr(DESIGN_POINT, Q=weights, R=effort, integral_gain=gain, outputs=["P_in"])


def high_gain_observer(measured: str, gain: float) -> Model:
    """(26): the measured pressure takes the place of the gas mass behind it."""
    return design.high_gain(
        DESIGN_POINT,
        outputs=[measured],
        replaces={"P_rt": "m_Gr", "P_in": "m_Gp"}[measured],
        bandwidth=gain,
        check=False,  # whether it converges is the question
    )
