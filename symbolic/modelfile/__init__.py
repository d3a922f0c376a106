"""The model file, read and written."""
