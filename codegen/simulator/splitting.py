"""Cuts a long C function into short ones, as compile time grows faster than its length."""

from __future__ import annotations

import re
from typing import NamedTuple

_PART_LENGTH = 2500  # characters
_LONGEST_WHOLE = 4 * _PART_LENGTH
_DECLARATION = re.compile(r"const (sl_\w+) (v\d+) =")
_LOCAL = re.compile(r"\bv\d+\b")


class Parts(NamedTuple):
    bodies: list[str]
    shared: dict[
        str, str
    ]  # the type of each local that one part hands to a later one, in `*shared`


def split_body(body: str) -> Parts:
    """`body` is a kernel: a statement on each line, whose locals are v1, v2 and so on."""
    if len(body) <= _LONGEST_WHOLE:
        return Parts([body], {})
    bodies = [""]
    for line in body.splitlines(keepends=True):
        if len(bodies[-1]) > _PART_LENGTH:
            bodies.append("")
        bodies[-1] += line
    declared = [{name: kind for kind, name in _DECLARATION.findall(part)} for part in bodies]
    borrowed = [
        [name for name in dict.fromkeys(_LOCAL.findall(part)) if name not in own]
        for part, own in zip(bodies, declared, strict=True)
    ]
    kinds = {name: kind for own in declared for name, kind in own.items()}
    shared = {name: kinds[name] for names in borrowed for name in names}
    for index, (own, names) in enumerate(zip(declared, borrowed, strict=True)):
        loads = "".join(f"    const {kinds[name]} {name} = shared->{name};\n" for name in names)
        stores = "".join(f"    shared->{name} = {name};\n" for name in own if name in shared)
        bodies[index] = loads + bodies[index] + stores
    return Parts(bodies, shared)
