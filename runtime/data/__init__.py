"""Recorded data: CSV files in and out."""
