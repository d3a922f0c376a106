"""The linearizing feedback alone, for an outer loop of the user's choice."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...common.arguments import positive
from ...common.errors import listing
from ...symbolic import InputError, Model
from ...symbolic.features import checks_features
from ..findings import Law
from ..law import value_of
from .extension import Integrator
from .inverse import Inverse


@checks_features
def linearizing_feedback(
    plant: Model,
    *,
    bandwidth: float | None = None,
    inputs: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    target: Mapping[str, float] | None = None,
    virtual: Mapping[str, str] | None = None,
    inner_bandwidth: float | None = None,
    fallback_below: float | None = None,
    allow_unstable: bool = False,
    sample_time: float | None = None,
) -> Law:
    """u = α(x) + β(x) v, under which each output y is a chain of integrators from `v_<y>`.

    The law also gives the states of each chain, `<y>_d1`, `<y>_d2` and so on. Connected to the
    plant it is a model with the inputs v. The options are those of `feedback_linearization`.
    Only a law that adds integrators needs the `bandwidth` that the outer loop will have.
    """
    inverse = Inverse(
        plant,
        "linearizing",
        bandwidth=0.0 if bandwidth is None else positive("bandwidth", bandwidth),
        inputs=inputs,
        outputs=outputs,
        target=target,
        virtual=virtual,
        inner_bandwidth=inner_bandwidth,
        fallback_below=fallback_below,
        allow_unstable=allow_unstable,
    )
    law, chains = inverse.law, inverse.chains
    if bandwidth is None and (added := [s for s in chains.stages if isinstance(s, Integrator)]):
        raise InputError(
            f"{added[0].summary} Its limits and its fallback need the outer loop's speed: give a "
            "`bandwidth=`."
        )
    wanted = {}
    for y, lower in chains.lower.items():
        at_rest = 0.0 if lower else value_of(chains.model, chains.highest(y))
        wanted[y] = law.input(f"v_{y}", at_rest, doc=f"derivative {len(lower)} of {y}")
    inverse.apply(wanted)
    for y, lower in chains.lower.items():
        for order, node in enumerate(lower[1:], 1):
            state = law.define(f"{y}_d{order}", node)
            law.output(state.value, node, doc=f"derivative {order} of {y}")
    names = listing(node.value for node in wanted.values())
    return inverse.finish(
        "The linearizing feedback",
        plant,
        sample_time,
        unchecked=f"the outer loop, which sets {names}, is yours to close",
    )
