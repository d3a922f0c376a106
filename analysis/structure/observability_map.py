"""The outputs and their derivatives as formulas, whose gradients the rank test stacks."""

from collections.abc import Sequence

from ...symbolic import AnalysisError, Model
from ...symbolic.derivation import Derivation
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.interop.sympy_export import Formulas, NodeMatrix
from .fields import Rewriting, named
from .formulas import HIGHEST_DEGREE, readable


def observability_map(
    model: Model, order: int, unknown: Sequence[str], varying: Sequence[str]
) -> Formulas:
    """`map` has the outputs, then their first derivatives and so on, and `jacobian` its gradients.

    The derivatives, or in a discrete model the later samples, of a `varying` signal u are u_d1,
    u_d2 and so on.
    """
    if order > HIGHEST_DEGREE:
        raise AnalysisError(
            f"the observability map of {model.name} needs {order} derivatives, and formulas are "
            f"derived for at most {HIGHEST_DEGREE}. More outputs make it shorter."
        )
    derivation = Derivation(model)
    rates = {x: named(derivation, f"D_{x}", e.node) for x, e in model.dynamics.items()}
    rates["t"] = ex.TIME + model.sample_time if model.sample_time else ex.ONE
    for signal in varying:
        later = [derivation.reserve(f"{signal}_d{k + 1}") for k in range(order)]
        rates |= zip([signal, *later], map(ex.symbol, later), strict=False)
    shift = Rewriting(derivation, "next", rates)

    def advance(node: Node) -> Node:
        return shift(node) if model.is_discrete else derivation.along(node, rates, "D")

    rows = list(map(ex.symbol, model.outputs))
    for _ in range(order):
        rows += map(advance, rows[-len(model.outputs) :])
    columns = [*model.states, *unknown]
    gradients = [[derivation.partial(row, name) for name in columns] for row in rows]
    parts = {
        "map": NodeMatrix.of([readable(derivation, row)] for row in rows),
        "jacobian": NodeMatrix.of([readable(derivation, x) for x in row] for row in gradients),
    }
    return Formulas(model, parts, derivation.formulas)
