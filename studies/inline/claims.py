"""What the paper says of its Figures 6 and 7.

The built-in curves were shaped to put GCU's limit between the paper's two amplitudes, so whatever
follows from that counts as a calibration.
"""

from collections.abc import Mapping

import numpy as np

from ...experiments import Comparison, Envelope
from ..frame import Study
from ..frame.tolerances import Tolerance, at_least, at_most

FAST_VALVES = "feedforward with fast valves"
Edges = dict[float, tuple[float, str]]
_VALVE_LIMITS = {"X_G", "X_L", "X_G and X_L"}
_LATE_VALVES = "After each jump of the inflow the split is wrong until the valves have moved."


def largest_amplitudes(limit: Envelope) -> Edges:
    """For each period, the amplitude up to which all slugs are safe, and what binds there."""
    return {
        period: (safe[0].high, safe[0].above or "nothing")
        if safe and safe[0].low == 0
        else (0.0, " and ".join(limit.points[period, 0.0]))
        for period, safe in limit.safe.items()
    }


def check_slugs(study: Study, slugs: Comparison, most_gas: float) -> None:
    run = slugs.trajectories["feedforward"] if "feedforward" in slugs.metrics else None
    study.claim(
        "Under feedforward, slugs of amplitude 0.12 keep GCU inside its limit: largest GCU",
        paper=f"under {most_gas}",
        ours=run and run["GCU"][run.time < 20].max(),
        tolerance=at_most(most_gas),
        calibration=study.data is None,
    )
    study.claim(
        "Slugs of amplitude 0.25 take it to the limit: largest GCU",
        paper=f"reaches {most_gas}",
        ours=run and run.max["GCU"],
        tolerance=at_least(most_gas),
        reason="The holdup smooths a surge of 2 s, by an amount that the assumed flow sets.",
        calibration=study.data is None,
    )
    forward, feedback = (
        slugs.metrics[name].max_error["LCO"] if name in slugs.metrics else np.nan
        for name in ("feedforward", "PID cascade")
    )
    study.claim(
        "Feedforward holds LCO at its setpoint: largest error",
        paper="very small",
        ours=forward,
        tolerance=at_most(0.03),
        reason=_LATE_VALVES,
    )
    study.claim(
        "The PID cascade does worse: its largest LCO error over feedforward's",
        paper="much larger",
        ours=feedback / forward,
        tolerance=at_least(2),
    )


def check_envelopes(study: Study, limits: Mapping[str, Envelope], expected: float) -> None:
    edges = {name: largest_amplitudes(limit) for name, limit in limits.items()}
    rows = [(name, period, *edge) for name in edges for period, edge in edges[name].items()]
    columns = ("controller", "T [s]", "largest A", "binds")
    study.save_data("limits", dict(zip(columns, zip(*rows, strict=True), strict=True)))
    _check_feedforward(study, edges["feedforward"], edges.get(FAST_VALVES), expected)

    periods = list(edges["feedforward"])
    forward, feedback, open_loop = (
        np.array([amplitude for amplitude, _ in edges[name].values()])
        for name in ("feedforward", "PID cascade", "open loop")
    )
    area = np.trapezoid(forward, periods) or np.nan
    study.claim(
        "The open loop manages fewer slugs: the area of its safe region over feedforward's",
        paper="much smaller",
        ours=np.trapezoid(open_loop, periods) / area,
        tolerance=at_most(0.5),
    )
    study.claim(
        "Feedforward bounds what feedback can manage: its least lead in amplitude over the cascade",
        paper="positive",
        ours=(forward - feedback).min(),
        tolerance=at_least(0),
    )


def _binding(edges: Edges, shortest: float, longest: float) -> list[str]:
    return sorted({binds for period, (_, binds) in edges.items() if shortest < period < longest})


def _check_feedforward(study: Study, edges: Edges, fast: Edges | None, expected: float) -> None:
    reason = f"{_LATE_VALVES} Short slugs repeat that often, and so carry more gas under."
    if fast:
        reason += f" With fast valves it is {' and '.join(_binding(fast, 0, 1.5))}."
    study.claim(
        "The constraint that binds for periods under 1.5 s",
        paper="X_G or X_L",
        ours=_binding(edges, 0, 1.5),
        tolerance=Tolerance("only valve limits", lambda _, ours: set(ours) <= _VALVE_LIMITS),
        reason=reason,
    )
    study.claim(
        "The constraint that binds for periods over 1.5 s",
        paper="GCU",
        ours=_binding(edges, 1.5, np.inf),
        tolerance=Tolerance("only GCU", lambda paper, ours: ours == [paper]),
        calibration=study.data is None,
    )
    study.claim(
        "No period over 2 s allows the expected amplitude: the largest that one does",
        paper=f"under {expected}",
        ours=max(amplitude for period, (amplitude, _) in edges.items() if period > 2),
        tolerance=at_most(expected),
        reason="Where the limit crosses the expected amplitude depends on the assumed flow.",
        calibration=study.data is None,
    )
    study.claim(
        "The separator cannot take all expected slugs: the amplitude that is safe at every period",
        paper=f"under {expected}",
        ours=min(amplitude for amplitude, _ in edges.values()),
        tolerance=at_most(expected),
        calibration=study.data is None,
    )
