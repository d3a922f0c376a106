"""Derives new equations from a model's, without inlining its definitions."""

import re
from collections.abc import Iterable, Mapping

from .graph import expression as ex
from .graph.definitions import link, needed_by
from .graph.derivatives import chain_rule
from .graph.expression import ONE, ZERO, Node, Operand
from .model import Model
from .names import unique_name

# What to call the first argument of an operation whose derivative mentions it more than once.
_ROLES = {"sqrt": "radicand", "pow": "base", **dict.fromkeys(("min", "max", "clip"), "unlimited")}
_LONG = 5


class Derivation:
    """A model's formulas, and those derived from them.

    Differentiating through a definition `w` defines `<label>_w`, so a derivative of any order
    stays about as long, and as readable, as the model.
    """

    def __init__(self, model: Model) -> None:
        self.formulas: dict[str, Node] = dict(model.formulas)
        self.taken = {*model.variables, *model.formulas}
        self._rates: dict[object, dict[Node, Node]] = {}
        self._parts: dict[str, dict[str, Node]] = {}
        self._links: dict[Node, Node] = {}
        self._solved = {model.linked[name]: name for name in model.algebraic}
        self._named = {f: n for n, f in model.formulas.items() if f.args} if self._solved else {}

    def reserve(self, wanted: str) -> str:
        """A name that nothing else has or will get: the wanted one if it is free."""
        name = unique_name(wanted, self.taken)
        self.taken.add(name)
        return name

    def define(self, wanted: str, formula: Operand) -> Node:
        """Names a formula, and returns the symbol that stands for it."""
        name = self.reserve(wanted)
        self.formulas[name] = ex.as_number(formula)
        return ex.symbol(name)

    def along(self, node: Node, rates: Mapping[str, Node], label: str) -> Node:
        """The rate of a node when the named variables change at the given rates."""
        known = self._rates.setdefault(
            (label, *rates.items()), {ex.symbol(name): rate for name, rate in rates.items()}
        )
        for name in self.needed([node]):
            if ex.symbol(name) not in known:
                for part, formula in self._parts_of(name).items():
                    if ex.symbol(part) not in known:
                        known[ex.symbol(part)] = self._named_rate(part, formula, known, label)
        return ex.fold([node], chain_rule, known)[0]

    def partial(self, node: Node, name: str) -> Node:
        """The partial derivative with respect to one variable."""
        return self.along(node, {name: ONE}, f"d{name}")

    def depends_on(self, node: Node, names: Iterable[str]) -> bool:
        """Whether the node mentions any of the variables, directly or through a formula."""
        return node is not ZERO and not set(names).isdisjoint(ex.names_in(self.link([node])))

    def needed(self, nodes: Iterable[Node]) -> dict[str, Node]:
        """The formulas that the nodes need, each after those it uses."""
        return needed_by(nodes, self.formulas)

    def link(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes in terms of variables alone."""
        nodes = list(nodes)
        link(self.needed(nodes), self._links)
        return ex.fold(nodes, ex.rebuild, self._links)

    def inline(self, nodes: Iterable[Node]) -> list[Node]:
        """As `link`, but for reading: an unknown with no closed form keeps its name."""
        names = {z: ex.symbol(name) for z, name in self._solved.items() if z.op == "implicit"}
        linked = self.link(nodes)
        return ex.fold(linked, ex.rebuild, names) if names else linked

    def _by_name(self, node: Node, args: list[Node]) -> Node:
        rebuilt = ex.rebuild(node, args)
        name = self._named.get(node) or self._named.get(rebuilt)
        return ex.symbol(name) if name else rebuilt

    def _named_rate(self, name: str, formula: Node, known: dict[Node, Node], label: str) -> Node:
        inner = ex.fold(formula.args or [formula], chain_rule, known)
        rate = chain_rule(formula, inner, ex.symbol(name)) if formula.args else inner[0]
        if formula.op == "implicit":  # its rate has the equations with nothing named
            (rate,) = ex.fold([rate], self._by_name)
        is_trivial = not (rate.args[0] if rate.op == "neg" else rate).args
        return rate if is_trivial else self.define(_rate_name(label, name), rate)

    def _parts_of(self, name: str) -> dict[str, Node]:
        """A formula, after names for the long arguments that its derivative would repeat."""
        if self.formulas[name].op == "implicit":  # the unknowns of a block share their arguments
            return {name: self.formulas[name]}
        if name not in self._parts:
            parts: dict[str, Node] = {}

            def visit(node: Node, args: list[Node]) -> Node:
                role = None if node.op == "pow" and ex.is_integer(args[1]) else _ROLES.get(node.op)
                if role and sum(1 for _ in ex.postorder(args[:1])) >= _LONG:
                    part = self.define(f"{name}_{role}", args[0])
                    parts[part.value] = args[0]
                    self._parts[part.value] = {part.value: args[0]}
                    args[0] = part
                return ex.rebuild(node, args)

            (parts[name],) = ex.fold([self.formulas[name]], visit)
            self._parts[name] = parts
        return self._parts[name]


def _rate_name(label: str, name: str) -> str:
    """Lf_h for the rate of h, then Lf2_h for the rate of that."""
    if repeated := re.fullmatch(rf"{re.escape(label)}(\d*)_(.+)", name):
        return f"{label}{int(repeated[1] or 1) + 1}_{repeated[2]}"
    return f"{label}_{name}"
