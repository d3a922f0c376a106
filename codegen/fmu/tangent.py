"""The equations of an FMU's directional derivatives."""

from collections.abc import Sequence

from ...symbolic import Equation, Model, Variable
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import chain_rule
from ...symbolic.graph.expression import Node
from ...symbolic.names import unique_name
from ...symbolic.sections import formula_entries


def tangent_model(model: Model, name: str, knowns: Sequence[str]) -> Model:
    """The changes of the rates and outputs, as its rates and outputs, by forward differentiation.

    It has one further disturbance for each of the `knowns`, which is the change of that one.
    """
    taken = set(model.linked)

    def claim(original: str) -> str:
        taken.add(free := unique_name(f"d_{original}", taken))
        return free

    seeds = {ex.symbol(known): ex.symbol(claim(known)) for known in knowns}
    changes = ex.fold([*model.linked_dynamics, *model.linked_outputs], _change, dict(seeds))
    count = len(model.states)
    return model.replace(
        name=name,
        description=f"The directional derivatives of {model.name}.",
        disturbances={**model.disturbances, **{seed.value: Variable(0) for seed in seeds.values()}},
        algebraic={},
        equations={},
        definitions=formula_entries(model),
        dynamics=dict(zip(model.states, map(Equation, changes[:count]), strict=True)),
        outputs=dict(zip(map(claim, model.outputs), map(Equation, changes[count:]), strict=True)),
    )


def _change(node: Node, changes: Sequence[Node]) -> Node:
    if node.op != "pow" or changes[1] is ex.ZERO:
        return chain_rule(node, changes)
    # A negative base has no slope by the exponent, which must not spoil its other slopes.
    by_base, by_exponent = changes
    through_exponent = chain_rule(node, [ex.ZERO, by_exponent])
    return chain_rule(node, [by_base, ex.ZERO]) + ex.where(
        ex.equal(by_exponent, 0), 0, through_exponent
    )
