"""Checks the arguments that experiments look into before they hand them to the simulator."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..common.arguments import require_mapping
from ..common.errors import suggest
from ..symbolic import InputError
from ..symbolic.hybrid.run_options import RunOptions
from ..symbolic.loop.loop import BY_NAME, Loop


def loop_options(options: Mapping[str, Any], *further: str) -> dict[str, Any]:
    """The options of `simulate` that were given."""
    known = [
        *(field.name for kind in (Loop, RunOptions) for field in dataclasses.fields(kind)),
        *further,
    ]
    given = {key: value for key, value in options.items() if value is not None}
    for key, value in given.items():
        if key not in known:
            raise InputError(f"There is no option '{key}'. {suggest(key, known)}")
        if key in (*BY_NAME, "watch"):
            require_mapping(key, value)
    return given
