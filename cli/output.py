"""Prints a command's answer, for a person or for a program."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .spelling import as_flags


def show(result: Any, as_json: bool, *, plot: Path | None = None) -> None:
    """Prints a `Result`, after saving its plot if one is asked for."""
    if plot is not None:
        from ..report.figures import save_figure

        save_figure(result.plot(), plot)
    if as_json:
        show_json(result.to_dict() | ({"plot": plot} if plot else {}))
    else:
        print(as_flags(str(result)) + (f"\n\nSaved the plot as {plot}" if plot else ""))


def show_json(content: Mapping[str, Any]) -> None:
    from ..common.result import jsonable

    print(json.dumps(jsonable(content), allow_nan=False))


def refuse_overwriting(out: Path | None, source: Path, what: str) -> None:
    from ..symbolic import InputError

    if out and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"--out {out} would overwrite {what}. Choose another file.")
