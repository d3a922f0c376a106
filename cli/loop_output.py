"""Saves and prints the result of a command that simulates."""

from pathlib import Path
from typing import Any

from ..report.figures import figure_format, save_figure
from ..symbolic import InputError
from .loop_options import LoopOptions
from .output import refuse_overwriting, show_json
from .spelling import as_flags


def check_files(given: LoopOptions, out: Path | None, plot: Path | None) -> None:
    """Refuse before a long run what could not be saved after it, or would overwrite its input."""
    if plot:
        figure_format(plot)
    sources = [*map(Path, [given.model, *(given.controller or [])]), *(given.input or [])]
    if out and out.is_dir():
        raise InputError(f"--out {out} is a folder: give the name of a file")
    for source in sources:
        refuse_overwriting(out, source, "a file that the run reads")


def save_files(result: Any, out: Path | None, plot: Path | None) -> dict[str, Path]:
    """Writes the files that were asked for, and gives them under their JSON keys."""
    if out:
        result.to_csv(out)
    if plot:
        save_figure(result.plot(), plot)
    return {key: path for key, path in [("out", out), ("plot", plot)] if path}


def report(result: Any, out: Path | None, plot: Path | None, as_json: bool, **more: Any) -> None:
    """Saves the files, then prints the result and any further ones."""
    saved = save_files(result, out, plot)
    if as_json:
        show_json(result.to_dict() | more | saved)
    else:
        note = [f"Saved {' and '.join(map(str, saved.values()))}"] if saved else []
        print(*(as_flags(str(part)) for part in (result, *more.values())), *note, sep="\n\n")
