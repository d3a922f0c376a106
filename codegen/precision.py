"""Where single precision cannot hold a model, or loses its answer."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..symbolic import ExportError
from ..symbolic.graph.expression import CONDITIONS
from .interpreter import interpret
from .printers.formula import formulas
from .program import Label, Program
from .routines import Entry, Routines
from .sampling import points_around

LOST = 1e-4  # a relative error that leaves fewer than four of a float's seven digits
STALLED = 0.01  # the error in a state's change, as a share of that change
SOLVED = 1e-9  # the share of its terms that a balance may keep at an operating point
POINTS = 32
NEAR, AROUND = 1e-6, 1e-2  # how far from the model's values each of the two checks looks
MOST_WARNINGS = 5
_FLOAT = np.finfo(np.float32)
_LARGEST, _SMALLEST, _ROUNDING = float(_FLOAT.max), float(_FLOAT.tiny), float(_FLOAT.eps)


class _Rounded(NamedTuple):
    """An instruction's value at the model's point, and what single precision does to it."""

    value: float
    error: float
    relative_error: float
    culprit: int  # the instruction that magnified this error most
    magnification: float  # by that instruction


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
    """A warning for each equation that costs a named value or a result its accuracy.

    The optimised code runs in both precisions, within a millionth of the model's values, which
    should be its operating point. Two kinds of cancellation are meant to happen there, and pass:
    a difference that is zero, such as a tracking error, and the balance of a state's rate.
    """
    whole = routines.plan.whole
    program = whole.computing({e: index for e, index in whole.results.items() if not e.derived})
    points = points_around(routines.model, np.array([0.0] + [NEAR] * POINTS))
    rounded = _trace_errors(program, routines.model.values | points)
    watched = _active(program, rounded) & {*program.labels, *program.results.values()}
    culprits = {rounded[index].culprit for index in watched if rounded[index].relative_error > LOST}
    texts = formulas(program)
    warnings: dict[str, str] = {}
    for index in sorted(culprits - _balances(program)):
        op, args, _ = program.instructions[index]
        operand = max(abs(rounded[arg].value) for arg in args or [index])
        if not _is_null(op, rounded[index].value, operand):
            title, text = _title(program.owners[index]), texts[index] or "a part of it"
            warnings.setdefault(title, _explain(title, text, rounded[index], operand))
    return [*warnings.values(), *_stalled_states(routines, program)][:MOST_WARNINGS]


def _both_precisions(program: Program, values: dict[str, Any]) -> list[list[NDArray[Any]]]:
    return [interpret(program, values, dtype=dtype) for dtype in (np.float64, np.float32)]


def _trace_errors(program: Program, values: dict[str, Any]) -> list[_Rounded]:
    rounded: list[_Rounded] = []
    for index, (double, single) in enumerate(zip(*_both_precisions(program, values), strict=True)):
        op, args, _ = program.instructions[index]
        value, error = float(double.flat[0]), 0.0
        if op not in CONDITIONS and np.isfinite(double).all():
            error = float(
                np.nan_to_num(np.abs(single - double).max(), nan=math.inf, posinf=math.inf)
            )
        relative = error / abs(value) if value else math.inf if error else 0.0
        own = _Rounded(value, error, relative, index, relative / _ROUNDING)
        if args:
            source = _main_source(op, value, [rounded[arg] for arg in args])
            magnification = relative / max(source.relative_error, _ROUNDING)
            own = own._replace(magnification=magnification)
            if not magnification > source.magnification:
                own = own._replace(culprit=source.culprit, magnification=source.magnification)
        rounded.append(own)
    return rounded


def _main_source(op: str, value: float, operands: list[_Rounded]) -> _Rounded:
    """The operand that most of an instruction's error comes from."""
    if op == "where":
        return operands[1 if operands[0].value else 2]
    if op in ("min", "max"):
        return operands[operands[0].value != value]
    if op in ("add", "sub"):
        return max(operands, key=lambda operand: operand.error)
    return max(operands, key=lambda operand: operand.relative_error)


def _active(program: Program, rounded: list[_Rounded]) -> set[int]:
    """The instructions that reach a result by the branches that are taken."""
    active = set(program.results.values())
    for index in reversed(range(len(program.instructions))):
        op, args, _ = program.instructions[index]
        if index in active and op == "where":
            active.update((args[0], args[1 if rounded[args[0]].value else 2]))
        elif index in active:
            active.update(args)
    return active


def _balances(program: Program) -> set[int]:
    """The sums that make up each rate, under any constant factors."""
    parts = {index for entry, index in program.results.items() if entry.function == "dynamics"}
    for index in reversed(range(len(program.instructions))):
        op, args, _ = program.instructions[index]
        scaled = op in ("mul", "div") and any(program.fixed[arg] for arg in args)
        if index in parts and (op in ("add", "sub", "neg") or scaled):
            parts.update(arg for arg in args if not (arg in program.labels or program.fixed[arg]))
    return {index for index in parts if program.instructions[index].op in ("add", "sub")}


def _is_null(op: str, value: float, operand: float) -> bool:
    """Whether a value is zero, as far as an operating point is ever solved for."""
    return value == 0 or (
        op in ("add", "sub", "sin", "cos", "log") and abs(value) < SOLVED * operand
    )


def _stalled_states(routines: Routines, program: Program) -> Iterator[str]:
    """Warnings for discrete states whose change in one sample is lost when it is added to them."""
    model = routines.model
    if not model.is_discrete:
        return
    points = points_around(model, np.full(POINTS, AROUND))
    values = model.values | {name: row.astype(np.float32) for name, row in points.items()}
    double, single = _both_precisions(program, values)
    for entry, name in zip(routines.entries("dynamics"), model.states, strict=True):
        index = program.results[entry]
        with np.errstate(all="ignore"):
            change = np.abs(double[index] - values[name]).max()
            error = np.abs(double[index] - single[index]).max()
        if STALLED * change < error < math.inf and change > 0:
            yield (
                f"single precision loses {error / change:.0%} of the change in the state {name}, "
                f"which is only {change:.2g} a sample beside its {model.states[name].value:g}. "
                "Use a longer sample time, a state that is a deviation, or double precision."
            )


def _explain(title: str, text: str, rounded: _Rounded, operand: float) -> str:
    if not _SMALLEST < abs(rounded.value) < _LARGEST:
        return (
            f"single precision loses {title}: {text} is {rounded.value:.3g}, "
            "outside a float's range. Rescale it, or use double precision."
        )
    digits = int(-math.log10(min(rounded.relative_error, 1)))
    return (
        f"single precision loses {7 - digits} of its 7 digits in {title}: {text} is "
        f"{rounded.value:.3g}, from operands near {operand:.3g}. "
        "Write it in deviations from the operating point, or use double precision."
    )


def _title(owner: Label | Entry) -> str:
    if isinstance(owner, Label):
        return f"the definition {owner.name}"
    if owner.derived:
        return f"the derivative {owner.name}"
    if owner.function == "algebraic":
        return f"the unknown {owner.name}"
    if owner.function == "outputs":
        return f"the output {owner.name}"
    return f"the dynamics of {owner.name.rpartition('_')[0]}"
