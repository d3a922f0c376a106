"""What a law holds when a signal is bad. The simulator and every exported step use this one rule.

A signal is bad while it is NaN or infinite. An output or a state keeps its last value if it depends
on a bad signal, directly or through states, or if its own new value is not finite. A state also
does if it depends on a state whose new value is not finite, or it would go on from a stale value.

Only the branches that are taken count, so a law in manual mode does not depend on its sensor. Such
a law computes with its own value of a bad signal, since zero times NaN is not zero.
"""

from __future__ import annotations

import functools
import operator
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..graph import expression as ex
from ..graph.expression import ONE, ZERO, Node
from ..model import Model

_LARGEST = ex.constant(sys.float_info.max)
# Each comparison costs two passes over the law. Leaving one out can only hold more than is needed.
_MOST_COMPARISONS = 16
_LONGEST_LIST = 16  # of alternatives; a longer one is split in halves, which others can share

Branch = tuple[Node, bool]  # a comparison, and its outcome


def all_finite(nodes: Iterable[Node]) -> Node:
    """The condition that none is NaN or infinite."""
    return functools.reduce(operator.and_, (abs(node) <= _LARGEST for node in nodes), ONE)


def is_finite_test(node: Node) -> bool:
    return node.op == "le" and node.args[1] is _LARGEST


class Holds(NamedTuple):
    """For each state and each output, the condition under which it keeps its value."""

    states: dict[str, Node]
    outputs: dict[str, Node]


class HoldRule:
    """What each state and output of a law depends on.

    A set of sources is a bit mask over the signals and then the states.
    """

    def __init__(self, law: Model) -> None:
        self._law = law
        self._names = [*law.inputs, *law.disturbances, *law.states]
        self._first_state = len(self._names) - len(law.states)
        self._results = [*law.linked_dynamics, *law.linked_outputs]
        masks: dict[Node, int] = {}
        self._sources = self._reached(self._results, masks)
        # For each result, the sources that each branch cuts off.
        self._shielded: list[dict[Branch, int]] = [{} for _ in self._results]
        for comparison in self._candidates(masks):
            for outcome in (True, False):
                self._try_branch((comparison, outcome), self._through_states(masks[comparison]))
        used = (comparison for shields in self._shielded for comparison, _ in shields)
        self.comparisons = list(dict.fromkeys(used))

    def holds(
        self,
        is_bad: Callable[[str], Node],
        fails: Callable[[str, str], Node],
        outcomes: Sequence[Node],
    ) -> Holds:
        """The conditions, in the caller's terms.

        `is_bad` tests a signal, `fails("x", name)` a state's new value and `fails("y", name)` an
        output's. `outcomes` has a condition for each of `comparisons`.
        """
        law, outcome_of = self._law, dict(zip(self.comparisons, outcomes, strict=True))
        tests = [is_bad(name) for name in self._names[: self._first_state]]
        tests += [fails("x", name) for name in law.states]

        @functools.cache
        def any_of(mask: int, width: int = 1 << len(tests).bit_length()) -> Node:
            if mask.bit_count() <= _LONGEST_LIST:
                return _any(tests[index] for index in _members(mask))
            start, half = next(_members(mask)) // width * width, width // 2
            lower = mask & ((1 << start + half) - 1)
            return any_of(lower, half) | any_of(mask & ~lower, half)

        conditions = []
        for sources, shields in zip(self._sources, self._shielded, strict=True):
            groups = [(sources, ONE)]
            for (comparison, outcome), cut in shields.items():
                is_other = ~outcome_of[comparison] if outcome else outcome_of[comparison]
                parts = (((mask & ~cut, on), (mask & cut, on & is_other)) for mask, on in groups)
                groups = [group for pair in parts for group in pair if group[0]]
            conditions.append(_any(on & any_of(mask) for mask, on in groups))
        outputs = zip(law.outputs, conditions[len(law.states) :], strict=True)
        return Holds(
            dict(zip(law.states, conditions, strict=False)),
            {name: condition | fails("y", name) for name, condition in outputs},
        )

    def _reached(self, results: Sequence[Node], masks: dict[Node, int]) -> list[int]:
        """The sources of each result. `masks` gets those that each node mentions itself."""
        bits = {name: 1 << index for index, name in enumerate(self._names)}

        def visit(node: Node, args: list[int]) -> int:
            own = bits.get(node.value, 0) if node.op == "symbol" else 0
            return functools.reduce(operator.or_, args, own)

        direct, count = ex.fold(results, visit, masks), len(self._law.states)
        states = _closure(direct[:count], self._first_state)
        signals = (1 << self._first_state) - 1
        return states + [_spread(m, states, self._first_state) & signals for m in direct[count:]]

    def _through_states(self, mask: int) -> int:
        return _spread(mask, self._sources, self._first_state)

    def _candidates(self, masks: dict[Node, int]) -> list[Node]:
        """The comparisons that could cut a signal off, those with fewest sources first."""
        signals = (1 << self._first_state) - 1
        found = {
            node: self._through_states(mask) & signals
            for node, mask in masks.items()
            if node.op in ex.COMPARISONS
        }
        useful = [node for node, mask in found.items() if mask != signals]
        return sorted(useful, key=lambda node: found[node].bit_count())[:_MOST_COMPARISONS]

    def _try_branch(self, branch: Branch, own_sources: int) -> None:
        comparison, outcome = branch
        results = ex.fold(self._results, ex.rebuild, {comparison: ONE if outcome else ZERO})
        for index, left in enumerate(self._reached(results, {})):
            # An output waits for no comparison but its own, or it might need another law's output
            # that needs it in turn.
            may_use = index < len(self._law.states) or results[index] is not self._results[index]
            if may_use and (cut := self._sources[index] & ~left & ~own_sources):
                self._shielded[index][branch] = cut


@functools.lru_cache(maxsize=16)
def hold_rule(law: Model) -> HoldRule:
    return HoldRule(law)


def _closure(direct: Sequence[int], first_state: int) -> list[int]:
    """For each state: itself, what it reads, what those states read, and so on."""
    reached = [mask | 1 << first_state + index for index, mask in enumerate(direct)]
    order, before = list(range(len(direct))), None
    while reached != before:
        before = list(reached)
        for index in order:
            reached[index] |= _spread(direct[index], reached, first_state)
        order.reverse()  # so that a chain takes two rounds, whichever way it runs
    return reached


def _spread(mask: int, states: Sequence[int], first_state: int) -> int:
    """The sources, with those of each state among them."""
    return functools.reduce(operator.or_, (states[i] for i in _members(mask >> first_state)), mask)


def _members(mask: int) -> Iterator[int]:
    while mask:
        yield (lowest := mask & -mask).bit_length() - 1
        mask ^= lowest


def _any(conditions: Iterable[Node]) -> Node:
    return functools.reduce(operator.or_, conditions, ZERO)
