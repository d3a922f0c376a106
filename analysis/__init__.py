"""What a model can do: operating points, linear analysis, structure and bifurcations."""
