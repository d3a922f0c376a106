"""Events with resets, as expressions: whether one is pending, and the jump that it makes.

A runner only finds the first time at which `pending` holds, and applies `jump` until it does not.

Impacts on a barrier come ever faster, or at once if they are inelastic. In the limit they are a
force that keeps the state on the barrier, in the direction of the reset. That rest is a mode of the
rates here, which ends when the force would have to pull.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from ...common.errors import ModelError
from ..entries import Event
from ..graph import expression as ex
from ..graph.derivatives import gradients
from ..graph.expression import ONE, TIME, ZERO, Node
from ..graph.interval_extension import enclose
from ..model import Model

FIRED, CAME_TO_REST = 1, 2
# Firings that follow each other within this share of the time, or this time at all, are one burst.
# It is what the default tolerance cannot tell apart. So long a burst is taken never to end.
BURST_SHARE, BURST_AT_ZERO, LONGEST_BURST = 1e-9, 1e-16, 8
# A rebound at this share of the fastest impact rises by 1e-10 of that one's height: it is rest.
_RESTING_SPEED = 1e-5
_RESTING_FLIGHT = 10  # so is a flight shorter than so many bursts, which must come before one


@dataclass(frozen=True)
class Resets:
    """The expressions are in the states and in `memory`, which changes only at a jump."""

    names: tuple[str, ...] = ()
    impacts: tuple[str, ...] = ()  # those that can turn back a speed at a barrier
    memory: tuple[Node, ...] = ()
    first: tuple[Node, ...] = ()  # the memory at the start
    conditions: tuple[Node, ...] = ()  # the first values of the memory say if each held before
    forces: tuple[Node, ...] = ()  # what rest adds to each state's rate
    states: tuple[Node, ...] = ()  # after a jump; NaN if two events disagree
    remembered: tuple[Node, ...] = ()  # the memory after a jump
    drifting: tuple[Node, ...] = ()  # conditions on slow errors, which need no bounds
    fired: tuple[Node, ...] = ()  # for each name: zero, FIRED or CAME_TO_REST

    @property
    def pending(self) -> Node:
        """The condition that some condition has changed."""
        pairs = zip(self.conditions, self.memory, strict=False)
        return _any((c & ex.equal(was, 0)) | (~c & ex.unequal(was, 0)) for c, was in pairs)

    @property
    def jump(self) -> tuple[Node, ...]:
        return (*self.states, *self.remembered, *self.fired)

    def may_be_pending(
        self, box: Mapping[Node, tuple[Node, Node]], unknown: Iterable[Node]
    ) -> Node:
        """False only if nothing is pending anywhere in the box, whatever the `unknown` are."""
        anything = dict.fromkeys(unknown, (-ex.INFINITY, ex.INFINITY))
        unwatched = dict.fromkeys(self.drifting, (ZERO, ZERO))
        return enclose([self.pending], {**box, **anything, **unwatched})[0].may_be_true


def event_count(index: int) -> Node:
    """The symbol in the memory that says how often this event has fired."""
    return ex.symbol(f"event_{index}:count")


def linked_events(model: Model) -> dict[str, Event]:
    return {n: e.mapped(lambda node: model.link([node])[0]) for n, e in model.events.items()}


def lower_events(
    events: Mapping[str, Event], rates: Mapping[str, Node], drifts: Mapping[str, Node]
) -> Resets:
    """The expressions of these events. All nodes must be linked.

    `drifts` has the rate of each further symbol that moves between events.
    """
    free = {**rates, **drifts, "t": ONE}
    for name, event in events.items():
        for part in _conjuncts(event.when):
            if part.op == "eq" and _rate(part.args[0] - part.args[1], free) is not ZERO:
                raise ModelError(
                    f"[events] {name}: an equality of what moves holds only for an instant, which "
                    "no run lands on. Write it with < or >."
                )
    barriers = {
        name: barrier
        for index, (name, event) in enumerate(events.items())
        if (barrier := _Barrier.of(event, f"event_{index}", free, rates))
    }
    conditions = [barriers[n].impact if n in barriers else e.when for n, e in events.items()]
    conditions += [barrier.release for barrier in barriers.values()]
    # Taken to have held before the start, so that a condition must turn true to fire.
    held = [ex.symbol(f"condition_{index}:held") for index in range(len(conditions))]
    fires = [c & ex.equal(was, 0) for c, was in zip(conditions, held, strict=True)]
    firing = dict(zip(events, fires, strict=False))
    after = {was: ex.as_number(c) for c, was in zip(conditions, held, strict=True)}
    after |= {event_count(i): event_count(i) + fire for i, fire in enumerate(firing.values())}

    states = {
        state: _agreed(
            state, [(firing[n], e.set[state]) for n, e in events.items() if state in e.set]
        )
        for state in rates
    }
    forces, fired = (
        dict.fromkeys(rates, ZERO),
        {name: ex.as_number(fire) for name, fire in firing.items()},
    )
    jumped = dict(states)
    for (name, barrier), releases in zip(barriers.items(), fires[len(events) :], strict=True):
        rests = firing[name] & barrier.stays(jumped)
        is_disturbed = _any(
            firing[other] for other, e in events.items() if not barrier.reads.isdisjoint(e.set)
        )
        after |= barrier.remembered(jumped, firing[name], rests, releases | is_disturbed)
        # Leaving the barrier is no new impact, whatever rounding has left of the speed.
        own = held[list(events).index(name)]
        after[own] = ex.where(releases & (barrier.push < 0), 1, after[own])
        fired[name] = ex.where(rests, CAME_TO_REST, fired[name])
        for state, share in barrier.direction.items():
            (left,) = ex.substitute([barrier.kept * share], jumped)
            states[state] -= ex.where(rests, left, 0)
            forces[state] -= ex.where(barrier.is_resting, barrier.push * share, 0)
    return Resets(
        names=tuple(events),
        impacts=tuple(name for name, b in barriers.items() if b.kept is not b.depth),
        memory=tuple(after),
        first=tuple(ONE if symbol in held else ZERO for symbol in after),
        conditions=tuple(conditions),
        forces=tuple(forces.values()),
        states=tuple(states.values()),
        remembered=tuple(after.values()),
        drifting=tuple(barrier.strays for barrier in barriers.values()),
        fired=tuple(fired.values()),
    )


def signed_distance(condition: Node) -> Node:
    """A function that is above zero where the condition holds and below elsewhere, but for ties."""
    if condition.op in ("lt", "le", "gt", "ge"):
        left, right = condition.args
        return left - right if condition.op in ("gt", "ge") else right - left
    if condition.op in ("and", "or"):
        return ex.apply(
            "min" if condition.op == "and" else "max", *map(signed_distance, condition.args)
        )
    return (
        -signed_distance(condition.args[0]) if condition.op == "not" else ex.where(condition, 1, -1)
    )


class _Barrier(NamedTuple):
    """An event whose reset can keep the state from going deeper into its condition.

    It sets a speed, as an impact does, and then `kept` is the rate of `depth`. Or it puts the state
    back on the boundary, as the limit of an integrator does, and then `kept` is `depth`.
    """

    label: str
    depth: Node
    kept: Node  # at zero, during rest
    push: Node  # the rate that `kept` would have
    direction: dict[str, Node]  # in which the reset moves the states, for a unit of `kept`
    inside: Node  # the part of the condition that `depth` measures
    others: Node  # the rest of the condition
    lasting: Node  # the part of that which the reset does not change

    @classmethod
    def of(
        cls, event: Event, label: str, free: Mapping[str, Node], rates: Mapping[str, Node]
    ) -> _Barrier | None:
        """None if it is no barrier. To set only modes, which have no rates, is never an impact."""
        parts = list(_conjuncts(event.when))
        candidates: list[tuple[Node, Node, Node, list[str]]] = []
        for part in parts:
            depth = signed_distance(part)
            inside = [name for name in event.set if name in ex.names_in([depth])]
            outside = [name for name in event.set if name not in inside]
            candidates.insert(len(candidates) // 2, (part, depth, _rate(depth, free), outside))
            candidates.append((part, depth, depth, inside))
        for part, depth, kept, names in candidates:
            (normal,) = gradients([kept], names)
            if all(rates[name] is ZERO for name in normal):
                continue
            slopes = dict(zip(names, gradients([event.set[n] for n in names], names), strict=True))
            moves = {n: _along(slopes[n], normal) - normal.get(n, ZERO) for n in names}
            if (effect := _along(normal, moves)) is ZERO:
                continue
            # A state that is left on the boundary is not inside, even under <=.
            (left_at,) = ex.substitute([depth], event.set)
            is_thrown = ex.unequal(left_at, 0) if kept is depth else ZERO
            if is_thrown is ONE:
                continue
            within = (depth > 0) | (part & is_thrown)
            others = [other for other in parts if other is not part]
            lasting = [c for c in others if set(event.set).isdisjoint(ex.names_in([c]))]
            direction = {n: move / effect for n, move in moves.items() if move is not ZERO}
            return cls(
                label,
                depth,
                kept,
                _rate(kept, free),
                direction,
                within,
                _all(others),
                _all(lasting),
            )
        return None

    @property
    def reads(self) -> set[str]:
        return set(ex.names_in([self.depth, self.kept]))

    @property
    def is_resting(self) -> Node:
        return ex.unequal(self._memory("resting"), 0)

    @property
    def impact(self) -> Node:
        """Once a reset has turned the state back, each new inward motion is an impact too."""
        is_inward = ex.equal(self._memory("turned"), 0) | (self.kept > 0)
        return self.inside & self.others & is_inward & ~self.is_resting

    @property
    def release(self) -> Node:
        return self.is_resting & ((self.push < 0) | ~self.lasting | self.strays)

    @property
    def strays(self) -> Node:
        """Whether something else, such as rest on a second barrier, has moved the state."""
        return abs(self.kept) > self._memory("allowed")

    def stays(self, states: Mapping[str, Node]) -> Node:
        """Whether a jump to these states leaves no rebound that could be followed."""
        depth, speed, push = ex.substitute([self.depth, -self.kept, self.push], states)
        if self.kept is self.depth:
            return ex.equal(depth, 0) & (push > 0)
        shortest = _RESTING_FLIGHT * (BURST_SHARE * abs(TIME) + BURST_AT_ZERO)
        is_slow = (speed <= _RESTING_SPEED * self._fastest) | (2 * speed <= push * shortest)
        cannot_leave = speed**2 <= 4 * push * depth
        return self._is_turned(states) & (push >= 0) & (is_slow | cannot_leave)

    def remembered(
        self, states: Mapping[str, Node], fires: Node, rests: Node, is_ended: Node
    ) -> dict[Node, Node]:
        resting, turned, fastest, allowed = map(
            self._memory, ("resting", "turned", "fastest", "allowed")
        )
        # An impact from rest has no speed to measure by, so the speed of a short fall stands in.
        noise = abs(self.push) * _RESTING_FLIGHT * (BURST_SHARE * abs(TIME) + BURST_AT_ZERO)
        return {
            resting: ex.where(rests, 1, ex.where(is_ended, 0, resting)),
            turned: ex.where(fires, self._is_turned(states), turned),
            fastest: ex.where(fires, self._fastest, fastest),
            allowed: ex.where(rests, _RESTING_SPEED * self._fastest + noise, allowed),
        }

    @property
    def _fastest(self) -> Node:
        return ex.maximum(self._memory("fastest"), abs(self.kept))

    def _is_turned(self, states: Mapping[str, Node]) -> Node:
        depth, kept = ex.substitute([self.depth, self.kept], states)
        return (abs(depth) <= 2 * abs(self.depth)) & (kept <= _RESTING_SPEED * self._fastest)

    def _memory(self, name: str) -> Node:
        return ex.symbol(f"{self.label}:{name}")


def _agreed(state: str, values: Sequence[tuple[Node, Node]]) -> Node:
    """The value that the events which fire give a state; NaN if they give it several."""
    result, is_set = ex.symbol(state), ZERO
    for fires, value in values:
        result = ex.where(
            fires, ex.where(is_set & ex.unequal(result, value), ex.NAN, value), result
        )
        is_set |= fires
    return result


def _conjuncts(condition: Node) -> Iterator[Node]:
    if condition.op == "and":
        for part in condition.args:
            yield from _conjuncts(part)
    else:
        yield condition


def _rate(node: Node, rates: Mapping[str, Node]) -> Node:
    return _along(gradients([node], rates)[0], rates)


def _along(gradient: Mapping[str, Node], vector: Mapping[str, Node]) -> Node:
    return ex.total(slope * vector.get(name, ZERO) for name, slope in gradient.items())


def _any(conditions: Iterable[Node]) -> Node:
    return reduce(operator.or_, conditions, ZERO)


def _all(conditions: Iterable[Node]) -> Node:
    return reduce(operator.and_, conditions, ONE)
