"""Factorising `shift I - J`: an order of elimination, its fill, and the arithmetic."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from . import expression as ex
from .expression import Node

Entry = tuple[int, int]
Namer = Callable[[str, Node], Node]  # may turn an intermediate result into a definition


def _unnamed(name: str, node: Node) -> Node:
    return node


@dataclass(frozen=True)
class Elimination:
    """`order[i]` is the state eliminated at turn i. `filled` is L and U by rows, in turns."""

    order: list[int]
    filled: list[Entry]
    positions: list[int]  # the place in `filled` of each entry of J
    operations: int


def plan_elimination(size: int, entries: Sequence[Entry]) -> Elimination:
    """Choose diagonal pivots by Markowitz's rule: next, the one that can cause least fill."""
    rows: list[set[int]] = [set() for _ in range(size)]
    columns: list[set[int]] = [set() for _ in range(size)]
    for row, column in entries:
        if row != column:
            rows[row].add(column)
            columns[column].add(row)

    def cost(state: int) -> int:
        return len(rows[state]) * len(columns[state])

    turn: dict[int, int] = {}
    filled = [(state, state) for state in range(size)]
    operations = 0
    waiting = sorted((cost(state), state) for state in range(size))
    while waiting:
        listed_cost, pivot = heapq.heappop(waiting)
        if pivot in turn or listed_cost != cost(pivot):
            continue
        turn[pivot] = len(turn)
        operations += listed_cost
        filled += [(pivot, column) for column in rows[pivot]] + [
            (row, pivot) for row in columns[pivot]
        ]
        for row in columns[pivot]:
            rows[row] |= rows[pivot]
            rows[row] -= {row, pivot}
        for column in rows[pivot]:
            columns[column] |= columns[pivot]
            columns[column] -= {column, pivot}
        for neighbour in rows[pivot] | columns[pivot]:
            heapq.heappush(waiting, (cost(neighbour), neighbour))

    filled = sorted((turn[row], turn[column]) for row, column in filled)
    place = {entry: index for index, entry in enumerate(filled)}
    positions = [place[turn[row], turn[column]] for row, column in entries]
    return Elimination(list(turn), filled, positions, operations + len(filled))


def factor_nodes(
    plan: Elimination, shift: Node, entries: Sequence[Node], named: Namer = _unnamed
) -> list[Node]:
    """L and U in the order of `plan.filled`, with the reciprocals of the pivots on the diagonal."""
    lu = {(row, column): shift if row == column else ex.constant(0) for row, column in plan.filled}
    for position, entry in zip(plan.positions, entries, strict=True):
        lu[plan.filled[position]] -= entry
    for row, column in plan.filled:
        if column < row:
            lu[row, column] = named("lower", lu[row, column] * lu[column, column])
            for later in (j for i, j in plan.filled if i == column < j):
                lu[row, later] -= lu[row, column] * lu[column, later]
        elif column == row:
            lu[row, row] = named("inverse_pivot", 1 / lu[row, row])
        else:
            lu[row, column] = named("upper", lu[row, column])
    return list(lu.values())


def solve_nodes(
    plan: Elimination, lu: Sequence[Node], right_side: Sequence[Node], named: Namer = _unnamed
) -> list[Node]:
    """The solution, by forward and back substitution."""
    values = [right_side[state] for state in plan.order]
    entries = list(zip(plan.filled, lu, strict=True))
    for (row, column), entry in entries:
        if column < row:
            values[row] -= entry * values[column]
        elif column == row:
            values[row] = named("forward", values[row])
    for (row, column), entry in reversed(entries):
        if column > row:
            values[row] -= entry * values[column]
        elif column == row:
            values[row] = named("solution", values[row] * entry)
    return [
        value for _, value in sorted(zip(plan.order, values, strict=True), key=lambda pair: pair[0])
    ]
