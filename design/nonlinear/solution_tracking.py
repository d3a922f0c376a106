"""A law whose states follow the solution of equations that have no closed form."""

from collections.abc import Sequence

from ...symbolic import DesignError, Model
from ...symbolic.derivation import Derivation
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Minors
from ..law import LawBuilder
from .authority import blend, define_authority
from .points import is_singular
from .tracking import define_rates

_SINGULAR = 1e-6  # of the authority: a search has no actuator to spare, so it gives way late


def follow_solution(
    law: LawBuilder, model: Model, residuals: list[Node], unknowns: Sequence[str], bandwidth: float
) -> dict[str, Node]:
    """States z that keep F(z, p) = 0 while p lags behind the references and disturbances.

    With z' = -J^-1 (bandwidth F + F_p p'), a step of a signal is crossed along a path of true
    solutions, so it cannot throw z into another regime, and any residual decays exponentially.
    """
    derivation = Derivation(model)
    fixed = {*unknowns, *model.parameters, "t"}
    signals = [name for name in ex.names_in(model.link(residuals)) if name not in fixed]
    starts = {name: law.value(ex.symbol(name), model.values) for name in (*unknowns, *signals)}
    states = {name: law.state(f"{name}_steady", value) for name, value in starts.items()}
    gaps = {name: law.define(f"{name}_gap", ex.symbol(name) - states[name]) for name in signals}
    matrix = [[derivation.partial(node, name) for name in unknowns] for node in residuals]
    right = [node + derivation.along(node, gaps, "shift") for node in residuals]
    if is_singular([derivation.link(row) for row in matrix], model, law.plant):
        raise DesignError(
            "the steady-state equations are singular at the operating point. "
            "Choose another with `with_values()` or `target=`."
        )
    symbols = dict(states)
    for name, formula in derivation.needed([*right, *(e for row in matrix for e in row)]).items():
        (moved,) = ex.substitute([formula], symbols)
        if moved is not formula or name not in model.formulas:
            symbols[name] = law.define(f"{name}_steady" if name in model.formulas else name, moved)
    matrix = [ex.substitute(row, symbols) for row in matrix]
    right = [law.define("residual", -node) for node in ex.substitute(right, symbols)]
    minors = Minors(law.define)
    steps = minors.solve(matrix, right, lambda j, node: law.define(f"{unknowns[j]}_gap", node))
    trust = define_authority(law, minors.determinant(matrix), model.values, _SINGULAR).trust
    (rate,) = define_rates(law, bandwidth, ["the search"]).values()
    for (name, state), step in zip(states.items(), [*steps, *gaps.values()], strict=True):
        law.integrate(state, rate * blend(trust, step, starts[name] - state))
    return states
