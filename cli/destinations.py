"""Checks, before any command starts its work, the files that it is asked to write."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from ..common.errors import InputError
from ..common.files import check_writable

# The names of the parameters by which commands write, and of those by which they read.
DESTINATIONS = ("out", "plot", "html", "latex", "checkpoint")
_SOURCES = {
    "model": "the plant",
    "source": "the source",
    **dict.fromkeys(("law", "controller", "controllers"), "the law"),
    **dict.fromkeys(("input", "data", "validate"), "the record"),
}
_REWRITE_THEIR_MODEL = ("show", "trim")


class CheckedCommand(TyperCommand):
    """Every command is one. A destination whose metavar is DIR is a folder, any other a file."""

    def invoke(self, ctx: Any) -> Any:
        files: dict[str, str] = {}
        for option in self.params:
            name = str(option.name)
            if name not in DESTINATIONS or not ctx.params[name]:
                continue
            path, is_folder = Path(ctx.params[name]), option.metavar == "DIR"
            if not is_folder:
                self._check_file(name, path, ctx.params)
            if (other := files.setdefault(os.path.realpath(path), name)) != name:
                raise InputError(f"--{other} and --{name} are both {path}. Give each its own name.")
            check_writable(path, folder=is_folder)
        return super().invoke(ctx)

    def _check_file(self, name: str, path: Path, given: Mapping[str, Any]) -> None:
        if name == "plot":
            from ..report.figures import figure_format

            figure_format(path)
        may_rewrite = self.name in _REWRITE_THEIR_MODEL and path.suffix != ".py"
        for source, what in () if may_rewrite else _sources(given):
            if os.path.isfile(path) and os.path.isfile(source) and path.samefile(source):
                raise InputError(f"--{name} {path} would overwrite {what}. Choose another file.")


def _sources(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each file that the options may name, also in A.toml,B.toml and in file.py:variable."""
    for name, what in _SOURCES.items():
        value = given.get(name) or ()
        for text in map(str, value if isinstance(value, list | tuple) else [value]):
            for part in (text, *text.split(",")):
                yield re.sub(r"(?<=\.py):\w+$", "", part), what
