"""The tolerances that more than one module needs, each with its reason.

None of them decides whether a pole is stable or a mode is hidden: `precise` does that.
"""

import sys

# The spacing of doubles at 1. One operation errs by half of it at most, relatively.
EPSILON = sys.float_info.epsilon

# Keeps a quotient or a logarithm finite where its argument is zero. The reciprocal is a double too.
TINY = 1e-300

# The relative error of a double that a short, well-conditioned calculation made: some fifty
# roundings.
FLOAT_ERROR = 1e-14

# A number with this many significant digits came out of a float calculation. Shorter ones were
# typed, and are exact.
FLOAT_DIGITS = 15

# In an equilibrated float matrix, singular values below this share of the largest are what
# rounding alone leaves of a zero, up to some hundreds of rows.
RANK_TOLERANCE = 1e-13

# Two results of iterations or long calculations that agree this closely, relatively, are the same
# number: far above their rounding, and far below a difference that a user means.
SAME_VALUE = 1e-9

# An unknown that has grown to this many times its typical size is on its way to infinity.
RUNAWAY = 1e12
