"""Sorts a square system of equations into the smallest blocks that can be solved in turn."""

from collections import defaultdict
from collections.abc import Sequence
from graphlib import TopologicalSorter


class Unmatched(Exception):
    """The `equations` mention too few unknowns between them, which leaves the `unknowns` free."""

    def __init__(self, equations: list[int], unknowns: list[int]) -> None:
        self.equations, self.unknowns = equations, unknowns


def triangular_blocks(rows: Sequence[Sequence[int]]) -> list[list[tuple[int, int]]]:
    """Each block's pairs of an equation and an unknown, from the unknowns in each row."""
    import numpy as np
    from scipy.sparse import csgraph, csr_array

    columns = np.array([j for row in rows for j in row], np.int32)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    pattern = csr_array((np.ones(len(columns)), columns, starts), (len(rows), len(rows)))
    row_of = csgraph.maximum_bipartite_matching(pattern, perm_type="row").tolist()
    if -1 in row_of:
        surplus = sorted(set(range(len(rows))) - set(row_of))
        for i in surplus:  # and all the equations that compete with these for unknowns
            surplus += [row_of[j] for j in rows[i] if row_of[j] not in surplus]
        raise Unmatched(sorted(surplus), [j for j, i in enumerate(row_of) if i < 0])
    block_of = csgraph.connected_components(pattern[row_of], connection="strong")[1].tolist()
    pairs, needs = defaultdict(list), defaultdict[int, set[int]](set)
    for j, i in enumerate(row_of):
        pairs[block_of[j]].append((i, j))
        needs[block_of[j]].update(block_of[other] for other in rows[i])
    earlier = {block: sorted(needs[block] - {block}) for block in sorted(needs)}
    return [pairs[block] for block in TopologicalSorter(earlier).static_order()]
