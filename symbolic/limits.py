"""Bounds on what a model may ask for, far above real use, so that a bad file is refused quickly."""

MAX_FILE_BYTES = 5_000_000
MAX_NESTING = 200
MAX_STATES = 10_000
MAX_LITERAL_DIGITS = 3_000
# A constant that needs more bits than this stays an operation on smaller constants.
MAX_FOLDED_BITS = 4_096
