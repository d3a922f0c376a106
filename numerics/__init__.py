"""Numerical methods that know nothing of models: state space, Newton, continuation and spectra."""
