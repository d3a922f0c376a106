"""The peak of a linear loop's sensitivities."""

import numpy as np

from ...numerics.state_space import StateSpace


def loop_peak(plant: StateSpace, controller: StateSpace, bandwidth: float) -> float:
    """The largest gain of any loop's S or T: 1 is ideal, over 2 fragile, infinite unstable."""
    try:
        sensitivity = plant.sensitivity(controller)
    except np.linalg.LinAlgError:  # 1 + GC vanishes at infinite frequency
        return np.inf
    if not sensitivity.stable:
        return np.inf
    response = sensitivity.transfer(1j * sensitivity.frequencies(bandwidth))
    own = np.diagonal(response, axis1=1, axis2=2)
    return float(max(np.abs(own).max(), np.abs(1 - own).max()))
