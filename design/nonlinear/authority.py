"""The fallback of a law near a singularity, where the determinant that it divides by vanishes."""

import math
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

from ...common.formatting import rounded
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, Node
from ...symbolic.names import FALLBACK_FLAG
from ..law import LawBuilder, rate_along, signals_in, varied

Signs = frozenset[int]
_ANY, _POSITIVE = frozenset({-1, 0, 1}), frozenset({1})

_CLOSING_BRANCH, _SMOOTH_ZERO = 0.05, 1e-3  # see default_threshold
_ROUNDING = 1e-11  # what rounding may leave of the authority at a singular point
_MOST_OPERATIONS = 150  # of a gain with branches whose derivative a law takes at every step
_RAMP = 0.25  # the law acts fully from this share above its threshold
HIGHEST_THRESHOLD = 1 / (1 + _RAMP)  # it must do so at the design point


class Authority(NamedTuple):
    trust: Node = ONE
    """0 below the threshold and 1 from a little above it: a ramp, so that nothing chatters."""
    excess: Node = ONE
    """1, until the gain is as far above nominal as the threshold is below. Dividing by it keeps
    an integrator's rate finite where the gain is not, as at the edge of a square root."""


def default_threshold(model: Model, determinant: Node) -> float:
    """How small the authority may get, by how the determinant can vanish; 0 if it cannot.

    A branch that closes takes the model's validity with it, so the law gives way early. A smooth
    gain stays exact until it is nearly zero.
    """
    (linked,) = model.link([determinant])
    if not may_vanish(model, determinant):
        return 0.0
    if _has_branches(linked):
        return rounded(_CLOSING_BRANCH ** min(len(model.outputs), 2))
    return _SMOOTH_ZERO


def is_costly_valve_gain(model: Model, determinant: Node) -> bool:
    """Whether the law is to give way on the gain's size alone, rather than double its own cost."""
    (linked,) = model.link([determinant])
    return _has_branches(linked) and sum(1 for _ in ex.postorder([linked])) > _MOST_OPERATIONS


def _has_branches(linked: Node) -> bool:
    switches = ("min", "max", "clip", "lt", "le", "gt", "ge")
    return any(node.op in switches for node in ex.postorder([linked]))


def may_vanish(model: Model, node: Node) -> bool:
    """Whether a node may be zero within the variables' min and max, erring towards yes."""
    return 0 in _signs(model, model.link([node])[0])


def define_authority(
    law: LawBuilder,
    determinant: Node,
    point: Mapping[str, float],
    threshold: float,
    *,
    must_act_at: Mapping[str, float] | None = None,
    by_size_alone: bool = False,
    floor: str | None = None,
) -> Authority:
    """Adds the test for a singularity. With a threshold of 0, only an exact one counts.

    `point` is the design point. The threshold is lowered if the values `must_act_at` are regular
    and yet fall short of it. `by_size_alone` spares the determinant's derivative. With
    `floor`, the threshold is a parameter of that name, in the determinant's own units.
    """
    if not signals_in(law, determinant):
        return Authority()
    gain = law.define("gain_determinant", determinant)
    at_design = law.value(gain, {"t": 0.0, **point})
    nominal = law.parameter("nominal_gain", at_design, doc="the inputs' gain at the design point")
    if threshold:
        nominals = {
            name: law.parameter(f"{name}_nominal", law.value(ex.symbol(name), {"t": 0.0, **point}))
            for name in signals_in(law, gain)
        }
        (present,) = varied(law, [gain], nominals, "nominal")
        nominal = nominal * (present / at_design)  # so it follows the law's other parameters
    doc = "of the gain at the design point"
    share = authority = law.define("gain_share", abs(gain / nominal), doc=doc)
    if threshold and not by_size_alone:
        authority = _define_with_distance(law, gain, share, nominals)
    there = law.value(authority, must_act_at) if must_act_at else 1.0
    if _ROUNDING < there < 2 * threshold:
        threshold = rounded(there / 10, 1)
    if floor:
        least = law.parameter(floor, threshold * abs(at_design), doc="0 turns the fallback off")
        lowest = least / abs(at_design)
    else:
        lowest = law.parameter("fallback_below", threshold, doc="of the authority; 0 turns it off")
    doc = "1 while a singularity keeps the law from acting fully"
    active = law.define(FALLBACK_FLAG, ex.where(authority > (1 + _RAMP) * lowest, 0, 1), doc=doc)
    ramp = ex.where(authority > lowest, (authority / lowest - 1) / _RAMP, 0)
    doc = "1 where the law acts, 0 where it falls back"
    trust = law.define("trust", ex.where(active > 0, ramp, 1), doc=doc)
    return Authority(trust, ex.maximum(share * lowest, 1))


def _define_with_distance(
    law: LawBuilder, gain: Node, share: Node, nominals: Mapping[str, Node]
) -> Node:
    """The authority: the larger of the gain's share and the distance to its zero.

    A small gain alone is no singularity: that of an arm falls a thousandfold as it stretches out.
    So the authority is small only if a zero is near too. On the line from the design point through
    the present one, Newton's method puts that zero gain / slope of the way further on.
    """
    moves = {name: ex.symbol(name) - value for name, value in nominals.items()}
    slope = rate_along(law, gain, moves, "slope")
    # At most a half, so that the two measures never tie at the design point.
    distance = ex.where(abs(gain) > 0, 0.5 / ex.sqrt(1 + (slope / gain) ** 2), 0)
    distance = law.define("zero_distance", distance, doc="as a share of the way come")
    doc = "1 at the design point, 0 at a singularity"
    return law.define("authority", ex.maximum(share, distance), doc=doc)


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
