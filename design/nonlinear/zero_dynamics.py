"""Checks the dynamics that a linearizing law hides, and looks for outputs that avoid trouble."""

from contextlib import suppress
from itertools import combinations, islice

from ...analysis.linear.linearization import linearize
from ...common.errors import listing
from ...common.formatting import roots_text, unstable_region
from ...symbolic import DesignError, Model, SymloopError
from ...symbolic.graph import expression as ex
from ...symbolic.names import unique_name
from ..findings import ZeroDynamics
from .chains import Chains

_MOST_CHOICES = 40


def zero_dynamics(chains: Chains, everything: Model, *, allow_unstable: bool) -> ZeroDynamics:
    """Their stability, or a refusal. `everything` has all the plant's outputs."""
    if chains.internal_states <= 0:
        return ZeroDynamics("none")
    if not chains.at_rest:
        return ZeroDynamics("unknown")
    model = _square(chains)
    linear = linearize(model, trim=False)
    if len(linear.unstable_zeros):  # rounding of the point may have moved a zero off the axis
        with suppress(SymloopError):
            linear = linearize(model)
    if zeros := tuple(linear.unstable_zeros.tolist()):
        if allow_unstable:
            return ZeroDynamics("unstable", zeros)
        raise DesignError(
            f"the zero dynamics of {listing(chains.drift)} are unstable at the operating point, "
            f"with zeros {unstable_region(model.sample_time)} at {roots_text(zeros)}. A law that "
            "inverts the plant would make the internal states diverge. "
            f"{advice_on_outputs(everything, len(chains.drift))} To have the law regardless, pass "
            "`allow_unstable=True`."
        )
    if zeros := tuple(linear.marginal_zeros.tolist()):
        return ZeroDynamics("marginal", zeros)
    return ZeroDynamics("stable", tuple(linear.zeros.tolist()))


def advice_on_outputs(plant: Model, count: int) -> str:
    """A sentence naming the sets of so many outputs, or else states, that a law can invert."""
    used = set(ex.names_in([*plant.formulas.values(), *(e.node for e in plant.dynamics.values())]))
    # `select` turns the outputs it leaves out into definitions that nothing uses.
    sensors = [*plant.outputs, *(name for name in plant.definitions if name not in used)]
    for names in (sensors, [*sensors, *plant.states]):
        with suppress(SymloopError):
            if choices := _minimum_phase(plant, list(dict.fromkeys(names)), count):
                options = " or ".join(f"`outputs={list(choice)}`" for choice in choices[:6])
                return f"The zero dynamics are stable with {options}."
    return (
        "No choice of outputs was found to have stable zero dynamics: use a method that does "
        "not invert the plant, such as lqr."
    )


def _minimum_phase(plant: Model, names: list[str], count: int) -> list[tuple[str, ...]]:
    linear = linearize(plant.select(outputs=names), trim=False)
    found = []
    for choice in islice(combinations(names, count), _MOST_CHOICES):
        part = linear.select(outputs=list(choice))
        if part.normal_rank == count and not len(part.unstable_zeros) + len(part.marginal_zeros):
            found.append(choice)
    return found


def _square(chains: Chains) -> Model:
    """The model with spare inputs tied together as the law ties them."""
    model = chains.model
    if len(model.inputs) == len(model.outputs):
        return model
    shares = (chains.gains() * chains.reaches() ** 2).T
    efforts = [unique_name(f"{y}_effort", model.linked) for y in model.outputs]
    tied = {
        name: variable.value + ex.total(s * ex.symbol(e) for s, e in zip(row, efforts, strict=True))
        for (name, variable), row in zip(model.inputs.items(), shares.tolist(), strict=True)
    }
    return model.replace(
        inputs=dict.fromkeys(efforts, 0), definitions={**model.definitions, **tied}
    )
