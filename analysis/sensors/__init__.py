"""Practical observability: how well a sensor shows the state, under noise and model error."""

from .error_gains import Sensor
from .ranking import SensorRanking, rank_sensors

__all__ = ["Sensor", "SensorRanking", "rank_sensors"]
