"""Table 2: unstable models from steps under proportional control, and the IMC laws for them."""

from typing import NamedTuple

import numpy as np

from ...analysis import Branch, linearize, trim
from ...design import blocks, imc, plan_step
from ...experiments import Step
from ...symbolic import Model
from ..frame import Study
from ..frame.tolerances import at_most, within_percent
from .rig import PERCENT_PER_KPA, RIG, absolute, gauge


class Row(NamedTuple):
    """G = k (s + zero) / (s² - a1 s + a0) in kPa/%, and C = K (s² + c1 s + c0) / (s (s + zero))."""

    pressure: float
    k: float
    zero: float
    a1: float
    a0: float
    K: float
    c1: float
    c0: float

    def model(self) -> Model:
        above, below = [self.k, self.k * self.zero], [1, -self.a1, self.a0]
        return blocks.transfer_function("Z", "P_in", numerator=above, denominator=below)


TABLE_2 = (
    Row(26.0, -0.015, 0.26, 0.045, 0.0094, -16.15, 0.016, 0.0012),
    Row(23.0, -0.0098, 0.25, 0.040, 0.025, -42.20, 0.052, 0.0047),
    Row(21.5, -0.0056, 0.27, 0.017, 0.096, -115.11, 0.052, 0.014),
)
PI_TUNINGS = {15: (-16.15, 213.69), 24: (-11.21, 607.82)}  # filter time: gain and integral time


def identified_models(study: Study, branch: Branch) -> None:
    lowest = gauge(branch["P_in"].min())
    study.claim(
        "Table 2: the lowest inlet pressure of steady flow admits the third design point",
        paper=TABLE_2[2].pressure,
        ours=lowest,
        unit="kPa",
        tolerance=at_most(TABLE_2[2].pressure),
        reason="The model's pressure levels off above the rig's, even with the valve fully open. "
        "So only the first two models can be identified at the paper's pressures.",
    )
    crossover = study.constant("step test crossover", 0.5, "assumed", unit="rad/s")
    for row in (row for row in TABLE_2 if row.pressure > lowest):
        rig = trim(RIG, target={"P_in": absolute(row.pressure)}).model
        plan = plan_step(rig, bandwidth=crossover, outputs=["P_in"])
        place = f"{row.pressure:g} kPa"
        run = study.simulate(
            f"step test at {place}",
            plan.plant,
            controller=plan.law,
            signals={plan.reference: Step(by=plan.step, start=10)},
            until=10 + plan.duration,
        )
        ours: list[float | None] = [None] * 4
        if run:
            found = plan.identify(run.time, run.signals)
            (b1, b0), (_, a1, a0) = found.numerator, found.denominator
            ours = [b0 / b1, b1 * PERCENT_PER_KPA, np.sqrt(a0), -a1 / 2]
            figure = found.plot()
            figure.axes[0].set_xlabel("time [s]")
            study.save_plot(f"step_test_{row.pressure:g}", figure)
        for (what, paper, unit, percent), value in zip(_features(row), ours, strict=True):
            study.claim(
                f"Table 2: the {what} identified at {place}",
                paper=paper,
                ours=value,
                unit=unit,
                tolerance=within_percent(percent),
                reason="Table 2 is from the rig, and our constants are fitted to the paper's "
                "model. These differ within the paper too: at 30 % its model's slugs grow at "
                "0.08/s, and nowhere do the rig's grow faster than 0.023/s.",
            )


def _features(row: Row) -> list[tuple[str, float, str, float]]:
    return [
        ("stable zero", row.zero, "1/s", 15),
        ("gain k'", row.k, "kPa/(% s)", 30),
        ("natural frequency", float(np.sqrt(row.a0)), "rad/s", 30),
        ("growth rate", row.a1 / 2, "1/s", 30),
    ]


def imc_designs(study: Study) -> None:
    """The paper's models through our design. It states the first filter time only."""
    for number, (row, filter_time) in enumerate(zip(TABLE_2, (15, 8, 5), strict=True), 1):
        fitted = number > 1
        study.constant(f"lambda {number}", filter_time, "fitted" if fitted else "paper", unit="s")
        law = imc(row.model(), filter_time=filter_time).select(inputs=["P_in_ref"])
        linear = linearize(law, trim=False)
        study.claim(
            f"Table 2: K, c1 and c0 of IMC law {number}, from the paper's model",
            paper=[row.K, row.c1, row.c0],
            ours=[linear.D.item(), *np.poly(linear.zeros).real[1:]],
            tolerance=within_percent(3),
            calibration=fitted,
            reason="The paper gives no filter time for this law, and rounds the model to two "
            f"digits. Ours is for {filter_time} s.",
        )
    for filter_time, paper in PI_TUNINGS.items():
        gains = imc(TABLE_2[0].model(), filter_time=filter_time, form="pi").values
        study.claim(
            f"The PI gain and integral time that (19) and (20) give for lambda = {filter_time} s",
            paper=paper,
            ours=[gains["kp"], gains["kp"] / gains["ki"]],
            tolerance=within_percent(3),
        )
