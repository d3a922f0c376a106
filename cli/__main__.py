"""`python -m symloop.cli`, for when the `symloop` script is not on the path."""

from .main import script

if __name__ == "__main__":
    script()
