"""What a sliding-mode law may do to its output to spare the actuator."""

from collections.abc import Callable, Sequence

from ...common.arguments import finite, positive
from ...symbolic import DesignError, InputError
from ...symbolic.entries import reach
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..law import LawBuilder, value_of
from .inverse import Inverse


def shaper(
    inverse: Inverse,
    error: Node,
    zone: Node | None,
    idle: float | None,
    output_filter: Sequence[float] | None,
) -> Callable[[str, Node], Node]:
    """What is done to each input's command: first the fade, then the filter."""
    law = inverse.law
    if idle is not None and (zone is None or len(law.plant.inputs) > 1):
        raise InputError("idle needs a dead zone, and a plant with one input")
    coefficients = None if output_filter is None else _filter_coefficients(law, output_filter)

    def shape(name: str, command: Node) -> Node:
        if idle is not None and zone is not None:
            command = _fade_to_idle(inverse, command, error, zone, idle)
        return _second_order(inverse, name, command, coefficients) if coefficients else command

    return shape


def _fade_to_idle(inverse: Inverse, command: Node, error: Node, zone: Node, idle: float) -> Node:
    """The command, faded quadratically across the dead zone to `idle` on the side that needs less.

    This suits an actuator that works one way only, like a pump that drains a vessel.
    """
    law, chains = inverse.law, inverse.chains
    ((name, entry),) = law.plant.inputs.items()
    if not entry.min <= finite("idle", idle) <= entry.max:
        raise InputError(f"idle, {idle:g}, is outside the limits of {name}")
    (output,) = chains.lower
    effect = chains.highest(output)
    if name not in ex.names_in(chains.model.link([effect])) or name not in chains.model.variables:
        raise DesignError(f"idle needs {name} to act directly, not through an integrator or a loop")
    working = chains.model.values[name]
    if working == idle:
        working += reach(entry) / 2 * (1 if idle < entry.max else -1)
    idling, pushing = (
        value_of(chains.model.with_values({name: u}), effect) for u in (idle, working)
    )
    need = -error if pushing > idling else error
    share = law.define("fade", ex.clip((zone + need) / (2 * zone), 0, 1) ** 2)
    rest = law.parameter(f"{name}_idle", idle, unit=entry.unit)
    return rest + share * (command - rest)


def _filter_coefficients(law: LawBuilder, given: Sequence[float]) -> list[Node]:
    if isinstance(given, str | float | int) or len(given) != 3:
        raise InputError("the output filter m u'' + b u' + k u takes three numbers: m, b, k")
    return [
        law.parameter(f"filter_{letter}", positive(f"the filter's {letter}", value), doc=doc)
        for letter, value, doc in zip(
            "mbk", given, ("inertia", "damping", "stiffness"), strict=True
        )
    ]


def _second_order(inverse: Inverse, name: str, command: Node, coefficients: Sequence[Node]) -> Node:
    """The u of m u'' + b u' + k u = k command, starting at rest at the design point."""
    inertia, damping, stiffness = coefficients
    law, entry = inverse.law, inverse.point.model.inputs[name]
    value = law.state(f"{name}_filtered", entry.value, unit=entry.unit)
    slope = law.state(f"{name}_slope")
    pull = stiffness * (law.define(f"{name}_unfiltered", command) - value)
    if step := law.sample_time:  # backward Euler, which is stable at any sample time
        divisor = inertia + step * (damping + step * stiffness)
        later = law.define(f"{name}_next_slope", (inertia * slope + step * pull) / divisor)
        law.set_dynamics(slope, later)
        law.integrate(value, later)
    else:
        law.integrate(slope, (pull - damping * slope) / inertia)
        law.integrate(value, slope)
    return law.limited(name, value)
