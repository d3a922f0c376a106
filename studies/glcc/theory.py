"""The claims of section III, which need no simulation."""

import numpy as np

from ...analysis import normal_form, relative_degree
from ...symbolic import evaluate
from ..frame import Study
from ..frame.tolerances import Tolerance, at_most, exactly
from ..plants import plant
from .laws import BAR, CYCLONE, TABLE_I, TABLE_II, THETA2, derived_law, printed_law

ROUNDING = at_most(1e-9)

# Wide enough that projection acts on each estimate at some of the points.
RANGES = {
    **dict.fromkeys(["h_L", "h_L_ref"], (1.0, 3.0)),
    **dict.fromkeys(["p_G", "p_G_ref"], (45 * BAR, 55 * BAR)),
    "f1": (4.8, 19.0),
    "f3": (1.0, 3.4),
    "w_WG": (0.0, 6.0),
    "theta1_hat": (-22.0, 22.0),
    **{f"{name}_hat": (-15.5, 15.5) for name in THETA2},
}


def check_structure(study: Study) -> None:
    form = normal_form(plant("glcc_reduced"))
    for name, degree in {"reduced": form.degree, "full": relative_degree(CYCLONE)}.items():
        study.claim(
            f"Relative degrees of level and pressure, {name} model",
            paper=[1, 1],
            ours=list(degree.degrees.values()),
            tolerance=exactly(),
        )
    study.claim(
        "The reduced model's internal states",
        paper=["x2/x3"],
        ours=[str(state) for state in form.internal.values()],
        tolerance=exactly(),
    )
    study.claim(
        "The internal state, with level and pressure held",
        paper="bounded",
        ours=form.stability,
        tolerance=Tolerance("locally stable", lambda _, ours: ours == "stable"),
    )


def check_law(study: Study) -> None:
    """Compares both flows and all four updates at random points, for the gains of both tables."""
    random = np.random.default_rng(0)
    differences = []
    for tuning in (TABLE_I, TABLE_II):
        laws = derived_law(tuning), printed_law(tuning)
        for _ in range(100):
            point = {name: random.uniform(*limits) for name, limits in RANGES.items()}
            ours, theirs = (evaluate(law.with_values(point)) for law in laws)
            found = {**ours.outputs, **ours.dynamics}
            expected = {**theirs.outputs, **theirs.dynamics}
            differences += [abs(found[name] / value - 1) for name, value in expected.items()]
    study.claim(
        "The derived law is (41)-(44): largest relative difference at 200 random points",
        paper=0,
        ours=np.max(differences),
        tolerance=ROUNDING,
    )
