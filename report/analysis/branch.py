"""A branch in words and tables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.branches.bifurcation_analysis import place
from ...analysis.branches.branch import Bifurcation, Branch
from ...analysis.branches.cycles import LimitCycle
from ...common.formatting import number
from ...common.result import as_figure, as_text
from ...numerics.continuation import MOST_POINTS
from ...numerics.newton import TOLERANCE
from ..tables import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SIGNALS = 4
_MEANINGS = {
    "fold": "Fold at {place}: the branch turns back. Moved past this value, the plant has no "
    "equilibrium nearby and jumps away.",
    "branch_point": "Branch point at {place}: another branch crosses this one. To follow that, set "
    "the states near it and start beyond this value.",
    "kink": "Kink at {place}: the equations switch regime, and the stability or the direction of "
    "the branch changes at a stroke.",
    "flip": "Flip at {place}: a pole passes -1, so the state alternates from sample to sample.",
}
_LOSSES = {
    "lost": "no next equilibrium was found. The equations may jump or end there, or be too "
    "ill-conditioned to solve.",
    "endless": f"it was still going on after {MOST_POINTS} steps.",
    "unbounded": "the states grow without bound.",
}


@as_figure.register(Branch)
def branch_figure(branch: Branch, signals: Sequence[str]) -> Figure:
    from .branch_diagram import diagram

    return diagram(branch, signals or main_signals(branch)[: 1 + (len(branch.model.outputs) == 2)])


@as_text.register
def cycle_text(cycle: LimitCycle) -> str:
    rows = [(name, low, cycle.max[name]) for name, low in cycle.min.items()]
    extremes = table(rows, ["", "min", "max"])
    return f"The plant settles into a cycle of period {number(cycle.period)}.\n\n{extremes}"


@as_text.register
def branch_text(branch: Branch) -> str:
    lines = [summary(branch), *(meaning(branch, point) for point in branch.special_points)]
    lines += [*filter(None, [branch.lost]), *branch.notes]
    blocks = ["\n".join(lines), _branch_table(branch)]
    if "linear" in branch.shown:
        blocks.append(_linear_table(branch))
    if "cycles" in branch.shown:
        blocks.append(_cycle_table(branch))
    return "\n\n".join(blocks)


def losses(branch: Branch) -> list[str]:
    ends = (end for end in _ends(branch) if end[0] in _LOSSES)
    return [f"The branch was lost at {where}: {_LOSSES[kind]}" for kind, where in ends]


def notes(branch: Branch) -> Iterator[str]:
    for kind, where in _ends(branch):
        if kind == "limit":
            yield f"The branch ends at {where}, where a state reaches its min or max."
    first, last = branch.values[[0, -1]]
    if branch.ends[1] == "closed":
        yield "The branch is a closed loop."
    elif branch.ends[1] == "repeats":
        yield "The branch repeats with each whole turn of an angle; one turn is given."
    elif branch.ends == ("range", "range") and abs(last - first) < np.ptp(branch.values) / 2:
        yield (
            f"The branch turns back and leaves the range at {branch.name} = {number(last)}. "
            "It may turn again out there: widen the range to see."
        )
    if branch.conserved:
        yield "The equilibria come in families; what the model conserves is held constant."
    if count := branch.always_marginal:
        yield f"{count} of the poles stay marginal all along: 'stable' means none is unstable."
    yield from map(str, branch.doubts)


def _ends(branch: Branch) -> Iterator[tuple[str, str]]:
    for kind, z in zip(branch.ends, branch.coordinates[[0, -1]], strict=True):
        yield kind, place([*branch.model.states, branch.name], z)


def summary(branch: Branch) -> str:
    """Where the equilibrium is stable, in one sentence."""
    parts = [
        f"{'stable' if stable else 'unstable'} from {number(branch.values[points][0])} to "
        f"{number(branch.values[points][-1])}"
        for stable, points in branch.stretches()
    ]
    parts[6:] = ["so on"] * (len(parts) > 6)
    quiet = "" if branch.bifurcations else " It has no Hopf point or fold there."
    return f"In {branch.name}, the equilibrium is {', then '.join(parts)}.{quiet}"


def main_signals(branch: Branch) -> list[str]:
    return list(branch.model.outputs or branch.model.states)[:_MOST_SIGNALS]


def meaning(branch: Branch, point: Bifurcation) -> str:
    value = f"{branch.name} = {number(point.value, 9)}"
    if point.kind == "fold" and not branch.stable[point.index]:
        return f"Fold at {value}: the branch turns back, and is unstable on both sides."
    if point.kind != "hopf":
        return _MEANINGS[point.kind].format(place=value)
    consequence = (
        "On the unstable side the plant oscillates unless feedback holds it."
        if branch.stable[point.index]
        else "The equilibrium is unstable on both sides."
    )
    period = number(point.period or 0, 4)
    return (
        f"Hopf point at {value}: two poles cross the axis, with a period of {period}. {consequence}"
    )


def _rows(branch: Branch) -> list[int]:
    """About ten points, evenly spread over the distance that the varied quantity travels."""
    travel = np.append(0, np.cumsum(np.abs(np.diff(branch.values))))
    spread = [int(np.abs(travel - at).argmin()) for at in np.linspace(0, travel[-1], 9)[1:-1]]
    return sorted({0, len(travel) - 1, *spread, *(point.index for point in branch.special_points)})


def _branch_table(branch: Branch) -> str:
    kinds = {point.index: point.kind.replace("_", " ") for point in branch.special_points}
    signals = {name: branch[name] for name in main_signals(branch)}
    sizes = np.abs(branch.poles).max(axis=1)
    has_marginal = bool(branch.always_marginal or branch.conserved)
    rows = [
        [
            branch.values[index],
            kinds.get(index, "stable" if branch.stable[index] else "unstable"),
            *(values[index] for values in signals.values()),
            _rounded(branch.poles[index][0], sizes[index] * (has_marginal or index in kinds)),
        ]
        for index in _rows(branch)
    ]
    return table(rows, [branch.name, "equilibrium", *signals, "least stable pole"])


def _rounded(root: complex, size: float) -> str:
    return number(complex(root.real * (abs(root.real) > TOLERANCE * size), root.imag), 4)


def _linear_table(branch: Branch) -> str:
    model = branch.model
    if not (model.inputs and model.outputs):
        return "Zeros and gains need an input and an output."
    channels = [f"gain {u} to {y}" for y in model.outputs for u in model.inputs][:_MOST_SIGNALS]
    rows = [
        [
            branch.values[index],
            *(
                gain if np.isfinite(gain) else None
                for gain in branch.gain[index].flat[: len(channels)]
            ),
            ", ".join(number(zero, 4) for zero in branch.zeros[index]) or "none",
        ]
        for index in _rows(branch)
    ]
    hint = "\nThe zeros are those of all outputs together: choose one output to see its own."
    many = len(model.outputs) > len(model.inputs)
    return table(rows, [branch.name, *channels, "zeros"]) + hint * many


def _cycle_table(branch: Branch) -> str:
    if branch.model.is_discrete:
        return "Limit cycles are computed for continuous models only."
    if not any(point.kind == "hopf" for point in branch.bifurcations):
        return "There is no Hopf point, so no limit cycle was looked for."
    if not branch.cycles:
        return (
            "No stable limit cycle was found beyond the Hopf point: the plant leaves for another "
            "equilibrium, runs away or is chaotic. Simulate it to see which."
        )
    signals = main_signals(branch)[:2]
    rows = [
        [
            cycle.value,
            cycle.period,
            *(side[name] for name in signals for side in (cycle.min, cycle.max)),
        ]
        for cycle in branch.cycles
    ]
    header = [branch.name, "period", *(f"{side} {n}" for n in signals for side in ("min", "max"))]
    text = f"Stable limit cycles, where one was found:\n{table(rows, header)}"
    if beside := [cycle.value for cycle in branch.cycles if branch.stable[cycle.index]]:
        text += (
            f"\nFrom {number(min(beside))} to {number(max(beside))} a cycle surrounds the stable "
            "equilibrium: a large upset can start an oscillation that does not die out."
        )
    return text
