"""The one description of a loop: who feeds whom, and what stands on each connection."""
