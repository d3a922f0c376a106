"""Runs over grids and random draws, and operating envelopes."""
