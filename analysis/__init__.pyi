from .branches import (
    Bifurcation as Bifurcation,
    Branch as Branch,
    LimitCycle as LimitCycle,
    bifurcation as bifurcation,
    limit_cycle as limit_cycle,
)
from .checks import CheckReport as CheckReport, Finding as Finding, check as check
from .equilibrium.operating_point import OperatingPoint as OperatingPoint
from .equilibrium.trim import trim as trim
from .limits.bounds import control_limits as control_limits
from .limits.margins import margins as margins
from .limits.nonlinearity import nonlinearity as nonlinearity
from .limits.pairing import pairings as pairings, relative_gain as relative_gain
from .linear.linearization import Linearization as Linearization, linearize as linearize
from .sensors import Sensor as Sensor, SensorRanking as SensorRanking, rank_sensors as rank_sensors
from .structure import (
    Accessibility as Accessibility,
    Geometry as Geometry,
    Involutivity as Involutivity,
    LieExpression as LieExpression,
    NormalForm as NormalForm,
    Observability as Observability,
    OutputSets as OutputSets,
    RelativeDegree as RelativeDegree,
    accessibility as accessibility,
    geometry as geometry,
    involutivity as involutivity,
    lie_bracket as lie_bracket,
    lie_derivative as lie_derivative,
    normal_form as normal_form,
    observability as observability,
    relative_degree as relative_degree,
    smallest_output_sets as smallest_output_sets,
)
