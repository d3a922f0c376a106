"""The options that say how a record is read."""

import os
from typing import Annotated

import typer

from ..common.errors import InputError

MapOption = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="NAME=COLUMN",
        help="The column or tag of a model's name, as COLUMN or 'COLUMN [UNIT]'; or a file of "
        "such lines. Repeatable.",
        show_default=False,
    ),
]


def column_map(items: list[str] | None) -> dict[str, str]:
    from ..experiments.column_names import read_column_map

    pairs: dict[str, str] = {}
    for item in items or []:
        name, is_pair, column = (part.strip() for part in item.partition("="))
        if not (is_pair or os.path.exists(item)):
            raise InputError(f"--map takes NAME=COLUMN or a file of such lines, not '{item}'")
        new = {name: column} if is_pair else read_column_map(item)
        if twice := sorted(new.keys() & pairs.keys()):
            raise InputError(f"--map names {twice[0]} twice")
        pairs |= new
    return pairs
