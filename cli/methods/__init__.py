"""One module a `symloop design` method. Each has `register(app)`."""
