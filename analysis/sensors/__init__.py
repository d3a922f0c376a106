"""Practical observability: how well each sensor determines the state, under noise and model error."""

from .ranking import Sensor, SensorRanking, rank_sensors

__all__ = ["Sensor", "SensorRanking", "rank_sensors"]
