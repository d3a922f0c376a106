"""Ordering and linking of named formulas that refer to each other."""

from collections.abc import Iterable, Mapping
from weakref import WeakKeyDictionary

from ...common.errors import ModelError, listing
from . import expression as ex
from .expression import Node

# Each derivative asks again what the same formulas need.
_NAMES: WeakKeyDictionary[Node, list[str]] = WeakKeyDictionary()


class CycleError(ModelError):
    """Formulas that need each other's values."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


def needed_by(nodes: Iterable[Node], formulas: Mapping[str, Node]) -> dict[str, Node]:
    """The formulas that the nodes need, each after those it uses, else in order of first use."""
    ordered: dict[str, Node] = {}
    path: dict[str, None] = {}
    stack = [iter(ex.names_in(nodes))]
    while stack:
        name = next(stack[-1], None)
        if name is None:
            stack.pop()
            if path:
                finished, _ = path.popitem()
                ordered[finished] = formulas[finished]
        elif name in path:
            cycle = list(path)[list(path).index(name) :]
            raise CycleError(_cycle_message(cycle), cycle)
        elif name in formulas and name not in ordered:
            path[name] = None
            stack.append(iter(_names_of(formulas[name])))
    return ordered


def _names_of(formula: Node) -> list[str]:
    if (names := _NAMES.get(formula)) is None:
        names = _NAMES[formula] = ex.names_in([formula])
    return names


def link(ordered: Mapping[str, Node], known: dict[Node, Node]) -> None:
    """Adds to `known`, under each formula's symbol, its graph with the formulas it uses in place.

    `ex.fold(nodes, ex.rebuild, known)` then links any node. Graphs are shared, never copied.
    """
    for name, node in ordered.items():
        if ex.symbol(name) not in known:
            (known[ex.symbol(name)],) = ex.fold([node], ex.rebuild, known)


def _cycle_message(cycle: list[str]) -> str:
    if len(cycle) == 1:
        problem = f"'{cycle[0]}' is defined in terms of itself"
    else:
        problem = f"{listing(cycle)} are defined in a cycle, each in terms of the next"
    return f"{problem}. Solve for one by hand, or make it a state with a short lag."
