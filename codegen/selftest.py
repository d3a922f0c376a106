"""Points, expected values and tolerances for the self-test that ships with generated C."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from .interpreter import interpret
from .routines import Routines
from .sampling import points_around

CASES = 6
# More than CASES, as some leave the domain.
SPREADS = np.array([0.3, 0.03, 3e-3, 3e-4, 0.1, 0.01, 1e-3, 1e-4] * 2)
TRIALS = 12
MARGIN = 16
# The size of one rounding, and the digits kept: few enough to be the same on every machine.
_PRECISIONS = {"double": (2.0**-53, 12), "single": (2.0**-24, 8)}


class Cases(NamedTuple):
    """One row a point."""

    points: list[list[float]]
    expected: list[list[float]]
    tolerances: list[list[float]]


def selftest_cases(routines: Routines, precision: str) -> Cases | None:
    """The cases, or None if the model has no finite results near its own values.

    Expected values come from the equations as written, before any pass. A tolerance is a multiple
    of how far the value moves when every operation is disturbed at random by one rounding, so it
    allows for cancellation.
    """
    roundoff, digits = _PRECISIONS[precision]
    points = {
        name: _rounded(row, 6) for name, row in points_around(routines.model, SPREADS).items()
    }
    values = routines.model.values | points
    random = np.random.Generator(np.random.PCG64(1))

    def disturb(result: NDArray[Any]) -> NDArray[Any]:
        return result * (1 + 2 * roundoff * random.uniform(-1, 1, (TRIALS, len(SPREADS))))

    expected = _results(routines, interpret(routines.source, values), (len(SPREADS),))
    disturbed = _results(
        routines, interpret(routines.source, values, rounding=disturb), (TRIALS, len(SPREADS))
    )
    with np.errstate(all="ignore"):
        scatter = np.abs(disturbed - expected[:, None]).max(axis=1)
        tolerances = 10 ** np.ceil(
            np.log10(MARGIN * scatter + 1.1 * 10.0 ** (2 - digits) * np.abs(expected))
        )
    limits = np.finfo(np.float32 if precision == "single" else np.float64)
    usable = np.flatnonzero((np.abs(expected) + tolerances < limits.max).all(axis=0))[:CASES]
    if not len(usable) or not len(expected):
        return None
    tolerances = np.where(tolerances > 0, np.maximum(tolerances, 100 * float(limits.tiny)), 0)
    tables = np.array(list(points.values())), _rounded(expected, digits), _rounded(tolerances, 1)
    return Cases(*(table[:, usable].T.tolist() for table in tables))


def _results(routines: Routines, computed: list[NDArray[Any]], shape: tuple[int, ...]) -> Array:
    results = routines.source.results
    tested = [entry for entry in results if entry.function in ("dynamics", "outputs")]
    entries = sorted(tested, key=lambda entry: (entry.derived, entry.function, entry.position))
    return np.array(
        [np.broadcast_to(computed[results[entry]], shape) for entry in entries]
    ).reshape(-1, *shape)


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.flat]).reshape(values.shape)
