"""Which of a model's numbers are rounded, and by how much."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from ...numerics.tolerances import FLOAT_DIGITS, FLOAT_ERROR
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node


@lru_cache(maxsize=1 << 16, typed=True)
def relative_error(number: float | Fraction, digits: int = FLOAT_DIGITS) -> float:
    """Zero for a number of fewer digits; else a unit in its last one, or a float's error."""
    fraction = abs(ex.exact(number))
    is_decimal = ex.exact(float(fraction)) == fraction
    # A folded constant, such as a long decimal over 3, shows its origin in its numerator.
    written = Decimal(repr(float(fraction)) if is_decimal else fraction.numerator)
    mantissa = "".join(map(str, written.as_tuple().digits)).strip("0")
    if len(mantissa) < digits:
        return 0.0
    return FLOAT_ERROR if len(mantissa) >= FLOAT_DIGITS else 1 / int(mantissa)


def has_rounded_data(nodes: Iterable[Node], values: Mapping[str, float]) -> bool:
    """Whether the nodes use a constant, or one of these values, that a float calculation made."""
    return any(
        relative_error(node.value if node.op == "const" else values.get(node.value, 0))
        for node in ex.postorder(nodes)
        if node.op in ("const", "symbol")
    )
