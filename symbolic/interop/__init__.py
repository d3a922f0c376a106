"""The ways in from, and out to, SymPy, CasADi and python-control."""
