"""The one route by which a command saves and prints its answer, for a person or for a program."""

import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import InputError, SymloopError
from ..common.files import write_or_rescue
from .spelling import as_flags

# In JSON, as in a model file, these hold what the user wrote.
_USERS_KEYS = ("name", "description", "doc", "unit")


class OutputFile(NamedTuple):
    """A file that the command writes if it has a `path`. JSON gives the path under `key`."""

    key: str
    what: str
    path: Path | None
    write: Callable[[Path], None]


def show(
    result: Any,
    as_json: bool,
    *files: OutputFile,
    csv: Path | None = None,
    plot: Path | None = None,
    **more: Any,
) -> None:
    """Saves a result's files, then prints it and any `more` results, by their JSON keys."""
    from ..common.result import json_content

    answer(
        as_json,
        lambda: json_content(result) | more,
        lambda: [result, *(part for other in more.values() for part in ("", other))],
        *files,
        OutputFile("out", "the numbers", csv, lambda path: result.to_csv(path)),
        OutputFile("plot", "the plot", plot, lambda path: _save_plot(result, path)),
    )


def answer(
    as_json: bool,
    content: Callable[[], Mapping[str, Any]],
    lines: Callable[[], Iterable[object]],
    *files: OutputFile,
) -> None:
    """Saves the files, then prints either the content as JSON or the lines. Only one is made.

    If a file fails, all else is still saved and printed, and the error comes last.
    """
    from ..common.result import json_pieces

    saved, failures = _save(files)
    if as_json:
        paths = {file.key: path for file, path in saved}
        sys.stdout.writelines(json_pieces({**_spelled_content(content()), **paths}))
        print()
    else:
        text = "\n".join(map(spelled, lines()))
        notes = "\n".join(f"Saved {file.what} as {path}" for file, path in saved)
        print("\n\n".join(filter(None, [text, notes])))
    if failures:
        raise InputError(" ".join(failures))


def tell(message: str) -> None:
    """Prints a warning or an error, beside the answer."""
    print(as_flags(message), file=sys.stderr)


def spelled(subject: object) -> str:
    """The library's text in the command's terms. A model is the user's text, and stays as it is."""
    from ..symbolic.model import Model

    return str(subject) if isinstance(subject, Model) else as_flags(str(subject))


def _save(files: Iterable[OutputFile]) -> tuple[list[tuple[OutputFile, Path]], list[str]]:
    saved, failures = [], []
    for file in files:
        try:
            path, failure = write_or_rescue(file.path, file.write) if file.path else (None, "")
        except SymloopError as error:
            path, failure = None, f"{file.path} was not saved: {error}"
        saved += [(file, path)] if path else []
        failures += [failure] if failure else []
    return saved, failures


def _spelled_content(content: Any) -> Any:
    if hasattr(content, "to_dict"):
        content = content.to_dict()
    if isinstance(content, Mapping):
        return {
            key: value if key in _USERS_KEYS and isinstance(value, str) else _spelled_content(value)
            for key, value in content.items()
        }
    if isinstance(content, list | tuple):
        return list(map(_spelled_content, content))
    return as_flags(content) if isinstance(content, str) else content


def _save_plot(result: Any, path: Path) -> None:
    from ..report import save_figure

    save_figure(result.plot(), path)
