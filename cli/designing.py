"""What every `symloop design` command does around its method."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .design_options import LawOptions
from .options import assignments, name_list
from .output import refuse_overwriting, show_json

if TYPE_CHECKING:
    from ..symbolic import Model


def run_design(design: Callable[..., Model], shared: LawOptions, /, **own: Any) -> None:
    """Opens the plant, designs its law, saves it and prints it.

    `--set` changes the plant where it has the name, and else the law: a reference or a gain.
    """
    from ..common.errors import suggest
    from ..symbolic import InputError
    from .model_source import find_model

    refuse_overwriting(shared.out, Path(shared.model), "the plant")
    plant, values = find_model(shared.model), assignments(shared.settings)
    for_law = {name: values.pop(name) for name in list(values) if name not in plant.linked}
    plant = plant.with_values(values).select(inputs=name_list(shared.inputs))
    law = design(plant, **shared.arguments(), **own)
    for name in for_law:
        if name not in law.variables:
            raise InputError(
                f"--set {name}: neither {plant.name} nor its law has that name. "
                + suggest(name, {**plant.variables, **law.variables})
            )
    _show_law(law.with_values(for_law), shared.out, shared.as_json)


def _show_law(law: Model, out: Path | None, as_json: bool) -> None:
    from ..symbolic.modelfile.writer import model_document

    if out:
        law.save(out)
    if as_json:
        show_json(model_document(law) | {"file": out})
        return
    print(law.replace(description=""), end="\n\n")
    print(textwrap.fill(law.description, 100))
    print(f"\nSaved the law as {out}" if out else "\nSave the law with --out LAW.toml")
