"""The object that a study's script reports to."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.errors import listing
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
        save_figure(figure, self._new_file(f"{name}.png"))

    def save_data(self, name: str, data: Mapping[str, ArrayLike] | Any) -> None:
        """Write columns by name, or any result that has `to_csv`."""
        from ...data import write_csv

        path = self._new_file(f"{name}.csv")
        if isinstance(data, Mapping):
            write_csv(path, data)
        else:
            data.to_csv(path)

    def save_controller(self, law: Model) -> None:
        """Write a law as a model file and as C, into `controllers/<its name>/`."""
        from ...codegen import export

        folder = f"controllers/{law.name}"
        self.files += export(law, self.out / folder, "c", jacobians=False).files
        law.save(self._new_file(f"{folder}/{law.name}.toml"))

    def _new_file(self, name: str) -> Path:
        self.files.append(self.out / name)
        return self.files[-1]
