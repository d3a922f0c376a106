"""Input-output feedback linearization."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ...symbolic import Model
from ...symbolic.entries import Expression
from ...symbolic.features import checks_features
from ...symbolic.graph.expression import ONE, dot
from ..findings import Law
from ..law import per_name
from .inverse import Inverse
from .tracking import (
    PerOutput,
    checked_poles,
    define_rates,
    fastest,
    placed_poles,
    repeated_pole,
    track,
)

Poles = Sequence[complex] | Mapping[str, Sequence[complex]]


@checks_features
def feedback_linearization(
    plant: Model,
    *,
    bandwidth: PerOutput | None = None,
    poles: Poles | None = None,
    integral: bool = False,
    tracking: bool = False,
    references: Mapping[str, Expression] | None = None,
    inputs: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    target: Mapping[str, float] | None = None,
    virtual: Mapping[str, str] | None = None,
    inner_bandwidth: float | None = None,
    fallback_below: float | None = None,
    allow_unstable: bool = False,
    sample_time: float | None = None,
) -> Law:
    """The state feedback under which each output's error obeys a chosen linear equation.

    All error poles lie at `-bandwidth`, except for outputs that have `poles`. `tracking` adds the
    references' derivatives as inputs, and `references` builds functions of time in. `virtual`
    maps a definition to the input that it stands in for. Disturbances are measured and taken as
    constant. The findings say if the plant needed dynamic extension or an approximation.
    Unstable zero dynamics at the operating point, which `target` may choose, are refused.
    Near a singularity the law holds the design point's inputs, unless `fallback_below` is 0.
    """
    lists = poles.values() if isinstance(poles, Mapping) else [] if poles is None else [poles]
    speeds = [abs(pole) for given in lists for pole in checked_poles(given)]
    inverse = Inverse(
        plant,
        "fbl",
        bandwidth=max([fastest(bandwidth), *speeds]),
        inputs=inputs,
        outputs=outputs,
        target=target,
        virtual=virtual,
        inner_bandwidth=inner_bandwidth,
        fallback_below=fallback_below,
        allow_unstable=allow_unstable,
    )
    law, names = inverse.law, list(inverse.chains.lower)
    paths = per_name("references", references, names)
    chosen: dict[str, Sequence[complex]] = per_name("poles", poles, names)
    loops = {
        y: track(inverse, y, tracking=tracking, path=paths.get(y), integral=integral) for y in names
    }
    rates = define_rates(law, bandwidth, (y for y in names if loops[y].errors and y not in chosen))
    gains, wanted = {}, {}
    for y, loop in loops.items():
        if y in chosen:
            gains[y] = placed_poles(law, y, checked_poles(chosen[y]), len(loop.errors))
        else:
            gains[y] = repeated_pole(rates.get(y, ONE), len(loop.errors))
        wanted[y] = inverse.want(y, loop.feedforward - dot(gains[y][:-1], loop.errors))
    shortfall = inverse.apply(wanted)
    for y, loop in loops.items() if integral else ():
        loop.integrate(inverse, shortfall[y] / gains[y][1])
    return inverse.finish("Feedback linearization", plant, sample_time)
