"""A loop lowered to one hybrid system, which is what the simulator runs."""
