"""A model's drift and input vector fields, with its definitions kept by name."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

from ...symbolic import Model
from ...symbolic.derivation import Derivation
from ...symbolic.exact import ExactModel, Undefined
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import chain_rule
from ...symbolic.graph.expression import ONE, ZERO, Node
from ...symbolic.graph.functions import SWITCHES
from ...symbolic.graph.simplification import simplify_step

Field = dict[str, Node]


def _simplified_if_changed(node: Node, args: list[Node]) -> Node:
    return node if tuple(args) == node.args else simplify_step(node, args)


class Rewriting:
    """A change to expressions that passes through definitions and copies those it alters."""

    def __init__(
        self,
        derivation: Derivation,
        suffix: str,
        replacements: Mapping[str, Node],
        visit: Callable[[Node, list[Node]], Node] = _simplified_if_changed,
    ) -> None:
        self._derivation, self._suffix, self._visit = derivation, suffix, visit
        self._known = {ex.symbol(name): node for name, node in replacements.items()}

    def __call__(self, node: Node) -> Node:
        for name, formula in self._derivation.needed([node]).items():
            if (symbol := ex.symbol(name)) not in self._known:
                (changed,) = ex.fold([formula], self._visit, self._known)
                self._known[symbol] = symbol if changed is formula else self._name(name, changed)
        return ex.fold([node], self._visit, self._known)[0]

    def _name(self, name: str, formula: Node) -> Node:
        stem, found, count = name.rpartition(f"_{self._suffix}")
        if found and (not count or count.isdecimal()):
            return named(self._derivation, f"{stem}{found}{int(count or 1) + 1}", formula)
        return named(self._derivation, f"{name}_{self._suffix}", formula)


class Fields:
    """The dynamics as f(x) + g(x) u, or else their expansion about the given inputs.

    Switches on the inputs themselves, such as a saturation, are frozen as they are at the model's
    values. All other switches stay, so the fields hold in every regime.
    """

    def __init__(self, exact: ExactModel) -> None:
        self.model: Model = exact.model
        self.derivation = Derivation(self.model)
        self._exact = exact
        freeze = Rewriting(self.derivation, "regime", {}, self._freeze)
        self.dynamics = {name: freeze(e.node) for name, e in self.model.dynamics.items()}
        self.outputs = {name: freeze(ex.symbol(name)) for name in self.model.outputs}
        self.base = dict.fromkeys(self.model.inputs, ZERO)
        self.at_base = Rewriting(self.derivation, "drift", self.base)
        self.affine = self.is_affine(self.dynamics.values())
        if not self.affine:
            self.base = {name: ex.constant(v.value) for name, v in self.model.inputs.items()}
            self.at_base = Rewriting(self.derivation, "nominal", self.base)

    @cached_property
    def drift(self) -> Field:
        """The dynamics with the inputs at `base`, and time's own rate."""
        sample_time = self.model.sample_time
        pattern = "Lf_{}" if sample_time is None else "{}_next"
        rates = {
            name: named(self.derivation, pattern.format(name), self.at_base(rate))
            for name, rate in self.dynamics.items()
        }
        return rates | {"t": ONE if sample_time is None else ex.TIME + sample_time}

    def of_input(self, name: str) -> Field:
        """How an input moves each state. It depends on the inputs unless they enter affinely."""
        return {state: self.derivation.partial(rate, name) for state, rate in self.dynamics.items()}

    def linked(self, field: Mapping[str, Node]) -> Field:
        return dict(zip(field, self.derivation.link(field.values()), strict=True))

    def exact(self, vary: Iterable[str] = ()) -> ExactModel:
        """The exact model in the same regime that knows all definitions made so far."""
        return ExactModel(
            self.model, definitions=self.derivation.formulas, vary=vary, side=self._exact.side
        )

    def is_affine(self, nodes: Iterable[Node]) -> bool:
        """Whether each node equals its first-order expansion about `base`."""
        residuals = []
        for node in nodes:
            slopes = [self.at_base(self.derivation.partial(node, name)) for name in self.base]
            residuals.append(node - self.at_base(node) - self.away_from_base(slopes))
        try:
            return all(self.exact().zeros(residuals))
        except Undefined:
            return False

    def away_from_base(self, slopes: Sequence[Node]) -> Node:
        offsets = (ex.symbol(name) - value for name, value in self.base.items())
        return ex.total(slope * offset for slope, offset in zip(slopes, offsets, strict=True))

    def _freeze(self, node: Node, args: list[Node]) -> Node:
        if node.op in SWITCHES and (branch := self._exact.branch(node)) is not None:
            tested = node.args[:1] if node.op in ("where", "interp") else node.args
            if any(self.derivation.depends_on(arg, self.model.inputs) for arg in tested):
                return ex.fold([branch], ex.rebuild, dict(zip(node.args, args, strict=True)))[0]
        return ex.rebuild(node, args)


def named(derivation: Derivation, name: str, formula: Node) -> Node:
    """A new definition's symbol, unless the formula is no longer than a name."""
    return (
        derivation.define(name, formula)
        if (formula.args[0] if formula.op == "neg" else formula).args
        else formula
    )


def rates_along(nodes: Iterable[Node], field: Mapping[str, Node]) -> list[Node]:
    """The Lie derivatives of linked nodes along a linked field, with nothing named."""
    return ex.fold(nodes, chain_rule, {ex.symbol(name): rate for name, rate in field.items()})


def bracket(
    derivation: Derivation, first: Field, second: Field, labels: tuple[str, str] = ("La", "Lb")
) -> Field:
    """[a, b] = (db/dx) a - (da/dx) b."""
    return {
        name: derivation.along(second.get(name, ZERO), first, labels[0])
        - derivation.along(first.get(name, ZERO), second, labels[1])
        for name in first | second
    }
