"""The quick estimate of a loop's peak by which a search ranks its candidates."""

import numpy as np

from ...numerics.state_space import StateSpace


def loop_peak(plant: StateSpace, controller: StateSpace, bandwidth: float) -> float:
    """The largest gain of any loop's S or T; infinite if it is unstable.

    Plain doubles will do for hundreds of candidates: the chosen one is checked with error bounds.
    """
    try:
        sensitivity = plant.sensitivity(controller)
    except np.linalg.LinAlgError:  # 1 + GC vanishes at infinite frequency
        return np.inf
    if np.any(sensitivity.poles.real >= 0):
        return np.inf
    response = sensitivity.transfer(1j * sensitivity.frequencies(bandwidth))
    own = np.diagonal(response, axis1=1, axis2=2)
    return float(max(np.abs(own).max(), np.abs(1 - own).max()))
