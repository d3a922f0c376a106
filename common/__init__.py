"""What every folder may import: errors, argument checks, safe files, units and time signals."""
