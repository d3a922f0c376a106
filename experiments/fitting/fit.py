"""`fit`: a model's constants from records of the plant."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...common.arguments import require_mapping
from ...common.errors import InputError, listing, warn
from ...common.progress import progress
from ...data.csv_reader import CsvFormat
from ...data.sources import Source
from ...symbolic.features import checks_features
from ...symbolic.loop.closed_model import Merger, omissions
from ...symbolic.loop.elements import check_choice
from ...symbolic.loop.loop import Loop, loop_arguments, wiring_of
from ...symbolic.model import Model
from ..column_names import Columns
from ..recordings import Record, Window, read_record
from .assessment import assess
from .fit_result import Fit
from .identifiability import exact_ties
from .prediction import predict
from .problem import FitProblem
from .search import Search
from .unknowns import with_instruments

_MOST_STARTS = 10_000


@checks_features
def fit(
    plant: Model | Loop,
    data: Source | Record | Sequence[Source | Record],
    estimate: Iterable[str] | str,
    *,
    validate: Source | Record | Sequence[Source | Record] | None = None,
    columns: Columns = None,
    hold: bool = False,
    window: Window = None,
    validate_window: Window = None,
    start: str = "model",
    noise: Mapping[str, float] | None = None,
    robust: bool = False,
    starts: int | None = None,
    seed: int = 0,
    profile: bool = False,
    tolerance: float = 1e-7,
    **options: Any,
) -> Fit:
    """The values that make the model follow one record or several most closely.

    | option | meaning |
    |---|---|
    | estimate | constants, states for their initial values, and `NAME.offset` or `NAME.delay` |
    | validate | records to predict with the result |
    | columns, hold, window, validate_window | how to read the records; see `read_record` |
    | start | "model" starts each record from the model's states, and "steady" at rest |
    | noise | a measurement's standard deviation, where it is known |
    | robust | Cauchy's loss, which all but ignores outliers |
    | starts, seed | how many guesses to search from; by default up to eight, as needed |
    | profile | intervals from the profile likelihood, which holds for a nonlinear fit too |

    Further options are the settings of `read_csv`, and those of `Loop` for records that were taken
    under a controller. The search starts at the model's values, and keeps within min and max.
    """
    check_choice("start", start, ("model", "steady"))
    require_mapping("noise", noise or {})
    for name, number, least, most in (
        ("starts", starts, 1, _MOST_STARTS),
        ("seed", seed, 0, 2**63),
    ):
        if number is not None and not (
            isinstance(number, numbers.Integral) and least <= number <= most
        ):
            raise InputError(
                f"`{name}=` must be a whole number from {least} to {most:,}, not {number}"
            )
    settings: Any = {key: options.pop(key) for key in CsvFormat.__annotations__ if key in options}
    model, given = loop_arguments(plant, options, list(CsvFormat.__annotations__))
    model, variables = with_instruments(model, estimate)
    wiring = wiring_of(Loop(model, **given))
    loop = _flattened(wiring.loop)
    laws = [each.law for each in loop.controllers]

    def read(sources: Any, span: Window) -> list[Record]:
        return [
            source
            if isinstance(source, Record)
            else read_record(
                source, loop.plant, *laws, columns=columns, hold=hold, window=span, **settings
            )
            for source in (sources if isinstance(sources, list | tuple) else [sources])
        ]

    if validate is None:
        validate = [] if validate_window is None else data
    records, others = read(data, window), read(validate, validate_window)
    if not records:
        raise InputError("There is no record to fit.")
    if driven := [name for name, variable in variables.items() if variable in wiring.driven]:
        raise InputError(f"{listing(driven)} cannot be estimated, since the controller sets it.")
    problem = FitProblem(
        loop,
        records,
        variables,
        others=others,
        steady=start == "steady",
        noise=noise or {},
        robust=robust,
        tolerance=tolerance,
    )
    ties = exact_ties(problem)
    for group in ties.groups if ties.certain else ():
        verb = "tell apart" if len(group) > 1 else "fix"
        warn(f"No data from these measurements could {verb} {listing(group)}.")
    with np.errstate(all="ignore"):
        with progress("Fitting") as advance:
            search = Search(problem, advance)
            best = search.run(starts, seed)
        validated = [predict(best, record) for record in others]
        result = assess(wiring.plant_at_values, best, search, ties, validated, profile=profile)
    if not result.converged:
        warn(result.warnings[0])
    return result


def _flattened(loop: Loop) -> Loop:
    """The same loop of parts as they run, with the actuators in the plant and no name twice."""
    wiring = wiring_of(loop)
    if beyond := list(omissions(wiring)):
        raise InputError(
            f"a fit takes its signals from the records, so leave out {listing(beyond)}."
        )
    for each in wiring.connections:
        if each.delay or (each.actuator and each.actuator.rate and not each.actuator.lag):
            raise InputError(
                f"a fit takes no delay, and no rate limit without a lag, on {each.signal} in the "
                "loop. Write it into the model, as in delay(u, 2)."
            )
    merger = Merger(wiring)
    plant, *laws = (model.renamed(merger.names[part]) for part, model in merger.models.items())
    values = {
        name: value for name, value in loop.values.items() if name not in loop.plant.variables
    }
    return Loop(plant, laws, values=values)
