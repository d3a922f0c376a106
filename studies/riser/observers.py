"""Tables 4 and 5: which observer works from which pressure."""

import numpy as np

from ...analysis import observability
from ...design import kalman
from ...experiments import Trajectory
from ...report import new_figure
from ...symbolic import Model
from ..frame import Study
from ..frame.tolerances import Tolerance, exactly
from .controllers import DESIGN_POINT, FAST, Scheme, high_gain_observer, started_on, state_feedback
from .inflow import CALM, STEPS, swings
from .rig import RIG, gauge, slugging

# For an observer and its measurement, the entries of Tables 4 and 5.
PAPER = {
    ("fast linear", "P_in"): ("converges", "robust"),
    ("fast linear", "P_rt"): ("diverges", "unstable"),
    ("fast nonlinear", "P_in"): ("diverges", "unstable"),
    ("fast nonlinear", "P_rt"): ("converges", "stable"),
    ("slow nonlinear", "P_in"): ("converges", "not robust"),
    ("slow nonlinear", "P_rt"): ("converges", "not robust"),
}
KALMAN_BANDWIDTH, SLOW, CHOKE_ERROR = 10.0, 1.0, 0.05
TRUE_CHOKE = {"C_v": (1 + CHOKE_ERROR) * RIG.values["C_v"]}
ONE_ERROR = "The rig departs from the model in many ways, and our plant in its choke alone."
OVERFILLS = (
    "Its estimates leave the model's domain: a slug fills 99 % of the riser, so a small error "
    "leaves no room for gas, and (27) divides by zero."
)


def rank_test(study: Study) -> None:
    study.claim(
        "6.2: the states that the rank test finds observable from P_in, and from P_rt",
        paper=[4, 4],
        ours=[observability(DESIGN_POINT.select(outputs=[y])).rank for y in ("P_in", "P_rt")],
        tolerance=exactly(),
    )


def table_4(study: Study) -> None:
    """Each observer watches the slugs at 20 %, and estimates the pressure it does not measure."""
    study.constant("Kalman bandwidth", KALMAN_BANDWIDTH, "assumed", unit="rad/s")
    study.constant("slow observer gain", SLOW, "paper", unit="1/s", note="1/epsilon, 5.4")
    study.constant("choke error", CHOKE_ERROR, "assumed", note="of the plant, in Tables 4 and 5")
    cases = _cases(study)
    figure, axes = new_figure(
        len(cases) // 2, 2, title="Table 4: the pressure that is not measured"
    )
    for (kind, measured), panel in zip(cases, axes, strict=True):
        hidden = "P_rt" if measured == "P_in" else "P_in"
        name = f"{kind} observer on {measured}"
        run = study.simulate(
            name,
            slugging(0.2),
            controller=started_on(slugging(0.2), observer(kind, measured)),
            values=TRUE_CHOKE,
            until=1200,
            tolerance=1e-6,
        )
        error = _error(run, hidden) if run else np.inf
        miss = f"Its error is {error:.2g} times the spread of {hidden}." if run else OVERFILLS
        if shown := run or study.stopped.get(name):
            panel.plot(shown.time, gauge(shown[hidden]), color="0.6", label="plant")
            panel.plot(shown.time, gauge(shown[f"{hidden}_hat"]), linewidth=1, label="estimate")
            study.save_data(f"observers/{name.replace(' ', '_')}", shown)
        title = name if run else f"{name}: diverges"
        panel.set(title=title, xlabel="time [s]", ylabel=f"{hidden} [kPa gauge]")
        study.claim(
            f"Table 4: the {name}; it converges if it beats the mean as a guess of {hidden}",
            paper=PAPER[kind, measured][0],
            ours="converges" if error < 1 else "diverges",
            tolerance=exactly(),
            reason=f"{miss} {ONE_ERROR}",
        )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    study.save_plot("table_4", figure)


def _error(run: Trajectory, name: str) -> float:
    """The estimate's RMS error in the second half of the run, over the signal's own spread."""
    late = run.time > run.end_time / 2
    true, estimate = run[name][late], run[f"{name}_hat"][late]
    return float(np.sqrt(np.mean((estimate - true) ** 2)) / np.std(true))


def table_5(study: Study) -> None:
    law, works = state_feedback(), ("stable", "robust")
    same_side = Tolerance(
        "both work, or neither does", lambda paper, ours: (paper in works) == (ours in works)
    )
    for kind, measured in _cases(study):
        name = f"state feedback with the {kind} observer on {measured}"
        study.claim(
            f"Table 5: {name}",
            paper=PAPER[kind, measured][1],
            ours=grade(study, name, Scheme(law, observer(kind, measured))),
            tolerance=same_side,
            reason="The inflow steps are harsher on the model than on the rig, since (A.2) changes "
            "the line's liquid content at once, and the observer is not told of them.",
        )


def grade(study: Study, name: str, scheme: Scheme) -> str:
    """Unstable if the choke's error alone upsets the loop; not robust if the inflow steps do."""
    for until, failure in ((600, "unstable"), (1800, "not robust")):
        run = study.simulate(
            name,
            DESIGN_POINT,
            controller=scheme.parts(DESIGN_POINT),
            signals=STEPS,
            values=TRUE_CHOKE,
            until=until,
            tolerance=1e-6,
        )
        if run is None or max(swings(run)) > CALM:
            return failure
    return "stable"


def observer(kind: str, measured: str) -> Model:
    if kind == "fast linear":
        return kalman(DESIGN_POINT, bandwidth=KALMAN_BANDWIDTH, outputs=[measured])
    return high_gain_observer(measured, FAST if kind == "fast nonlinear" else SLOW)


def _cases(study: Study) -> list[tuple[str, str]]:
    return list(PAPER)[: 2 if study.short else None]
