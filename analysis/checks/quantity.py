"""The unit of an expression, as far as it can be known, and where two units disagree.

Nothing is assumed of a name without a unit. A bare number is trusted to be a pure one only if it
is of the kind that derivations produce, such as 2 or 1/2; any other, such as 9.81 or 0.0056, may
carry a unit of its own, and so excuses a disagreement.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ...common.units import Unit
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.functions import FUNCTIONS
from ...symbolic.graph.primitives import table_of

_PURE_NUMBERS = {Fraction(above, below) for above in (1, 2, 3, 4, 8) for below in (1, 2, 3, 4, 8)}


@dataclass(frozen=True)
class Quantity:
    """What is known of an expression. `unit` is None if nothing is."""

    unit: Unit | None = None
    bare: bool = False  # made of numbers alone, so it takes the unit of what it is added to
    fitted: bool = False  # has a factor that may carry a unit, or convert one
    numbered: bool = False  # has any number as a factor
    datum: str = ""  # of a name alone: gauge or absolute, if its unit says which


UNKNOWN, PURE = Quantity(), Quantity(Unit())


@dataclass
class Inference:
    """Works through one equation. `constants` holds the values that an exponent may name."""

    known: dict[str, Quantity]
    constants: dict[str, float]
    conflicts: list[str] = field(default_factory=list)
    fitted_conflicts: list[str] = field(default_factory=list)

    def of(self, node: Node) -> Quantity:
        return ex.fold([node], self._visit)[0]

    def agree(self, first: Quantity, second: Quantity, problem: str) -> bool:
        """Whether the two may be equal. If not, records the problem with their units in it."""
        if first.unit is None or second.unit is None or first.bare or second.bare:
            return True
        ratio = first.unit.beside(second.unit) / second.unit.beside(first.unit)
        text = problem.replace("<1>", _shown(first.unit)).replace("<2>", _shown(second.unit))
        fitted = first.fitted or second.fitted
        if ratio.dimension.powers:
            (self.fitted_conflicts if fitted else self.conflicts).append(text)
            return False
        if {first.datum, second.datum} == {"gauge", "absolute"}:
            self.conflicts.append(f"{text}, which differ by the atmosphere's pressure")
            return False
        size = abs(ratio.log_size)
        turns = (first.numbered or second.numbered) and math.isclose(size, math.log10(2 * math.pi))
        if not (ratio.is_one or fitted or turns):
            self.conflicts.append(f"{text}, which differ by a factor of {10 ** min(size, 300):.6g}")
            return False
        return True

    def _visit(self, node: Node, args: list[Quantity]) -> Quantity:
        op = node.op
        if op == "symbol":
            return self.known.get(node.value, UNKNOWN)
        if op in ("const", "pi"):
            fitted = op == "const" and abs(node.value) not in _PURE_NUMBERS
            return Quantity(Unit(), bare=True, fitted=fitted, numbered=node is not ex.ONE)
        if op in ("neg", "delay"):
            return args[0]
        if op in ("mul", "div"):
            return _product(args[0], args[1], -1 if op == "div" else 1)
        degree = FUNCTIONS[op].degree if op in FUNCTIONS else None
        if op == "pow" or degree not in (None, 0, 1):
            exponent = Fraction(degree) if degree else self._number(node.args[1])
            return self._power(node, args, exponent)
        if op == "where":
            return self._common(node.args[1:], args[1:])
        if op == "interp":
            count = len(table_of(node)[1]) + 1
            self._common(node.args[:count], args[:count])
            values = self._common(node.args[count:], args[count:])
            return UNKNOWN if values.bare else values
        if op in ("add", "sub"):
            # A gauge pressure plus the atmosphere's is right, and any sum may move the datum.
            terms = [replace(arg, datum="") for arg in args] if op == "add" else args
            return replace(self._common(node.args, terms), datum="")
        if op == "clip" or degree == 1:
            return self._common(node.args, args) if len(args) > 1 else args[0]
        if op in ex.COMPARISONS or degree == 0:
            self._common(node.args, args)
            return PURE
        if op in ex.CONDITIONS:
            return PURE
        return self._function(node, args[0])

    def _common(self, nodes: tuple[Node, ...], args: list[Quantity]) -> Quantity:
        """The unit that terms, limits or branches must share."""
        told = [
            (n, q) for n, q in zip(nodes, args, strict=True) if q.unit is not None and not q.bare
        ]
        if not told:
            if not all(arg.bare for arg in args):
                return UNKNOWN
            # A choice between numbers may be a table of values in any unit, or a switch.
            switch = all(node in (ex.ZERO, ex.ONE) for node in nodes)
            return Quantity(Unit(), bare=True, fitted=not switch)
        leader, common = min(told, key=lambda pair: pair[1].fitted)
        for node, quantity in told:
            if quantity.unit != common.unit:
                problem = f"{_brief(leader)} is <1>, but {_brief(node)} is <2>"
                if not self.agree(common, quantity, problem) and common.fitted == quantity.fitted:
                    return UNKNOWN  # one mistake, one message
        # Beside a term of unknown unit, a fitted term settles nothing.
        unsettled = common.fitted and any(arg.unit is None for arg in args)
        return UNKNOWN if unsettled else common

    def _power(self, node: Node, args: list[Quantity], exponent: Fraction | None) -> Quantity:
        base = args[0]
        if node.op == "pow":
            self.agree(
                args[1], PURE, f"the exponent {_brief(node.args[1])} is <1>, not a pure number"
            )
        if base.unit is None:
            return UNKNOWN
        if base.unit.is_one:
            return replace(base, unit=Unit(), bare=all(arg.bare for arg in args))
        if exponent is None or abs(exponent) > 100:
            return UNKNOWN
        unit = base.unit**exponent
        whole = all(power.denominator == 1 for power in unit.dimension.powers.values())
        # Any other fractional power of a quantity with a unit is the mark of a correlation.
        if not whole and exponent.denominator > 2:
            return UNKNOWN
        return replace(base, unit=unit, numbered=False, datum="")

    def _number(self, node: Node) -> Fraction | None:
        if node.op == "symbol" and node.value in self.constants:
            return ex.exact(self.constants[node.value])
        return node.value if node.op == "const" else None

    def _function(self, node: Node, argument: Quantity) -> Quantity:
        # A logarithm of a quantity with a unit only shifts by a constant, as in pH.
        if node.op not in ("log", "log10"):
            problem = f"{node.op} takes a pure number or radians, but {_brief(node.args[0])} is <1>"
            self.agree(argument, PURE, problem)
        return replace(argument, unit=Unit()) if argument.bare else PURE


def _product(first: Quantity, second: Quantity, sign: int) -> Quantity:
    if first.unit is None or second.unit is None:
        return UNKNOWN
    unit = first.unit * second.unit**sign
    # A number before a root that leaves half a unit, as in 2*sqrt(h), is a fitted coefficient.
    halves = any(power.denominator > 1 for power in unit.dimension.powers.values())
    numbered = first.numbered or second.numbered
    fitted = first.fitted or second.fitted or (halves and numbered)
    return Quantity(unit, first.bare and second.bare, fitted, numbered)


def _shown(unit: Unit) -> str:
    """A unit as the user's names give it, and in SI base units if that is shorter."""
    written, base = str(unit), str(unit.dimension)
    if not unit.powers:
        return "a pure number"
    shorter = len(base) < len(written) and len(unit.powers) > 1 and (unit / unit.dimension).is_one
    return f"in {written}" + (f" (that is, {base})" if shorter else "")


def _brief(node: Node) -> str:
    """The end of a long term, without printing all of it: a sum can be megabytes long."""
    while node.op in ("add", "sub"):
        node = node.args[1]
    text = str(node)
    return f"`{text}`" if len(text) <= 50 else f"`{text[:47]}...`"
