"""Finds a study by name, and runs it."""

import importlib
from os import PathLike
from pathlib import Path

from ...common.errors import listing
from ...common.files import check_writable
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
    study that takes one. If `out` stops taking files, the study moves elsewhere with a warning.
    """
    if name not in _NAMES:
        raise InputError(f"there is no study '{name}'. Choose from {listing(_NAMES)}.")
    script = importlib.import_module(f"...{name}", __name__)
    if data is not None:
        if not hasattr(script, "DATA"):
            raise InputError(f"the study '{name}' takes no data file. Leave out `data=`.")
        if not Path(data).is_file():
            raise InputError(f"{data}: no such file. The study '{name}' takes {script.DATA}.")
    check_writable(out, folder=True)
    with progress(f"study {name}", total=1) as advance:
        done = 0.0

        def move_to(share: float) -> None:
            nonlocal done
            advance(share - done)
            done = share

        study = Study(Path(out), short, None if data is None else Path(data), move_to)
        script.run(study)
    study._write(lambda: _result(name, script.TITLE, study)._write())
    return _result(name, script.TITLE, study)


def _result(name: str, title: str, study: Study) -> StudyResult:
    return StudyResult(
        name,
        title,
        study.out,
        study.short,
        tuple(study.claims),
        tuple(study.constants),
        tuple(study.notes),
        study.unstable,
        (*(study.out / file for file in REPORT_FILES), *study.files),
    )
