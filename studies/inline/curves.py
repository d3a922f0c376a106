"""Puts measured efficiency curves in the place of the built-in ones."""

from pathlib import Path

import numpy as np

from ...data import read_csv
from ...symbolic import InputError, Model


def with_curves(separator: Model, path: Path, setpoint: float) -> Model:
    """The separator with the columns LCO and GCU of a CSV file, against its column F_R."""
    table = read_csv(path, ["LCO", "GCU"], time="F_R", order="sort", gaps="interpolate")
    curves = {
        name: table[name] / (100 if table.units.get(name) == "%" else 1) for name in table.names
    }
    for name, curve in curves.items():
        if curve.min() < 0 or curve.max() > 1:
            raise InputError(f"{path}: {name} must lie from 0 to 1, or be headed '{name} [%]'.")
    if (np.diff(curves["LCO"]) <= 0).any() or not curves["LCO"][0] < setpoint < curves["LCO"][-1]:
        raise InputError(
            f"{path}: LCO must rise strictly with F_R and pass its setpoint, {setpoint:g}, "
            "since the feedforward law inverts it."
        )
    tables = {
        f"{name}_curve": f"interp(F_R, {table.time.tolist()}, {curve.tolist()})"
        for name, curve in curves.items()
    }
    return separator.replace(definitions={**separator.definitions, **tables})
