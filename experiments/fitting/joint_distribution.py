"""The estimates of a fit as one joint distribution, and the file that keeps it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from os import PathLike

import numpy as np

from ...common.arrays import Array, or_one
from ...common.errors import InputError
from ...common.files import read_text, write_text
from ...common.result import jsonable
from ..sweeps.samples import Fitted
from .unknowns import Unknown

_FORMAT = 1
_LARGEST_FILE = 50_000_000  # bytes


def joint_distribution(
    unknowns: Sequence[Unknown], values: Array, covariance: Array, intervals: Array
) -> dict[str, Fitted]:
    """By the model's names. Unknowns that the data do not part vary only as far as they see."""
    deviations = np.sqrt(np.diag(covariance))
    scale = or_one(deviations)
    variances, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
    loadings = scale[:, None] * directions * np.sqrt(np.maximum(variances, 0.0))
    return {
        unknown.variable: Fitted(value, tuple(row), low, high, unknown.entry.min, unknown.entry.max)
        for unknown, value, row, (low, high) in zip(
            unknowns, values.tolist(), loadings.tolist(), intervals.tolist(), strict=True
        )
        if not unknown.record
    }


def write_uncertainty(path: str | PathLike[str], uncertainty: Mapping[str, Fitted]) -> None:
    content = {"format": _FORMAT, "fitted": {name: asdict(x) for name, x in uncertainty.items()}}
    write_text(path, json.dumps(jsonable(content), indent=1, ensure_ascii=False) + "\n")


def read_uncertainty(path: str | PathLike[str]) -> dict[str, Fitted]:
    """What `Fit.save_uncertainty` wrote, for the `vary` of a sweep."""
    open_ends = {"low": math.nan, "high": math.nan, "min": -math.inf, "max": math.inf}
    try:
        content = json.loads(read_text(path, max_bytes=_LARGEST_FILE))
        if content["format"] != _FORMAT:
            raise InputError(f"{path} has format {content['format']}, and only {_FORMAT} is known.")
        return {
            name: Fitted(
                float(entry["value"]),
                tuple(map(float, entry["loadings"])),
                *(
                    end if entry[key] is None else float(entry[key])
                    for key, end in open_ends.items()
                ),
            )
            for name, entry in content["fitted"].items()
        }
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{path} is not the uncertainty that a fit saves.") from None
