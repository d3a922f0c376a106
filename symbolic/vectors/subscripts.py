"""The left side of an equation: a name, an entry such as `x[0]`, or a range such as `x[1:40]`."""

from __future__ import annotations

import math
import re

from ...common.errors import ModelError
from ...common.vector_names import Shape
from ..graph.array_algebra import checked_subscripts
from .variable_arrays import check_entry_count

_KEY = re.compile(r"([^\[]*)\[(.*)\]\s*", re.DOTALL)
_PART = re.compile(r"\s*([0-9]{1,15})?\s*(?:(:)\s*([0-9]{1,15})?\s*)?")


class Subscripts(tuple[int | slice, ...]):
    """What stands between the brackets. Empty for a plain name."""

    def ranges(self, name: str, shape: Shape | None) -> list[range]:
        """The indices along each axis, in an array of that shape if it is known."""
        if shape is None:
            stops = [part.stop if isinstance(part, slice) else part + 1 for part in self]
            if None in stops:
                raise ModelError("the size is not known here, so give the range its end")
            check_entry_count(math.prod(shape := tuple(stops)))
        if len(self) < len(shape):
            raise ModelError(f"{name} is a matrix, so it takes two indices, as in {name}[0, 0:2]")
        return checked_subscripts(name, shape, self)


def split_key(key: str) -> tuple[str, Subscripts]:
    match = _KEY.fullmatch(key) if isinstance(key, str) and "[" in key else None
    if match is None:
        return key, Subscripts()
    parts: list[int | slice] = []
    for text in match[2].split(","):
        part = _PART.fullmatch(text)
        if part is None or not any(part.groups()) or len(parts) == 2:
            raise ModelError(
                "write an entry as x[0] and a range as x[1:40], in whole numbers from 0"
            )
        start, colon, stop = part.groups()
        parts.append(slice(int(start or 0), stop and int(stop)) if colon else int(start))
    return match[1].strip(), Subscripts(parts)
