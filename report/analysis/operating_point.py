"""An operating point as a table, with its caveats."""

from collections.abc import Iterator

from ...analysis.equilibrium.operating_point import OperatingPoint
from ...common.errors import listing
from ...common.formatting import number
from ...common.result import as_latex, as_text
from ...symbolic.evaluation import float_values
from ...symbolic.graph import expression as ex
from ..tables import latex_table, table


@as_text.register
def point_text(point: OperatingPoint) -> str:
    kind = "An equilibrium" if point.is_equilibrium else "The given point"
    kind = "Steady motion" if point.rates else kind
    return "\n\n".join([f"{kind} of {point.model.name}", table(_rows(point)), *point.notes])


@as_latex.register
def point_latex(point: OperatingPoint) -> str:
    return latex_table(_rows(point), ["name", "value", "unit", "role"])


def notes(point: OperatingPoint) -> Iterator[str]:
    if point.rates:
        rates = listing(f"{name} at {number(rate)}" for name, rate in point.rates.items())
        yield (
            f"This is steady motion: no rate depends on {listing(point.rates)}, and all other "
            f"states rest. Running on, per unit of time: {rates}."
        )
    if point.invariants:
        yield f"The point was kept on the invariants: {listing(point.invariants)}."
    if point.family:
        cause = (
            "the targets leave a choice, which more targets or fewer freed inputs would settle"
            if set(point.family) & set(point.freed)
            else "the plant integrates"
        )
        rounding = ", to within the rounding of its numbers" if point.rests_on_rounding else ""
        yield (
            f"This is one of a family of equilibria, along which {listing(point.family)} can move: "
            f"{cause}{rounding}. The point was kept near the given values."
        )
    model = point.model
    if model.events:
        conditions = float_values(model.link(e.when for e in model.events.values()), model.values)
        yield f"This holds between the events ({listing(model.events, 4)}), and leaves them out."
        if beyond := [name for name, holds in zip(model.events, conditions, strict=True) if holds]:
            yield f"The condition of {listing(beyond)} is true here, so a run may never get here."
    held = [
        *model.linked_dynamics,
        *(model.linked[name] for name in point.targets if name in model.linked),
    ]
    if point.is_equilibrium and "t" in ex.names_in(held):
        yield "The model depends on time; it was frozen at t = 0."


def _rows(point: OperatingPoint) -> list[tuple[str, float, str, str]]:
    model = point.model
    roles = dict.fromkeys(model.outputs, "output") | dict.fromkeys(model.states, "state")
    roles |= dict.fromkeys(model.algebraic, "algebraic")
    roles |= dict.fromkeys(model.inputs, "input")
    roles |= dict.fromkeys(model.disturbances, "disturbance")
    marks = dict.fromkeys(point.freed, ", freed") | dict.fromkeys(point.targets, ", target")
    return [
        (
            name,
            value,
            model.entry(name).unit,
            roles.get(name, "parameter") + marks.get(name, ""),
        )
        for name, value in (point.values | point.algebraic | point.outputs).items()
    ]
