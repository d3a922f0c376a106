"""What a run says of its events: when they fired, and why they ended it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...codegen.simulator.interface import RunStatus
from ...common.errors import listing
from ...runtime.job import Job
from ...symbolic.evaluation import float_values
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.hybrid.resets import CAME_TO_REST, event_count

# A run that is too slow is blamed on its events if there was one in so many of its steps.
_STEPS_PER_EVENT = 10


class Occurrence(NamedTuple):
    """One firing of an event. After one that `comes_to_rest`, the state stays on its boundary."""

    time: float
    name: str
    comes_to_rest: bool = False


def occurrences(job: Job) -> tuple[Occurrence, ...]:
    names = job.system.resets.names
    return tuple(
        Occurrence(time, names[int(event)], kind == CAME_TO_REST)
        for time, event, kind in job.event_log[: job.logged].tolist()
    )


def event_warnings(loop: HybridLoop, job: Job) -> Iterator[str]:
    if job.logged > len(job.event_log):
        yield f"only the first {len(job.event_log):,} of {job.logged:,} events are listed."
    system = loop.system
    if not system.resets.names:
        return
    first = float_values(system.start[: len(system.states)], loop.settings.values)
    start = loop.settings.values | dict(zip((x.value for x in system.states), first, strict=True))
    start |= {symbol.value: 0.0 for symbol in system.resets.memory}
    for name, condition in zip(system.resets.names, system.resets.conditions, strict=False):
        try:
            (holds,) = float_values([condition], start)
        except KeyError:  # it reads a signal that only the run knows
            continue
        if holds:
            yield (
                f"the condition of the event '{name}' is true at the start. An event fires only "
                "when its condition turns true, so start from values that have its reset in them."
            )


def event_failure(job: Job, run: int, when: str) -> str | None:
    """Why the events have ended this run; None if they have not."""
    status, resets = job.status[run], job.system.resets
    if not resets.names:
        return None
    point = job.failure_point(run)
    counts = {name: point[event_count(i).value] for i, name in enumerate(resets.names)}
    if status == RunStatus.TOO_SLOW and _STEPS_PER_EVENT * sum(counts.values()) > job.steps[run]:
        name = max(counts, key=counts.__getitem__)
        return (
            f"the event '{name}' has fired {counts[name]:,.0f} times by {when}, so often that the "
            "run would not end. Give it hysteresis, or shorten the run."
        )
    last = resets.names[job.last_event[run]]
    if status == RunStatus.ENDLESS_EVENTS:
        return (
            f"the event '{last}' fires again and again at {when}: there are infinitely many in a "
            "finite time, and they do not end in rest on a barrier. Give the conditions "
            "hysteresis, or write the switch into the dynamics with where."
        )
    if status != RunStatus.UNDEFINED_RESET:
        return None
    firing = zip(resets.names, float_values(resets.fired, point), strict=True)
    together = [f"'{name}'" for name, fires in firing if fires]
    if len(together) > 1:
        return (
            f"the events {listing(together)} fire together at {when}, and give a state different "
            "values or one that is not finite. Make their conditions exclude each other."
        )
    return f"the event '{last}' gives a state a value that is not finite, at {when}."
