"""Table 3: how far each controller can open the valve before the slugs return."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...analysis import Branch
from ...experiments import Envelope, Ramp, envelope, simulate, sweep
from ...report import new_figure
from ...symbolic import Model, Variable
from ..frame import Study
from ..frame.tolerances import Tolerance, at_least, exactly, falling
from .controllers import (
    ADAPTIVE,
    DERIVED,
    DESIGN_POINT,
    HINF,
    IMC,
    LINEARIZING,
    PI,
    STATE_FEEDBACK,
    Scheme,
)

DELAYS = (0.0, 1.0, 2.0)
TABLE_3 = {
    IMC: (60, 60, 50),
    ADAPTIVE: (60, 40, 32),
    LINEARIZING: (60, 40, 25),
    PI: (40, 40, 25),
    HINF: (38, 38, 35),
    STATE_FEEDBACK: (28, 24, 22),
}
OTHER_PLANT = (
    "The model's slugs grow faster than the rig's, and it has no noise to punish a high gain."
)


Search = tuple[Envelope, list[int]]


@contextmanager
def searching(
    schemes: Mapping[str, Scheme], branch: Branch, *, short: bool
) -> Iterator[dict[str, Callable[[], Search]]]:
    """Runs the searches in the background: they are mostly compilation and compiled code."""
    jobs = {label: partial(search, one.whole(), branch, short) for label, one in schemes.items()}
    if simulate(DESIGN_POINT, until=1).method == "cvodes":
        yield dict(jobs)  # without a C compiler they need CasADi, which threads must not share
        return
    pool = ThreadPoolExecutor(2)
    try:
        yield {label: pool.submit(job).result for label, job in jobs.items()}
    finally:
        pool.shutdown(cancel_futures=True)


def table_3(
    study: Study, schemes: Mapping[str, Scheme], searches: Mapping[str, Callable[[], Search]]
) -> None:
    ours = {}
    for label, scheme in schemes.items():
        limits, ours[label] = searches[label]()
        figure = limits.plot()
        figure.suptitle(f"Steady flow with the controller '{label}'")
        figure.axes[0].set(xlabel="delay [s]", ylabel="opening that the setpoint asks for [1]")
        study.save_plot(f"envelopes/{scheme.law.name}", figure)
        study.save_data(f"envelopes/{scheme.law.name}", limits)
        if limits.split:
            study.note(f"With {label}, the safe openings have a gap. Table 3 stops at the gap.")
    study.note(
        "Table 3 searches openings from 20 to 100 %. A largest opening of 0 means that not even "
        "20 % holds."
    )
    columns = zip(DELAYS, np.transpose(list(ours.values())), strict=True)
    study.save_data("table_3", {"controller": list(ours), **{f"{d:g} s": c for d, c in columns}})
    _plot_table(study, ours)
    _claim_trends(study, ours)
    if not study.short:
        _claim_order(study, ours)


def search(law: Model, branch: Branch, short: bool) -> Search:
    """The safe region, and the largest opening for each delay."""
    loop = descent(law, branch)
    limits = envelope(
        DESIGN_POINT,
        vary={"Z.delay": DELAYS, "opening_ref.to": np.linspace(0.2, 1, 3 if short else 9)},
        constraints={"slugs": "swing(P_in) < 500", "valve swings": "swing(Z) < 0.02"},
        resolution=0.05 if short else 0.01,
        **loop,
    )
    return limits, [largest_opening(limits, delay, loop) for delay in DELAYS]


def descent(law: Model, branch: Branch) -> dict[str, Any]:
    """The setpoint falls for 20 minutes, to the pressure of an opening, and stays for 20 more."""
    table = f"{branch.values.tolist()}, {branch['P_in'].tolist()}"
    setpoint = Model(
        "setpoint",
        inputs={"opening_ref": Variable(0.2, unit="1")},
        outputs={"P_in_ref": f"interp(opening_ref, {table})"},
    )
    return {
        "controller": [setpoint, law],
        "signals": {"opening_ref": Ramp(to=0.2, duration=1200)},
        "until": 2400,
        "measure_from": 2100,
        "tolerance": 1e-6,
    }


def largest_opening(limits: Envelope, delay: float, loop: Mapping[str, Any]) -> int:
    """In percent, as reached: a law with little integral action falls short of its setpoint.

    As on the rig, the first loss of control ends the descent.
    """
    asked = [interval.high for interval in limits.safe[delay] if interval.below is None]
    if not asked:
        return 0
    last = sweep(DESIGN_POINT, vary={"Z.delay": [delay], "opening_ref.to": asked}, **loop)
    return round(100 * last.final["Z"][0])


def _claim_trends(study: Study, ours: Mapping[str, list[int]]) -> None:
    for label, openings in ours.items():
        study.claim(
            f"Table 3, {label}: with delays of 0, 1 and 2 s, 20 % holds and the range never grows",
            paper=TABLE_3.get(label, "not in the paper"),
            ours=openings,
            unit="%",
            tolerance=Tolerance(
                "none above the last, none below 20",
                lambda _, z: falling(strictly=False).accepts(_, z).all() and min(z) >= 20,
            ),
            reason="The delay makes the loop unstable even at its design point, 20 %.",
        )


def _claim_order(study: Study, ours: Mapping[str, list[int]]) -> None:
    pairs = [
        (IMC, PI),
        (ADAPTIVE, PI),
        (LINEARIZING, PI),
        (PI, STATE_FEEDBACK),
        (HINF, STATE_FEEDBACK),
    ]
    for better, worse in pairs:
        if better in ours:
            tuning = " The paper gives no weights for its observer-based laws." * (worse != PI)
            study.claim(
                f"Table 3: without delay, {better} opens further than {worse}",
                paper=[TABLE_3[better][0], TABLE_3[worse][0]],
                ours=[ours[better][0], ours[worse][0]],
                unit="%",
                tolerance=falling(),
                reason=OTHER_PLANT + tuning,
            )
    study.claim(
        "Table 3: the controller that opens furthest with a delay of 2 s",
        paper=IMC,
        ours=max(TABLE_3.keys() & ours.keys(), key=lambda label: (ours[label][-1], label != IMC)),
        tolerance=exactly(),
        reason=OTHER_PLANT,
    )
    study.claim(
        f"Without delay, the law {DERIVED} opens as far as the paper's best",
        paper=60,
        ours=ours[DERIVED][0],
        unit="%",
        tolerance=at_least(60),
    )


def _plot_table(study: Study, ours: Mapping[str, list[int]]) -> None:
    figure, (axes,) = new_figure(title="Table 3: the largest opening with steady flow")
    rows = np.arange(len(ours))
    for index, delay in enumerate(DELAYS):
        places = rows + 0.27 * (index - 1)
        bars = axes.barh(
            places, [z[index] for z in ours.values()], 0.25, label=f"delay {delay:g} s"
        )
        axes.bar_label(
            bars,
            [f"{z[index]}" if z[index] else "unstable" for z in ours.values()],
            padding=5,
            fontsize=7,
        )
        paper = [TABLE_3[label][index] if label in TABLE_3 else np.nan for label in ours]
        axes.plot(paper, places, "kd", markersize=4, label=None if index else "the paper's rig")
    axes.set_yticks(rows, list(ours))
    axes.invert_yaxis()
    axes.set(xlabel="largest opening [%]", ylabel="controller")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    study.save_plot("table_3", figure)
