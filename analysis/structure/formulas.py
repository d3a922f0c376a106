"""Derived formulas in a form that people can read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...symbolic import Model
from ...symbolic.derivation import Derivation
from ...symbolic.exact.rational import tidy
from ...symbolic.exact.regime import written_size
from ...symbolic.graph.expression import Node

_SHORT = 70
_PRINTABLE = 50_000


def sheet_with(model: Model, definitions: Mapping[str, Node]) -> Derivation:
    sheet = Derivation(model)
    sheet.formulas |= definitions
    sheet.taken |= set(definitions)
    return sheet


def readable(sheet: Derivation, node: Node) -> Node:
    """The node in the model's variables alone if that is short, else with its definitions named."""
    plain = tidy(sheet.link([node])[0])
    return plain if written_size(plain) <= _SHORT else node


def new_definitions(sheet: Derivation, model: Model, nodes: Iterable[Node]) -> dict[str, Node]:
    """The definitions that the nodes need and the model does not have."""
    return {name: node for name, node in sheet.needed(nodes).items() if name not in model.formulas}


def is_printable(nodes: Iterable[Node]) -> bool:
    return sum(map(written_size, nodes)) <= _PRINTABLE
