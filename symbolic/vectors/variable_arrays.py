"""A vector or matrix of variables, expanded to its entries and gathered from them."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from ...common.errors import ModelError, located, suggest
from ...common.vector_names import Shape, entry_names, flattened, shape_text
from ..entries import Variable
from ..limits import MAX_ARRAY_ENTRIES

_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Variable)}


def expand_variable(name: str, given: Any) -> tuple[Shape, dict[str, Variable]]:
    """The shape and entries of a number, a list, or a mapping of `Variable`'s fields and `size`.

    Each field is given for all entries at once or for each.
    """
    fields = dict(given) if isinstance(given, Mapping) else {"value": given}
    size = fields.pop("size", None)
    for key in fields:
        if key not in _DEFAULTS:
            raise ModelError(f"unknown key '{key}'. {suggest(key, [*_DEFAULTS, 'size'])}")
    columns = {key: flattened(v, ModelError) for key, v in ({"value": None} | fields).items()}
    shape = columns["value"][0] if size is None else _checked_size(size)
    check_entry_count(count := math.prod(shape))
    for key, (own, _) in columns.items():
        if own and own != shape:
            raise ModelError(f"it is {shape_text(shape)}, but its {key} is {shape_text(own)}")
    if not any(own for own, _ in columns.values()):
        return shape, dict.fromkeys(
            entry_names(name, shape), _variable(**{k: v[0] for k, (_, v) in columns.items()})
        )
    variables = {}
    for number, entry in zip(range(count), entry_names(name, shape), strict=True):
        with located(entry):
            variables[entry] = _variable(
                **{k: v[number * bool(own)] for k, (own, v) in columns.items()}
            )
    return shape, variables


def check_entry_count(count: int) -> None:
    if count > MAX_ARRAY_ENTRIES:
        raise ModelError(
            f"the arrays have {count:,} entries, and the limit is {MAX_ARRAY_ENTRIES:,}"
        )


def gathered_fields(variables: Sequence[Variable], shape: Shape) -> dict[str, Any] | None:
    """The shortest mapping that expands to these entries, if there is one."""
    fields: dict[str, Any] = {}
    for key, default in _DEFAULTS.items():
        column = [getattr(variable, key) for variable in variables]
        if len(set(column)) == 1:
            fields |= {key: column[0]} if column[0] != default else {}
            fields |= (
                {"size": shape[0] if len(shape) == 1 else list(shape)} if key == "value" else {}
            )
        elif None in column:
            return None
        else:
            rows = [column[start : start + shape[-1]] for start in range(0, len(column), shape[-1])]
            fields[key] = rows if len(shape) > 1 else column
    return fields


def _variable(value: Any, **details: Any) -> Variable:
    return value if isinstance(value, Variable) and not details else Variable(value, **details)


def _checked_size(size: Any) -> Shape:
    shape, lengths = flattened(size, ModelError)
    are_whole = all(isinstance(n, numbers.Integral) and not isinstance(n, bool) for n in lengths)
    if shape not in ((), (1,), (2,)) or not are_whole or min(lengths) < 1:
        raise ModelError(
            f"size must be a whole number from 1, or [rows, columns], not {size!r:.60}"
        )
    return tuple(map(int, lengths))
