"""Observers, and their union with a state-feedback law. An estimate of `x` is named `x_hat`."""

from .extended_kalman import extended_kalman
from .high_gain import high_gain
from .kalman import kalman
from .luenberger import luenberger
from .output_feedback import output_feedback

__all__ = ["extended_kalman", "high_gain", "kalman", "luenberger", "output_feedback"]
