"""Optimisation passes. Each maps a `Program` to one that gives the same results within rounding."""
