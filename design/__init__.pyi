from . import blocks as blocks
from .law import LawBuilder as LawBuilder
from .linear import (
    Identification as Identification,
    StepPlan as StepPlan,
    adaptive_pi as adaptive_pi,
    band_control as band_control,
    cascade as cascade,
    gain_schedule as gain_schedule,
    hinf as hinf,
    identify as identify,
    imc as imc,
    lqr as lqr,
    pid as pid,
    pid_block as pid_block,
    plan_step as plan_step,
    scheduled as scheduled,
    with_manual as with_manual,
)
from .nonlinear import (
    adaptive_linearization as adaptive_linearization,
    feedback_linearization as feedback_linearization,
    feedforward as feedforward,
    sliding_mode as sliding_mode,
    virtual_input as virtual_input,
)
from .observers import (
    extended_kalman as extended_kalman,
    high_gain as high_gain,
    kalman as kalman,
    luenberger as luenberger,
    output_feedback as output_feedback,
)
