"""Finds the model that a MODEL argument names."""

import re
import runpy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from ..common.errors import listing, suggest
from ..studies.plants import plant, plant_names
from ..symbolic import InputError, Model, SymloopError, load


def find_model(source: str) -> Model:
    if script := re.fullmatch(r"(.+\.py)(?::(\w+))?", source):
        return _from_script(Path(script[1]), script[2])
    path = Path(source)
    if source in plant_names():
        return plant(source)
    if path.suffix or path.name != source or path.is_file():
        return load(path)
    nearby = [file.name for file in Path().glob("*.toml")]
    raise InputError(
        f"'{source}' is neither a built-in model nor a file. "
        + suggest(source, [*plant_names(), *sorted(nearby)])
    )


def _from_script(path: Path, variable: str | None) -> Model:
    namespace = _run(path)
    models = {name: value for name, value in namespace.items() if isinstance(value, Model)}
    if not models:
        raise InputError(f"{path} makes no Model. End it with a line like: model = builder.build()")
    if variable is None and len(set(models.values())) == 1:
        return next(iter(models.values()))
    if variable is None and "model" not in models:
        raise InputError(f"{path} has the models {listing(models)}: choose one as {path}:NAME")
    if variable and variable not in models:
        raise InputError(f"{path} has no Model named '{variable}'. {suggest(variable, models)}")
    return models[variable or "model"]


def _run(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)  # as `python file.py` does, so that it can import its neighbours
    try:
        with redirect_stdout(sys.stderr):  # standard output belongs to the answer
            return runpy.run_path(str(path), run_name="symloop_model")
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        kind = "" if isinstance(error, SymloopError) else f"{type(error).__name__}: "
        raise InputError(f"{path}{''.join(lines[-1:])}: {kind}{error}") from None
    finally:
        sys.path.remove(folder)
