"""Finds a study by name, and runs it."""

import importlib
import tempfile
from os import PathLike
from pathlib import Path

from ...common.errors import listing
from ...common.progress import progress
from ...symbolic import InputError
from .result import REPORT_FILES, StudyResult
from .study import Study

_NAMES = ("riser", "glcc", "vasps", "band", "inline")


def study_names() -> list[str]:
    """The names that `run_study` and the command accept."""
    return list(_NAMES)


def run_study(
    name: str,
    out: str | PathLike[str],
    *,
    short: bool = False,
    data: str | PathLike[str] | None = None,
) -> StudyResult:
    """Rebuild a paper, check its claims, and write plots, data and controllers into `out`.

    `short` shortens the runs, for a quick look. `data` is a CSV file of the user's own, for a
    study that takes one.
    """
    if name not in _NAMES:
        raise InputError(f"there is no study '{name}'. Choose from {listing(_NAMES)}.")
    script = importlib.import_module(f"...{name}", __name__)
    if data is not None:
        if not hasattr(script, "DATA"):
            raise InputError(f"the study '{name}' takes no data file. Leave out `data=`.")
        if not Path(data).is_file():
            raise InputError(f"{data}: no such file. The study '{name}' takes {script.DATA}.")
    folder = _writable_folder(Path(out))
    with progress(f"study {name}", total=1) as advance:
        done = 0.0

        def move_to(share: float) -> None:
            nonlocal done
            advance(share - done)
            done = share

        study = Study(folder, short, None if data is None else Path(data), move_to)
        script.run(study)
    result = StudyResult(
        name,
        script.TITLE,
        folder,
        short,
        tuple(study.claims),
        tuple(study.constants),
        tuple(study.notes),
        study.unstable,
        (*(folder / file for file in REPORT_FILES), *study.files),
    )
    result._write()
    return result


def _writable_folder(folder: Path) -> Path:
    """Refuses now what would otherwise fail after the work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"{folder} cannot hold the study: {cause}. Choose another folder."
        ) from None
    return folder
