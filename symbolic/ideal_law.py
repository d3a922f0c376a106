"""A law as the textbook has it: without its limits, its fallback and the guards of its roots."""

import re

from .exact.rational import tidy
from .graph import expression as ex
from .graph.branches import without_root_guards
from .graph.expression import Node
from .model import Model
from .names import FALLBACK_FLAG
from .sections import EQUATION_SECTIONS

_LIMIT = re.compile(r"(.+)_(min|max)(_\d+)?")


def ideal_law(law: Model) -> Model:
    """Limits go by their names, `<output>_min` and `<output>_max`, and the fallback by its flag.

    So a law that was saved or retuned has the same ideal form.
    """
    # Where the plant has the name for itself, the law's own limit has a number, and sorts later.
    matches = filter(None, map(_LIMIT.fullmatch, sorted(law.parameters)))
    limits = {(m[1], m[2]): m[0] for m in matches if m[1] in law.outputs}
    bounds = set(limits.values())

    def visit(node: Node, args: list[Node]) -> Node:
        is_limit = node.op in ("min", "max", "clip") and bounds.intersection(ex.names_in(args[1:]))
        return args[0] if is_limit else ex.rebuild(node, args)

    known = {ex.symbol(name): ex.ZERO for name in law.definitions if FALLBACK_FLAG in name}
    for name, formula in law.formulas.items():
        if ex.symbol(name) not in known and name in law.definitions:
            (changed,) = ex.fold([formula], visit, known)
            if changed is not formula and changed.op == "const":
                known[ex.symbol(name)] = changed

    def ideal(node: Node) -> Node:
        (unlimited,) = ex.fold([node], visit, known)
        (plain,) = without_root_guards([unlimited], law.formulas)
        return plain if plain is unlimited else tidy(plain)

    sections = {
        section: {name: equation.mapped(ideal) for name, equation in getattr(law, section).items()}
        for section in EQUATION_SECTIONS
    }
    return law.replace(**sections).pruned()
