"""The built-in plants: one model file each, in `models/`."""

from pathlib import Path

from ..common.errors import suggest
from ..symbolic import InputError, Model, load

_FOLDER = Path(__file__).parent / "models"


def plant_names() -> list[str]:
    """The names that `plant` and the command accept."""
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def plant(name: str) -> Model:
    """A built-in plant."""
    if name not in plant_names():
        raise InputError(f"there is no built-in model '{name}'. {suggest(name, plant_names())}")
    return load(_FOLDER / f"{name}.toml")
