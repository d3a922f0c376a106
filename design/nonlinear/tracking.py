"""References, tracking errors and the polynomials that the errors are made to obey."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...common.arguments import positive
from ...common.errors import listing, located
from ...symbolic import InputError
from ...symbolic.entries import Expression, as_node
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import ONE, ZERO, Node, dot
from ..law import LawBuilder, per_name, value_of
from .authority import blend
from .chains import differences
from .inverse import Inverse

PerOutput = float | Mapping[str, float]


@dataclass(frozen=True)
class Tracking:
    """One output's errors from the lowest derivative up, after their integral if there is one."""

    errors: list[Node]
    error: Node
    feedforward: Node
    """The reference's derivative at the relative degree."""
    integral: Node | None = None

    def integrate(self, inverse: Inverse, excess: Node) -> None:
        """Integrates the error from the reference that the limited inputs could have followed."""
        if self.integral is not None:
            rate = self.error + (excess if inverse.can_fall_short else ZERO)
            inverse.law.integrate(self.integral, blend(inverse.trust, rate, ZERO))


@dataclass(frozen=True)
class Surface:
    """s = (d/dt + rate)^n e: where it is zero, the error decays by itself."""

    value: Node
    equivalent: Node
    """The highest derivative of the output that keeps s still."""
    rate: Node
    order: int
    """A bound on s over rate^order bounds the output's error."""


def define_surface(law: LawBuilder, output: str, loop: Tracking, rate: Node) -> Surface:
    weights = repeated_pole(rate, len(loop.errors) - 1)
    value = law.define(f"{output}_surface", dot(weights, loop.errors))
    equivalent = loop.feedforward - dot(weights[:-1], loop.errors[1:])
    return Surface(value, equivalent, rate, len(weights) - 1 - (loop.integral is not None))


def track(
    inverse: Inverse,
    output: str,
    *,
    tracking: bool,
    path: Expression | None,
    integral: bool = False,
) -> Tracking:
    """An output's errors from `<output>_ref`, or from a path given as a function of time."""
    law, lower = inverse.law, inverse.chains.lower[output]
    at_point = value_of(inverse.chains.model, ex.symbol(output))
    if path is not None:
        references = _path(law, output, path, len(lower))
        inverse.paths |= {node.value: 0 if k else at_point for k, node in enumerate(references)}
    else:
        references = [law.reference(output, at_point)]
        for order in range(1, len(lower) + 1):
            references.append(law.reference(output, 0, order) if tracking else ZERO)
    errors = [
        law.define(f"{output}_error_d{order}", actual - references[order])
        if order
        else law.define(f"{output}_error", law.difference(output, actual, references[0]))
        for order, actual in enumerate(lower)
    ]
    if not integral:
        return Tracking(errors, errors[0] if errors else ZERO, references[-1])
    # At relative degree 0 the model's output is the demand itself: only a sensor shows an error.
    error = errors[0] if errors else law.difference(output, law.signal(output), references[0])
    state = law.state(f"{output}_integral", doc=f"integral of the error of {output}")
    return Tracking([state, *errors], error, references[-1], state)


def _path(law: LawBuilder, output: str, path: Expression, order: int) -> list[Node]:
    with located(f"the reference for {output}"):
        node = as_node(path)
        if strange := [
            n for n in ex.names_in([node]) if n != "t" and n not in law.plant.parameters
        ]:
            raise InputError(f"it may use t and the plant's parameters, but not {listing(strange)}")
    nodes = [node]
    if step := law.sample_time:
        later = [
            ex.substitute(nodes, {"t": ex.TIME + ex.constant(step) * k}) for k in range(order + 1)
        ]
        nodes = differences([sample for (sample,) in later], step)
    while len(nodes) <= order:
        nodes.append(jacobian(nodes[-1:], ["t"])[0][0])
    return [law.define(f"{output}_path" + (f"_d{k}" if k else ""), n) for k, n in enumerate(nodes)]


def fastest(bandwidth: PerOutput | None) -> float:
    """The largest bandwidth, once all are seen to be positive; 0 if none is given."""
    given = bandwidth.values() if isinstance(bandwidth, Mapping) else [bandwidth]
    return max((positive("bandwidth", value) for value in given if value is not None), default=0.0)


def sampled_rate(speed: float, step: float | None) -> float:
    """The rate at which forward differences decay as exp(-speed t) does."""
    return -math.expm1(-speed * step) / step if step else speed


def define_rates(
    law: LawBuilder, bandwidth: PerOutput | None, outputs: Iterable[str]
) -> dict[str, Node]:
    """Each output's rate of decay, from one parameter `bandwidth` or from one for each."""

    def rate(name: str, value: float) -> Node:
        symbol = law.parameter(name, value, doc="the errors decay at this rate")
        if step := law.sample_time:
            return law.define(f"{name}_sampled", (1 - ex.exp(-symbol * step)) / step)
        return symbol

    outputs = list(outputs)
    if isinstance(bandwidth, Mapping):
        given = per_name("bandwidth", bandwidth, law.plant.outputs)
        rates = {y: rate(f"{y}_bandwidth", given[y]) for y in outputs if y in given}
    else:
        rates = {} if bandwidth is None else dict.fromkeys(outputs, rate("bandwidth", bandwidth))
    if missing := [y for y in outputs if y not in rates]:
        raise InputError(f"give a `bandwidth=`, in rad per unit of time, for {listing(missing)}")
    return rates


def repeated_pole(rate: Node, order: int) -> list[Node]:
    """The coefficients of (s + rate)^order, lowest first."""
    return [math.comb(order, k) * rate ** (order - k) for k in range(order + 1)]


def checked_poles(poles: object) -> list[complex]:
    try:
        values = np.atleast_1d(np.asarray(poles, dtype=complex))
    except (TypeError, ValueError):
        raise InputError(f"poles must be numbers, not {poles!r:.60}") from None
    if values.ndim > 1 or not (np.isfinite(values) & (values.real < 0)).all():
        raise InputError("poles must be a list of numbers in the left half of the s-plane")
    if np.iscomplexobj(np.poly(values)):
        raise InputError("complex poles must come in conjugate pairs")
    return list(values)


def placed_poles(law: LawBuilder, output: str, poles: Sequence[complex], order: int) -> list[Node]:
    """The coefficients, lowest first, of the polynomial with these roots, as parameters."""
    if len(poles) != order:
        raise InputError(
            f"{output} needs {order} poles, not {len(poles)}: one for each relative degree, and "
            "one more with integral action"
        )
    step = law.sample_time
    roots = np.expm1(np.array(poles) * step) / step if step else poles
    values = np.atleast_1d(np.poly(roots)).real[:0:-1]
    return [*(law.parameter(f"{output}_k{k}", value) for k, value in enumerate(values)), ONE]
