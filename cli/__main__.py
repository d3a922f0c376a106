"""`python -m symloop.cli`, for when the `symloop` script is not on the path."""

from .main import main

if __name__ == "__main__":
    main()
