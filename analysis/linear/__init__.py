"""Linear analysis: Jacobians, poles, zeros and hidden modes."""
