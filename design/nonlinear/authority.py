"""The safe fallback for where the inputs lose their effect.

The measure is the determinant of the decoupling matrix over its value at the design point, which
no change of units alters.
"""

import math
from itertools import product
from typing import NamedTuple

from ...common.formatting import rounded
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, Node
from ..law import LawBuilder

Signs = frozenset[int]
_ANY, _POSITIVE = frozenset({-1, 0, 1}), frozenset({1})

_CLOSING_BRANCH, _SMOOTH_ZERO, _LAST_RESORT = 0.05, 1e-3, 1e-12  # see default_threshold
_ROUNDING = 1e-11  # what rounding may leave of the authority at a singular point


def default_threshold(model: Model, determinant: Node) -> float | None:
    """How small the determinant may get, by how it can vanish. None if it is constant.

    A branch that closes takes the model's validity with it, so the law gives way early. A smooth
    gain stays exact until it is nearly zero, and one that cannot vanish needs only a last resort.
    """
    (linked,) = model.link([determinant])
    if all(name in model.parameters for name in ex.names_in([linked])):
        return None
    if 0 not in _signs(model, linked):
        return _LAST_RESORT
    switches = ("min", "max", "clip", "lt", "le", "gt", "ge")
    if any(node.op in switches for node in ex.postorder([linked])):
        return rounded(_CLOSING_BRANCH ** min(len(model.outputs), 2))
    return _SMOOTH_ZERO


def threshold_below(authority: float, usual: float) -> float:
    """The usual threshold, lowered if the law would not act at the plant's own values.

    An authority so small that it may be rounding marks a singular point, and changes nothing.
    """
    return rounded(authority / 10, 1) if _ROUNDING < authority < 2 * usual else usual


class Authority(NamedTuple):
    trust: Node
    """0 below the threshold and 1 from a quarter above it: a ramp, so that nothing chatters."""
    excess: Node
    """1, until the gain is as far above nominal as the threshold is below. Dividing by it keeps
    an integrator's rate finite where the gain is not, as at the edge of a square root."""


def define_authority(law: LawBuilder, size: Node, nominal: float, threshold: float) -> Authority:
    reference = law.parameter("nominal_gain", nominal, doc="the inputs' gain at the design point")
    lowest = law.parameter("fallback_below", threshold, doc="as a share of the nominal gain")
    authority = law.define("authority", abs(size / reference), doc="1 at the design point")
    ramp = ex.where(authority > lowest, ex.minimum(4 * (authority / lowest - 1), 1), 0)
    trust = law.define("trust", ramp, doc="1 where the law acts, 0 where it falls back")
    return Authority(trust, ex.maximum(authority * lowest, 1))


def blend(trust: Node, value: Node, fallback: Node) -> Node:
    """The value as far as it is trusted. Where it is not, it may be infinite or NaN."""
    if trust is ONE:
        return value
    return ex.where(trust > 0, trust * value + (1 - trust) * fallback, fallback)


def _signs(model: Model, linked: Node) -> Signs:
    """The signs that an expression may take, erring towards more."""

    def visit(node: Node, inner: list[Signs]) -> Signs:
        match node.op:
            case "const":
                return _signs_between(node.value, node.value)
            case "symbol" if node.value in model.variables:
                entry = model.variables[node.value]
                is_fixed = node.value in model.parameters
                return _signs_between(*((entry.value,) * 2 if is_fixed else (entry.min, entry.max)))
            case "pi" | "exp" | "cosh":
                return _POSITIVE
            case "neg":
                return frozenset(-sign for sign in inner[0])
            case "abs" | "sqrt":
                return frozenset(map(abs, inner[0]))
            case "mul":
                return frozenset(a * b for a, b in product(*inner))
            case "div":
                return frozenset(a * b for a, b in product(*inner) if b)
            case "add" | "sub":
                pairs = [(a, b if node.op == "add" else -b) for a, b in product(*inner)]
                return (
                    _ANY
                    if any(a * b < 0 for a, b in pairs)
                    else frozenset(a or b for a, b in pairs)
                )
            case "min" | "max":
                return frozenset(map(min if node.op == "min" else max, product(*inner)))
            case "where":
                return inner[1] | inner[2]
            case "interp":
                heights = frozenset().union(*inner[1 + len(inner) // 2 :])
                return _ANY if {-1, 1} <= heights else heights
            case "pow":
                exponent = node.args[1]
                is_odd = not (exponent.op == "const" and exponent.value % 2 != 1)
                signs = inner[0] | frozenset(map(abs, inner[0])) if is_odd else map(abs, inner[0])
                return frozenset(signs) - ({0} if inner[1] == {-1} else set())
        return _ANY

    return ex.fold([linked], visit)[0]


def _signs_between(low: float, high: float) -> Signs:
    lowest, highest = (int(math.copysign(bool(bound), bound)) for bound in (low, high))
    return frozenset(range(lowest, highest + 1))
