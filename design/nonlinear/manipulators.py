"""Computed torque: feedback linearization of a fully actuated mechanism, with gains by joint."""

from __future__ import annotations

from collections.abc import Mapping

from ...common.arguments import positive
from ...common.errors import listing
from ...symbolic import DesignError, InputError, Model
from ...symbolic.entries import Expression
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import dot
from ..findings import Law
from ..law import per_name
from .inverse import Inverse
from .tracking import PerOutput, track


@checks_features
def computed_torque(
    plant: Model,
    *,
    bandwidth: PerOutput | None = None,
    kp: PerOutput | None = None,
    kd: PerOutput | None = None,
    ki: PerOutput | None = None,
    tracking: bool = False,
    references: Mapping[str, Expression] | None = None,
    sample_time: float | None = None,
) -> Law:
    """M v + h, where for each joint v = q_ref'' - kp e - kd e' - ki ∫e, with e = q - q_ref.

    A joint goes by the name of the output that is its coordinate, or else by the state's. Its
    reference starts at the given pose. Each gain is one number, or a mapping by joint. `bandwidth`
    W stands for kp = W², and kd is 2 √kp unless given, which damps critically.
    """
    joints = _joints(plant)
    names = list(joints)
    speeds, stiffness, damping, reset = (
        {y: positive(option, value) for y, value in per_name(option, given, names).items()}
        for option, given in (("bandwidth", bandwidth), ("kp", kp), ("kd", kd), ("ki", ki))
    )
    is_default = isinstance(kp, Mapping) and not isinstance(bandwidth, Mapping)
    if not is_default and (both := [y for y in speeds if y in stiffness]):
        raise InputError(f"give {listing(both)} either a `bandwidth=` or a `kp=`")
    stiffness = {y: w**2 for y, w in speeds.items()} | stiffness
    if missing := [y for y in names if y not in stiffness]:
        raise InputError(f"give a `bandwidth=` or a `kp=` for {listing(missing)}")
    damping = {y: 2 * k**0.5 for y, k in stiffness.items()} | damping
    if unstable := [y for y, k in reset.items() if k >= stiffness[y] * damping[y]]:
        raise DesignError(f"the error of {listing(unstable)} decays only if ki is below kp*kd")
    inverse = Inverse(
        plant,
        "computed_torque",
        bandwidth=max(stiffness.values()) ** 0.5,
        inputs=None,
        outputs=names,
        target={y: plant.values[x] for y, x in joints.items()},
        virtual=None,
        inner_bandwidth=None,
        fallback_below=None,
        allow_unstable=False,
    )
    if odd := [y for y, lower in inverse.chains.lower.items() if len(lower) != 2]:
        raise DesignError(
            f"the inputs do not set the acceleration of {listing(odd)} directly. "
            "Use feedback linearization."
        )
    law, paths = inverse.law, per_name("references", references, names)
    loops, wanted, proportional = {}, {}, {}
    for y in names:
        loops[y] = track(inverse, y, tracking=tracking, path=paths.get(y), integral=y in reset)
        values = {
            "ki": reset.get(y),
            "kp": stiffness[y],
            "kd": damping[y],
        }
        gains = {kind: law.parameter(f"{y}_{kind}", k) for kind, k in values.items() if k}
        wanted[y] = inverse.want(y, loops[y].feedforward - dot(gains.values(), loops[y].errors))
        proportional[y] = gains["kp"]
    shortfall = inverse.apply(wanted)
    for y in reset:
        loops[y].integrate(inverse, shortfall[y] / proportional[y])
    return inverse.finish("Computed-torque control", plant, sample_time)


def _joints(plant: Model) -> dict[str, str]:
    """The coordinates, by the name that each goes by: states whose rate is a driven speed."""
    rates = dict(zip(plant.states, plant.linked_dynamics, strict=True))
    uses = {x: set(ex.names_in([rate])) for x, rate in rates.items()}
    driven = {x for x in rates if not uses[x].isdisjoint(plant.inputs)}
    coordinates = [x for x in rates if x not in driven and uses[x] & driven]
    if plant.is_discrete:
        raise DesignError(
            "computed torque needs a continuous plant. Give the law a `sample_time=`."
        )
    if not coordinates or not len(plant.inputs) == len(coordinates) == len(rates) / 2:
        raise DesignError(
            f"computed torque needs one coordinate, one speed and one input for each joint, but "
            f"{plant.name} has {len(rates)} states and {len(plant.inputs)} inputs. Feedback "
            "linearization of as many `outputs=` as there are inputs is its partial form."
        )
    published = {plant.linked[y]: y for y in reversed(list(plant.outputs))}
    return {published.get(ex.symbol(x), x): x for x in coordinates}
