"""Operating points: finding an equilibrium, and proving that it is one."""
