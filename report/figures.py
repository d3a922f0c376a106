"""The look that all plots share. Figures are made without pyplot, so they need no screen."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from ..common.errors import InputError
from ..common.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    title: str = "",
    share_x: bool = True,
    size: tuple[float, float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row."""
    from .notebook_figure import NotebookFigure

    size = size or (4 + 4 * columns, max(4.5, 1 + 2 * rows))
    figure = NotebookFigure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
        panel.ticklabel_format(useOffset=False)
    if title:
        figure.suptitle(label(title))
    return figure, axes


def label(name: str, unit: str = "") -> str:
    """An axis label or legend entry in which the user's text is never taken for a formula."""
    return (f"{name} [{unit}]" if unit else name).replace("$", r"\$")


def add_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend for all panels, under them, where it hides no data."""
    entries = {
        text: handle
        for panel in axes
        for handle, text in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = max(1, min(4, 80 // (6 + max(map(len, entries)))))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    kind = figure_format(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=120)


def figure_format(path: str | PathLike[str]) -> str:
    """The format that a file name asks for. Call it early, to refuse before a long run."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of .{', .'.join(_FORMATS)}")
    return kind
