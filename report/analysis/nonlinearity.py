"""The table of a nonlinearity measure."""

from ...analysis.limits.nonlinearity import Nonlinearity
from ...common.formatting import number
from ...common.result import as_latex, as_text
from ..tables import latex_table, table

_HEADER = ("output", "step", "up", "down", "measure")


@as_text.register
def _text(result: Nonlinearity) -> str:
    return (
        f"{table(_rows(result), _HEADER)}\n\nThe measure is the share of the input's movement "
        "that a linear model fails to predict.\nNear 0, one linear controller will do for "
        "steps of this size; above about 0.3, expect to need more."
    )


@as_latex.register
def _latex(result: Nonlinearity) -> str:
    return latex_table(_rows(result), _HEADER)


def _rows(result: Nonlinearity) -> list[tuple[object, ...]]:
    return [
        (n, s.step, *("unstable" if v is None else number(v, 3) for v in (s.up, s.down, s.measure)))
        for n, s in result.outputs.items()
    ]
