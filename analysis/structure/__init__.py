"""Structure, decided exactly: relative degree, observability and the geometry of a model."""

from .degree import RelativeDegree, relative_degree
from .lie import LieExpression, lie_bracket, lie_derivative
from .observability_rank import Observability, observability

__all__ = [
    "LieExpression",
    "Observability",
    "RelativeDegree",
    "lie_bracket",
    "lie_derivative",
    "observability",
    "relative_degree",
]
