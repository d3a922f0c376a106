"""The built-in plants and the case studies."""

from .plants import plant, plant_names

__all__ = ["plant", "plant_names"]
