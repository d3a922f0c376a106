"""Checks of a model's text: units, unused names and states that no input reaches."""

from .model_check import CheckReport, Finding, check

__all__ = ["CheckReport", "Finding", "check"]
