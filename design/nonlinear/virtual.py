"""Partial linearization through a virtual input."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...common.arguments import positive
from ...common.errors import listing
from ...symbolic import DesignError, Model
from ...symbolic.features import checks_features
from ..findings import Law
from .inverse import choose_loop
from .linearizing import feedback_linearization
from .points import design_points
from .tracking import PerOutput
from .valves import find_virtual_input


@checks_features
def virtual_input(
    plant: Model,
    *,
    bandwidth: PerOutput | None = None,
    virtual: Mapping[str, str] | None = None,
    inner_bandwidth: float | None = None,
    inputs: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    target: Mapping[str, float] | None = None,
    **options: Any,
) -> Law:
    """A law that linearizes the plant from a flow, say, and then sets the valve to give that flow.

    `virtual` maps each such definition to the input it stands in for; by default it is the last
    definition that carries an input's whole effect. The valve's equation is solved for the input,
    or with `inner_bandwidth` a PI loop on the measured flow finds it, which needs no accurate
    valve model. The other options are those of `feedback_linearization`.
    """
    if inner_bandwidth is not None:
        positive("inner_bandwidth", inner_bandwidth)
    chosen = choose_loop(plant, inputs, outputs)
    if not virtual:
        model = next(design_points(chosen, target)).model
        found = {name: find_virtual_input(model, name, inner_bandwidth) for name in model.inputs}
        virtual = {flow: name for name, flow in found.items() if flow}
    if not virtual and inner_bandwidth:
        raise DesignError(
            f"no definition of {plant.name} carries the whole effect of {listing(chosen.inputs)}, "
            "so an inner loop has nothing to control. Name the flow in [definitions]."
        )
    law = feedback_linearization(
        plant,
        bandwidth=bandwidth,
        virtual=virtual,
        inner_bandwidth=inner_bandwidth,
        inputs=chosen.inputs,
        outputs=chosen.outputs,
        target=target,
        **options,
    )
    direct = [name for name in chosen.inputs if name not in virtual.values()]
    note = f" No virtual input stands in for {listing(direct)}." if direct else ""
    built = law._as_built
    renamed = built.replace(name=f"{plant.name}_virtual", description=built.description + note)
    return Law._of(renamed, law.findings)
