"""The `symloop` command."""
