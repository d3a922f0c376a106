"""The C source of the simulator, and of each loop that it runs."""
