"""Controllers, observers and signal blocks. Each method returns a `Model`."""
