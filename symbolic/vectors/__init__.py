"""Vectors and matrices: a notation that is expanded to scalars on the way into a model."""
