"""Many simulations at once: comparisons, sweeps and operating envelopes."""
