"""Better guesses for one that lies beyond a singularity, as more liquid than a vessel holds does.

No search can cross a zero of a denominator. People write denominators, such as a free volume, so
that they are positive: a negative one shows that the guess is on the wrong side.
"""

from collections.abc import Iterator, Mapping, Sequence

from ...symbolic import Model
from ...symbolic.evaluation import float_values
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node

_FACTORS = (0.6, 1.7, 0.3, 3, 0.1, 10, 0.01)
_MOST_STATES = 20


def guesses_across_singularities(model: Model) -> Iterator[dict[str, float]]:
    """Changes of one state that leave fewer denominators negative, the mildest first."""
    denominators = [n.args[1] for n in ex.postorder(model.linked_dynamics) if n.op == "div"]
    negative = _negative(denominators, model.values)
    suspects = [name for name in ex.names_in(negative) if name in model.states][:_MOST_STATES]
    for factor in _FACTORS:
        for name in suspects:
            state = model.states[name]
            change = {name: min(max(factor * state.value, state.min), state.max)}
            if len(_negative(denominators, model.values | change)) < len(negative):
                yield change


def _negative(nodes: Sequence[Node], values: Mapping[str, float]) -> list[Node]:
    return [
        node for node, value in zip(nodes, float_values(nodes, values), strict=True) if value < 0
    ]
