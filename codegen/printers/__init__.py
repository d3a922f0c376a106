"""Printers turn instructions into the expressions of one language."""
