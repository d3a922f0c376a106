"""Where single precision cannot hold a model, or loses its answer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..symbolic import ExportError
from .interpreter import interpret
from .printers.formula import formulas
from .program import CONDITIONS, Label, Program
from .routines import Entry, Routines
from .sampling import points_around

LOST = 1e-4  # a relative error that leaves fewer than four of a float's seven digits
STALLED = 0.01  # the error in a state's change, as a share of that change
POINTS = 32
NEAR, AROUND = 1e-6, 1e-2
MOST_WARNINGS = 5
_LARGEST, _SMALLEST = float(np.finfo(np.float32).max), float(np.finfo(np.float32).tiny)


def check_range(routines: Routines) -> None:
    """Refuse a number that a float cannot hold."""
    whole = routines.plan.whole
    numbers = list(routines.model.values.items())
    numbers += [
        (f"a constant in {_title(whole.owners[index])}", value)
        for index, (op, _, value) in enumerate(whole.instructions)
        if op == "constant"
    ]
    for name, value in numbers:
        if abs(value) > _LARGEST:
            raise ExportError(
                f"{name} is {value:g}, beyond single precision's {_LARGEST:.2g}. "
                "Rescale the model, or export in double precision."
            )


def lost_in_single(routines: Routines) -> list[str]:
    """A warning for each equation in which single precision first goes wrong at the model's values.

    The optimised code runs in both precisions at points within a millionth of those values. Two kinds of
    cancellation are meant to happen, and pass: a difference that is zero there, such as a tracking error, and the
    balance of a rate at an equilibrium. The model's values should be its operating point.
    """
    model, whole = routines.model, routines.plan.whole
    program = whole.computing(
        {entry: index for entry, index in whole.results.items() if not entry.derived}
    )
    values = model.values | points_around(model, np.array([0.0] + [NEAR] * POINTS))
    double, single = interpret(program, values), interpret(program, values, dtype=np.float32)
    active, balances, texts = _active(program, double), _balances(program), formulas(program)
    excused: set[int] = set()  # wrong through an operand, or by design
    warnings: dict[str, str] = {}
    for index, (op, args, _) in enumerate(program.instructions):
        error = (
            0.0
            if op in CONDITIONS or index not in active
            else _relative_error(single[index], double[index])
        )
        if error <= LOST:
            continue
        excused.add(index)
        if not (
            index in balances or excused.intersection(args) or _is_null(op, index, args, double)
        ):
            culprit = texts[index] or "an intermediate value"
            title = _title(program.owners[index])
            warnings.setdefault(
                title, _explain(title, culprit, error, [double[i].flat[0] for i in (index, *args)])
            )
    return [*warnings.values(), *_stalled_states(routines, program)][:MOST_WARNINGS]


def _relative_error(single: NDArray[Any], double: NDArray[Any]) -> float:
    size = abs(float(double.flat[0]))
    if not np.isfinite(double).all():
        return 0.0
    error = float(np.abs(single - double).max()) if np.isfinite(single).all() else np.inf
    return error / size if size else np.inf if error else 0.0


def _active(program: Program, computed: list[NDArray[Any]]) -> set[int]:
    """The instructions that reach a result at the first point, by the branches taken there."""
    active = set(program.results.values())
    for index in reversed(range(len(program.instructions))):
        op, args, _ = program.instructions[index]
        if index in active:
            active.update(
                (args[0], args[1 if computed[args[0]].flat[0] else 2]) if op == "where" else args
            )
    return active


def _balances(program: Program) -> set[int]:
    """The sums that make up each rate, under any constant factors."""
    balances = {index for entry, index in program.results.items() if entry.function == "dynamics"}
    for index in reversed(range(len(program.instructions))):
        op, args, _ = program.instructions[index]
        scaled = op in ("mul", "div") and any(program.fixed[arg] for arg in args)
        if index in balances and (op in ("add", "sub", "neg") or scaled):
            balances.update(
                arg for arg in args if arg not in program.labels and not program.fixed[arg]
            )
    return {index for index in balances if program.instructions[index].op in ("add", "sub")}


def _is_null(op: str, index: int, args: tuple[int, ...], double: list[NDArray[Any]]) -> bool:
    """Whether a value is zero at the first point, as far as an operating point is ever solved for."""
    size = abs(double[index].flat[0])
    return size == 0 or (
        op in ("add", "sub", "sin", "cos", "log") and size < 1e-9 * abs(double[args[0]].flat[0])
    )


def _stalled_states(routines: Routines, program: Program) -> list[str]:
    """Warnings for discrete states whose change in one sample is lost when it is added to them."""
    model = routines.model
    if not model.is_discrete:
        return []
    points = points_around(model, np.full(POINTS, AROUND))
    values = model.values | {name: row.astype(np.float32) for name, row in points.items()}
    double, single = interpret(program, values), interpret(program, values, dtype=np.float32)
    warnings = []
    for entry, name in zip(routines.entries("dynamics"), model.states, strict=True):
        index = program.results[entry]
        with np.errstate(all="ignore"):
            change, error = (
                np.abs(double[index] - other).max() for other in (values[name], single[index])
            )
        if error > STALLED * change:
            warnings.append(
                f"single precision loses {error / change:.0%} of the change in the state {name}, which is only "
                f"{change:.2g} a sample beside its value of {model.states[name].value:g}. "
                "Use a longer sample time, a state that is a deviation, or double precision."
            )
    return warnings


def _explain(title: str, culprit: str, error: float, values: list[float]) -> str:
    value, *operands = values
    if not _SMALLEST < abs(value) < _LARGEST:
        return f"single precision loses {title}: {culprit} is {value:.3g}, outside a float's range. Rescale it, or use double precision."
    digits = max(0, int(-np.log10(error))) if np.isfinite(error) else 0
    return (
        f"single precision keeps about {digits} of 7 digits in {title}: {culprit} is {value:.3g}, from operands near "
        f"{max(map(abs, operands), default=value):.3g}. Write it in deviations from the operating point, or use double precision."
    )


def _title(owner: Label | Entry) -> str:
    if isinstance(owner, Label):
        return f"the definition {owner.name}"
    if owner.derived:
        return f"the derivative {owner.name}"
    return (
        f"the output {owner.name}"
        if owner.function == "outputs"
        else f"the dynamics of {owner.name.rpartition('_')[0]}"
    )
