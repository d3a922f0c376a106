"""The conditions under which an exported step holds each state and output, as code."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..symbolic import Model
from ..symbolic.graph import expression as ex
from ..symbolic.graph.expression import Node
from ..symbolic.loop.holding import hold_rule

C_LOGIC = {"and": " && ", "or": " || ", "not": "!"}
PYTHON_LOGIC = {"and": " and ", "or": " or ", "not": "not "}


class StepHolds(NamedTuple):
    shared: dict[str, str]  # conditions that several others use, by the name of their variable
    states: list[str]
    outputs: list[str]
    branches: int  # the length of the array `taken`, which the function `branches` fills


def step_holds(model: Model, logic: dict[str, str], test: Callable[[str, int], str]) -> StepHolds:
    """`test("u", 2)` is the code that tells whether that entry of u, d, x or y is not finite."""
    rule = hold_rule(model)
    sections = {"u": model.inputs, "d": model.disturbances, "x": model.states, "y": model.outputs}
    places = {(key, n): index for key, names in sections.items() for index, n in enumerate(names)}

    def leaf(code: str) -> Node:
        return ex.as_condition(ex.symbol(code))

    def fails(vector: str, name: str) -> Node:
        return leaf(test(vector, places[vector, name]))

    holds = rule.holds(
        lambda name: fails("u" if name in model.inputs else "d", name),
        fails,
        [leaf(f"taken[{index}] > 0") for index in range(len(rule.comparisons))],
    )
    roots = [*holds.states.values(), *holds.outputs.values()]
    uses = Counter([*roots, *(arg for node in ex.postorder(roots) for arg in node.args)])
    shared: dict[str, str] = {}

    def visit(node: Node, args: list[tuple[str, str]]) -> tuple[str, str]:
        """The code, and the operation at its top, if it may need brackets."""
        if node.op not in logic:
            code = args[0][0] if args else str(node.value)
            return code, "compare" if ">" in code else ""
        bare = ("", node.op) if node.op == "not" else ("", node.op, "not", "compare")
        parts = [code if top in bare else f"({code})" for code, top in args]
        code = logic["not"] + parts[0] if node.op == "not" else logic[node.op].join(parts)
        if uses[node] == 1 or node.op == "not":
            return code, node.op
        shared[name := f"fault_{len(shared) + 1}"] = code
        return name, ""

    codes = [code for code, _ in ex.fold(roots, visit)]
    count = len(model.states)
    return StepHolds(shared, codes[:count], codes[count:], len(rule.comparisons))
