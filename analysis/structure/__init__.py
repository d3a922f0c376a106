"""Structure, decided exactly: relative degree, observability and the geometry of a model."""

from .accessibility_rank import Accessibility, accessibility
from .degree import RelativeDegree, relative_degree
from .distributions import Involutivity, involutivity
from .geometry import Geometry, geometry
from .lie import LieExpression, lie_bracket, lie_derivative
from .normal_form import NormalForm, normal_form
from .observability_rank import Observability, observability
from .output_sets import OutputSets, smallest_output_sets

__all__ = [
    "Accessibility",
    "Geometry",
    "Involutivity",
    "LieExpression",
    "NormalForm",
    "Observability",
    "OutputSets",
    "RelativeDegree",
    "accessibility",
    "geometry",
    "involutivity",
    "lie_bracket",
    "lie_derivative",
    "normal_form",
    "observability",
    "relative_degree",
    "smallest_output_sets",
]
