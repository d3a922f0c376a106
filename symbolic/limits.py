"""Bounds on what a model may ask for, far above real use, so that a bad file is refused quickly."""

MAX_FILE_BYTES = 5_000_000
MAX_NESTING = 200
MAX_STATES = 10_000
MAX_ARRAY_ENTRIES = 100_000  # of all vectors and matrices together
MAX_EXPANSION = 250_000  # the scalar operations that they and the ranges stand for
MAX_COUPLED = 30  # unknowns of one solve that substitution cannot find one by one
MAX_BLOCK_SIZE = 200  # of equations solved together, whose dense Jacobian is on C's stack
MAX_LITERAL_DIGITS = 3_000
# A constant that needs more bits than this stays an operation on smaller constants.
MAX_FOLDED_BITS = 4_096
# Inlining can double a text at each level. Beyond these numbers of symbols and operations, repeated
# parts are named: the first for what people read, the second for a file. SymPy is refused there.
MAX_PRINTED_SIZE = 10_000
MAX_WRITTEN_SIZE = 1_000_000
