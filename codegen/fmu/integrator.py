"""The sources with which an FMU integrates a continuous model in Co-Simulation."""

from collections.abc import Mapping
from typing import Any

from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.hybrid.resets import Resets, linked_events, lower_events
from ...symbolic.hybrid.system import Hybrid
from ..simulator.source import system_context
from ..templating import render


def integrator_sources(model: Model, context: Mapping[str, Any]) -> dict[str, str]:
    """The files by name. `context` is that of the FMU's other templates."""
    name = context["name"]
    equations = system_context(_as_system(model), lanes=1)
    return {
        f"{name}_solver.h": render("fmu/solver.h.j2", **context),
        f"{name}_solver.c": render("fmu/solver.c.j2", **context),
        f"{name}_integrator.h": render(
            "fmu/integrator.h.j2", name=name, stamp=context["stamp"], **equations
        ),
    }


def _as_system(model: Model) -> Hybrid:
    """Inputs are constant over a communication step, so they are parameters.

    The integrator's time starts at zero, and the importer's may start anywhere.
    """
    firsts, start = [ex.symbol(f"{name}:first") for name in model.states], ex.symbol(":start")
    given = (*model.parameters, *model.inputs, *model.disturbances)
    rates = ex.substitute(model.linked_dynamics, {"t": start + ex.TIME})
    resets = Resets()
    if model.events:
        events = {
            name: event.mapped(lambda node: ex.substitute([node], {"t": start + ex.TIME})[0])
            for name, event in linked_events(model).items()
        }
        resets = lower_events(events, dict(zip(model.states, rates, strict=True)), {})
        rates = [rate + force for rate, force in zip(rates, resets.forces, strict=True)]
    return Hybrid(
        parameters=(*given, *(symbol.value for symbol in (*firsts, start))),
        states=tuple(map(ex.symbol, model.states)),
        bounds=tuple((state.min, state.max) for state in model.states.values()),
        start=(*firsts, *resets.first),
        rates=tuple(rates),
        resets=resets,
    )
