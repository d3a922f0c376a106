"""Compiling a hybrid system and running it."""
