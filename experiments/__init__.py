"""Whatever runs a loop: simulations, comparisons, sweeps and operating envelopes."""

from ..common.lazy import export_lazily

export_lazily(__name__)
