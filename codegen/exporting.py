"""`generate` and `export`: choose a target, and write its files without harming any other."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ..common.errors import listing, suggest, warn
from ..common.files import replacing
from ..common.result import Result
from ..symbolic import ExportError, InputError, Model
from ..symbolic.features import require_handled
from .c_target import generate_c
from .fmu import generate_fmu, is_our_fmu
from .python_target import generate_python
from .stamp import is_sealed
from .target_interface import Generated, Options


class Target(NamedTuple):
    """How to generate a language's files, and how to know one of them again."""

    generate: Callable[[Model, Options], Generated]
    is_ours: Callable[[bytes], bool] = is_sealed


TARGETS = {
    "c": Target(generate_c),
    "python": Target(generate_python),
    "fmu": Target(generate_fmu, is_our_fmu),
}
PRECISIONS = ("double", "single")


@dataclass(frozen=True, repr=False)
class Export(Result, report="export"):
    """The files that were written, the names that had to change, and any caveats."""

    files: tuple[Path, ...]
    renamed: Mapping[str, str]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "files": list(map(str, self.files)),
            "renamed": dict(self.renamed),
            "warnings": list(self.warnings),
        }


def generate(
    model: Model,
    lang: str = "c",
    *,
    precision: str = "double",
    jacobians: bool = True,
    bare: bool = False,
    fmi_version: int = 2,
) -> dict[str, str | bytes]:
    """The files that `export` would write, by relative path. They depend on the model alone."""
    options = Options(precision=precision, jacobians=jacobians, bare=bare, fmi_version=fmi_version)
    return dict(_generate(model, lang, options).files)


def export(
    model: Model,
    out: str | PathLike[str],
    lang: str = "c",
    *,
    precision: str = "double",
    jacobians: bool = True,
    bare: bool = False,
    fmi_version: int = 2,
    force: bool = False,
) -> Export:
    """Write a model as code into the folder `out`.

    `bare` leaves out the CMake files, the example and the self-test. A file that symloop did not
    write, or that has been edited since, is replaced only with `force`. A refusal comes before
    anything is written.
    """
    options = Options(precision=precision, jacobians=jacobians, bare=bare, fmi_version=fmi_version)
    generated = _generate(model, lang, options)
    files = {Path(out, name): content for name, content in generated.files.items()}
    _check_folders(files)
    foreign = [] if force else [str(path) for path in files if _is_foreign(path, _target(lang))]
    if foreign:
        raise ExportError(
            f"symloop did not write {listing(foreign)}, or it has been edited since. "
            "Nothing was written. "
            "Choose another folder, or overwrite with `force=True`."
        )
    with ExitStack() as renames:  # no file takes its place until all are written
        for path, content in files.items():
            renames.enter_context(replacing(path)).write_bytes(
                content.encode() if isinstance(content, str) else content
            )
    return Export(tuple(files), generated.renamed, tuple(generated.warnings))


def _target(lang: str) -> Target:
    if lang not in TARGETS:
        raise InputError(f"there is no target '{lang}'. {suggest(str(lang), TARGETS)}")
    return TARGETS[lang]


def _generate(model: Model, lang: str, options: Options) -> Generated:
    if not isinstance(model, Model):
        raise InputError(
            f"only a Model can be exported, not a {type(model).__name__}. Read a file with load()."
        )
    _target(lang)
    require_handled(f"export_{lang}", model)
    if options.precision not in PRECISIONS:
        raise InputError(
            f"there is no precision '{options.precision}'. "
            + suggest(str(options.precision), PRECISIONS)
        )
    if lang != "fmu" and options.fmi_version != Options.fmi_version:
        raise InputError(f"an FMI version is for the target 'fmu', not for '{lang}'")
    if not (model.states or model.outputs):
        raise ExportError(
            f"{model.name} has neither states nor outputs, so there is nothing to compute"
        )
    generated = _target(lang).generate(model, options)
    for warning in generated.warnings:
        warn(warning)
    return generated


def _check_folders(paths: Mapping[Path, object]) -> None:
    for path in paths:
        if os.path.isdir(path):
            raise ExportError(
                f"{path} is a folder, where a file has to go. Choose another folder to export to."
            )
        for folder in path.parents:
            if os.path.exists(folder) and not os.path.isdir(folder):
                raise ExportError(
                    f"{folder} is a file, where a folder has to go. Export to another folder."
                )


def _is_foreign(path: Path, target: Target) -> bool:
    try:
        return path.exists() and not (path.is_file() and target.is_ours(path.read_bytes()))
    except OSError as error:
        raise ExportError(f"{path}: cannot be read: {error.strerror}") from None
