"""The object that a study's script reports to."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.errors import listing, warn
from ...common.files import WriteError, replacing, write_or_rescue
from ...report import save_figure
from ...symbolic import InputError, Model
from .records import SOURCES, Claim, Constant, Source, constants_of, decide
from .tolerances import Tolerance

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

    from ...experiments import Trajectory


@dataclass
class Study:
    """Collects claims and constants, and writes plots, data and controllers into `out`.

    `short` asks the script for shortened runs, and `data` is the user's CSV file, if any.
    """

    out: Path
    short: bool = False
    data: Path | None = None
    on_progress: Callable[[float], None] = lambda share: None
    claims: list[Claim] = field(default_factory=list, init=False)
    constants: list[Constant] = field(default_factory=list, init=False)
    notes: list[str] = field(default_factory=list, init=False)
    unstable: dict[str, str] = field(default_factory=dict, init=False)
    stopped: dict[str, Trajectory] = field(default_factory=dict, init=False)
    """What came before the failure in each unstable run: to plot, never to measure."""
    files: list[Path] = field(default_factory=list, init=False)

    def claim(
        self,
        claim: str,
        *,
        paper: Any,
        ours: Any,
        tolerance: Tolerance,
        unit: str = "",
        reason: str = "",
        calibration: bool = False,
    ) -> None:
        """Test a claim. `reason` explains a failure, and is dropped if the claim holds.

        Set `calibration` where a constant was fitted to get this number.
        """
        holds, why = decide(paper, ours, tolerance, reason)
        self.claims.append(Claim(claim, paper, ours, unit, tolerance.text, holds, calibration, why))

    def constant(
        self, name: str, value: float, source: Source, *, unit: str = "", note: str = ""
    ) -> float:
        """Record a number that is in no model file, and hand it back."""
        if source not in SOURCES:
            raise InputError(f"the source of {name} is one of {listing(SOURCES)}, not '{source}'")
        self.constants.append(Constant("", name, value, unit, source, note))
        return value

    def constants_of(self, model: Model) -> None:
        """Record a model's constants, whose docs end in '; paper', '; fitted' or '; assumed'."""
        self.constants += constants_of(model)

    def note(self, text: str) -> None:
        """Something that a reader of the claims must know."""
        self.notes.append(text)

    def simulate(self, label: str, model: Model, **options: Any) -> Trajectory | None:
        """As `simulate`, but a run that diverges is recorded as unstable and gives None."""
        from ...experiments import RunError, simulate

        try:
            return simulate(model, **options)
        except RunError as error:
            self.unstable[label] = str(error)
            if error.trajectory is not None:
                self.stopped[label] = error.trajectory
            return None

    def progress(self, share: float) -> None:
        """Say what share of the whole study is done, from 0 to 1."""
        self.on_progress(share)

    def save_plot(self, name: str, figure: Figure) -> None:
        self._save(f"{name}.png", partial(save_figure, figure))

    def save_data(self, name: str, data: Mapping[str, ArrayLike] | Any) -> None:
        """Write columns by name, or any result that has `to_csv`."""
        from ...data import write_csv

        write = partial(write_csv, columns=data) if isinstance(data, Mapping) else data.to_csv
        self._save(f"{name}.csv", write)

    def save_controller(self, law: Model) -> None:
        """Write a law as a model file and as C, into `controllers/<its name>/`."""
        from ...codegen import export

        folder = f"controllers/{law.name}"
        self._write(
            lambda: self.files.extend(export(law, self.out / folder, "c", jacobians=False).files)
        )
        self._save(f"{folder}/{law.name}.toml", law.save)

    def _save(self, name: str, write: Callable[[Path], object]) -> None:
        self._write(lambda: write(self.out / name))
        self.files.append(self.out / name)

    def _write(self, write: Callable[[], object]) -> None:
        """If writing fails, the study goes on in another folder, with the files that it has."""
        home, files = self.out, self.files

        def write_in(folder: Path) -> None:
            if folder != home:
                self.out, self.files = folder, [folder / file.relative_to(home) for file in files]
                for old, new in zip(files, list(self.files), strict=True):
                    try:
                        with replacing(new) as scratch:
                            shutil.copyfile(old, scratch)
                    except WriteError:  # as when its drive has gone
                        self.files.remove(new)
                        self.note(f"{old} could not be copied to {folder}.")
            write()

        folder, failure = write_or_rescue(home, write_in)
        if folder is None:
            raise WriteError(failure)
        if failure:
            warn(failure)
