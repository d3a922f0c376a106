"""The `params` of a python-control system, kept apart from those of the systems joined to it.

python-control gives an interconnection the parameters `({} | first.params | second.params).copy()`,
and these then override each subsystem's own. So a law's k would replace its plant's. Here a name
whose values differ is left out of that union, and each subsystem falls back on its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


class SystemParameters(dict[str, Any]):
    """A dict in all but being merged. `declared` are the names of models, left out or not."""

    def __init__(self, values: Mapping[str, Any], declared: Iterable[str]) -> None:
        super().__init__(values)
        self.declared = frozenset(declared)

    def copy(self) -> SystemParameters:
        return SystemParameters(self, self.declared)

    def __ror__(self, earlier: Any) -> Any:
        return _Union(earlier, ()) | self


class _Union(SystemParameters):
    """The parameters of an interconnection, until python-control copies them."""

    def __or__(self, later: Any) -> Any:
        declared = self.declared | _declared(later)
        union = _Union({**self, **later}, declared)
        for name in declared:
            sides = [side for side in (self, later) if name in side or name in _declared(side)]
            if len(sides) == 2 and not np.array_equal(self.get(name, ()), later.get(name, ())):
                union.pop(name)
        return union


def _declared(parameters: Mapping[str, Any]) -> frozenset[str]:
    return getattr(parameters, "declared", frozenset())
