"""Controllers designed on the plant's linearisation, and schedules of them."""

from .adaptive_pi import adaptive_pi
from .band import band_control
from .cascade import cascade
from .hinf import hinf
from .identification import Identification, identify
from .imc import imc
from .lqr import lqr
from .pid import pid
from .pid_law import pid_block
from .scheduling import scheduled
from .step_plan import StepPlan, plan_step
from .transfer import gain_schedule, with_manual

__all__ = [
    "Identification",
    "StepPlan",
    "adaptive_pi",
    "band_control",
    "cascade",
    "gain_schedule",
    "hinf",
    "identify",
    "imc",
    "lqr",
    "pid",
    "pid_block",
    "plan_step",
    "scheduled",
    "with_manual",
]
