"""Rewrites `generated/`: run `python -m symloop.studies.regenerate` at the top of a checkout."""

import sys
from pathlib import Path

from ..codegen import export
from ..common.formatting import rounded
from ..design import feedback_linearization
from ..symbolic import Model
from .plants import plant, plant_names

LANGUAGES = ("c", "python")


def riser_law() -> Model:
    """The linearizing law that holds the field riser's inlet pressure at a 20 % opening."""
    riser = plant("riser_field").with_values(Z=0.2)
    law = feedback_linearization(riser, bandwidth=0.05, outputs=["P_in"])
    # An operating point's last digits differ between machines, and would change the law's hash.
    values = {name: rounded(value, 10) for name, value in law.values.items()}
    return law.with_values(values).replace(name="riser_law")


def regenerate(folder: Path) -> list[Path]:
    """Export each built-in plant and the riser law into a folder of its own."""
    files: list[Path] = []
    for lang in LANGUAGES:
        for model in map(plant, plant_names()):
            files += export(model, folder / model.name, lang, bare=True).files
        files += export(riser_law(), folder / "riser_law", lang, jacobians=False).files
    return files


if __name__ == "__main__":
    if not Path("generated").is_dir():
        sys.exit("There is no folder generated/ here. Run this at the top of a checkout.")
    print(f"Wrote {len(regenerate(Path('generated')))} files.")
