"""A model's equations at its values, as a table."""

from ..common.result import as_latex, as_text
from ..symbolic.evaluation import Evaluation
from .tables import latex_table, table


@as_text.register
def evaluation_text(result: Evaluation) -> str:
    return f"{result.model.name} at its given values\n\n" + table(_rows(result))


@as_latex.register
def evaluation_latex(result: Evaluation) -> str:
    return latex_table(_rows(result), ["quantity", "value", "unit"])


def _rows(result: Evaluation) -> list[tuple[str, float, str]]:
    model = result.model
    side = "next {}" if model.is_discrete else "d{}/dt"
    rates = [(side.format(n), v, model.dynamics[n].unit) for n, v in result.dynamics.items()]
    return rates + [
        (n, v, model.entry(n).unit) for n, v in (result.algebraic | result.outputs).items()
    ]
