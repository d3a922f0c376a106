"""Derived formulas in a form that people can read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...symbolic import Model
from ...symbolic.derivation import Derivation
from ...symbolic.exact.rational import tidy
from ...symbolic.graph.branches import without_root_guards
from ...symbolic.graph.expression import Node
from ...symbolic.graph.traversal import written_size

HIGHEST_DEGREE = 10  # beyond it, formulas take long to derive and cannot be read
_SHORT = 70  # a written size that fits on a line
_PRINTABLE = 50_000  # a written size of some pages


def derivation_with(model: Model, definitions: Mapping[str, Node]) -> Derivation:
    derivation = Derivation(model)
    derivation.formulas |= definitions
    derivation.taken |= set(definitions)
    return derivation


def textbook_derivation(model: Model, definitions: Mapping[str, Node]) -> Derivation:
    """As `derivation_with`, for formulas that are only read: roots have their plain slopes."""
    derivation = derivation_with(model, definitions)
    plain = without_root_guards(derivation.formulas.values(), derivation.formulas)
    derivation.formulas = dict(zip(derivation.formulas, plain, strict=True))
    return derivation


def textbook_form(derivation: Derivation, node: Node) -> Node:
    return readable(derivation, *without_root_guards([node], derivation.formulas))


def readable(derivation: Derivation, node: Node) -> Node:
    """The node in the model's variables alone if that is short, else with its definitions named."""
    plain = tidy(derivation.inline([node])[0])
    return plain if written_size(plain) <= _SHORT else node


def new_definitions(derivation: Derivation, model: Model, nodes: Iterable[Node]) -> dict[str, Node]:
    """The definitions that the nodes need and the model does not have."""
    return {
        name: node for name, node in derivation.needed(nodes).items() if name not in model.formulas
    }


def is_printable(nodes: Iterable[Node]) -> bool:
    return sum(map(written_size, nodes)) <= _PRINTABLE


def texts_of(nodes: Mapping[str, Node]) -> dict[str, str]:
    return {name: str(node) for name, node in nodes.items()}
