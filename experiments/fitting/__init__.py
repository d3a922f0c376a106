"""Fits a model's constants to records of the plant."""
