"""Limits on control: sensitivity bounds, pairings, margins and nonlinearity."""
