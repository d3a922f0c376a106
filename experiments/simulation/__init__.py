"""One loop, run once or in a batch."""
