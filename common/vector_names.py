"""How the entries of a vector or matrix are named, and whole arrays given and read by name.

The entries of `x` are `x_0`, `x_1` and so on, and those of a matrix `x_0_0`. A suffix follows the
index, so the reference of `x` is `x_ref`, whose entries are `x_0_ref` and so on.
"""

import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import count, product
from typing import Any

from .errors import InputError, SymloopError

Shape = tuple[int, ...]

_SUBSCRIPTED = re.compile(r"(\w+)\[\s*(\d+)\s*(?:,\s*(\d+)\s*)?\]")


def entry_name(name: str, index: Iterable[object], suffix: str = "") -> str:
    return "_".join([name, *map(str, index)]) + suffix


def entry_names(name: str, shape: Shape, suffix: str = "") -> list[str]:
    """Row by row."""
    return [entry_name(name, index, suffix) for index in product(*map(range, shape))]


def shape_text(shape: Shape) -> str:
    if len(shape) == 1:
        return f"a vector of {shape[0]}"
    return f"a {shape[0]} by {shape[1]} matrix" if shape else "a scalar"


def flattened(given: Any, error: type[SymloopError] = InputError) -> tuple[Shape, list[Any]]:
    """The shape and the entries, row by row, of a list, a list of lists, an array or one thing."""
    rows = _items(given)
    if rows is None:
        return (), [given]
    inner = [_items(row) for row in rows]
    if rows and all(row is None for row in inner):
        return (len(rows),), rows
    entries = [entry for row in inner for entry in row or ()]
    is_ragged = len({len(row or ()) for row in inner}) > 1
    if not entries or is_ragged or any(_items(entry) is not None for entry in entries):
        raise error("an array is a list of entries, or a list of rows that are equally long")
    return (len(rows), len(entries) // len(rows)), entries


def find_array(name: object, known: Container[str]) -> tuple[Shape, list[str]] | None:
    """The shape and entries of the array of that name among the known scalars, if there is one."""
    if not isinstance(name, str) or name in known:
        return None
    for head, suffix in _splits(name):

        def length(index: Callable[[int], Shape], head: str = head, suffix: str = suffix) -> int:
            return next(n for n in count() if entry_name(head, index(n), suffix) not in known)

        shape: Shape = (length(lambda n: (n,)),)
        if shape == (0,):
            shape = (length(lambda n: (n, 0)), length(lambda n: (0, n)))
        if (names := entry_names(head, shape, suffix)) and all(n in known for n in names):
            return shape, names
    return None


def spread_names(names: Iterable[str], known: Container[str]) -> list[str]:
    """The names, with each array replaced by its entries, and `x[1]` by `x_1`."""
    scalars = [
        _unsubscripted(name, known) for name in ([names] if isinstance(names, str) else names)
    ]
    return [n for name in scalars for n in (find_array(name, known) or ((), [name]))[1]]


def spread(given: Mapping[str, Any], known: Container[str]) -> dict[str, Any]:
    """The values by scalar names. An array takes one for each entry, or one for all of them."""
    values: dict[str, Any] = {}
    for key, value in given.items():
        name = key if key in known else _unsubscripted(key, known)
        if (found := find_array(name, known)) is None:
            values[name] = value
            continue
        shape, names = found
        try:
            own_shape, entries = flattened(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if not own_shape and len(names) == 1:  # a lone T_0 is no reason to accept T
            values[name] = value
        elif own_shape and _squeezed(own_shape) != _squeezed(shape):
            raise InputError(f"{name} is {shape_text(shape)}, but is given {shape_text(own_shape)}")
        else:
            values.update(zip(names, entries if own_shape else entries * len(names), strict=True))
    return values


def gather(name: object, values: Mapping[str, Any]) -> Any:
    """The array of that name, with its own axes after those of each value; None if none."""
    if (found := find_array(name, values)) is None:
        return None
    import numpy as np

    stacked = np.stack([values[entry] for entry in found[1]], axis=-1)
    return stacked.reshape(*stacked.shape[:-1], *found[0])


class ByName(dict[str, Any]):
    """Values by scalar names, in which a vector's or a matrix's name gives the whole array."""

    def __missing__(self, name: str) -> Any:
        if (array := gather(name, self)) is None:
            raise KeyError(name)
        return array


def read_by_name(result: Any, fields: Iterable[str]) -> None:
    """Lets these mappings of a frozen result give whole arrays."""
    for field in fields:
        object.__setattr__(result, field, ByName(getattr(result, field)))


def _items(given: Any) -> list[Any] | None:
    if isinstance(given, Sequence) and not isinstance(given, str | bytes):
        return list(given)
    return given.tolist() if getattr(given, "shape", ()) and hasattr(given, "tolist") else None


def _unsubscripted(name: str, known: Container[str]) -> str:
    """`x_1` for `x[1]`, and `x_1_ref` for `x_ref[1]`."""
    if not (match := isinstance(name, str) and _SUBSCRIPTED.fullmatch(name)):
        return name
    index = list(filter(None, match.groups()[1:]))
    entries = [entry_name(head, index, suffix) for head, suffix in _splits(match[1])]
    return next((entry for entry in entries if entry in known), entries[0])


def _splits(name: str) -> list[tuple[str, str]]:
    """Each way to read a name as an array's and a suffix, the shortest suffix first."""
    cuts = (len(name), *(i for i in reversed(range(len(name))) if name[i] == "_"))
    return [(name[:cut], name[cut:]) for cut in cuts]


def _squeezed(shape: Shape) -> Shape:
    return tuple(length for length in shape if length != 1)
