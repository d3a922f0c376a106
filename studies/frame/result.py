"""A finished study, as text, as JSON and as the files that hold its tables."""

import json
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ...common.files import write_text
from ...common.result import Result, as_text, jsonable
from .records import SOURCES, Claim, Constant, in_words

REPORT_FILES = ("report.md", "claims.csv", "constants.csv", "study.json")
_CLAIM_HEADER = ("claim", "paper", "ours", "tolerance", "verdict", "reason")
_CONSTANT_HEADER = ("model", "name", "value", "unit", "source", "note")
_INDENT = " " * 13


@dataclass(frozen=True, repr=False)
class StudyResult(Result):
    """The claims of a paper, each confirmed, failed, or met only by calibration."""

    name: str
    title: str
    out: Path
    short: bool
    claims: tuple[Claim, ...]
    constants: tuple[Constant, ...]
    notes: tuple[str, ...]
    unstable: Mapping[str, str]
    """Why each run that diverged did so."""
    files: tuple[Path, ...]

    @property
    def counts(self) -> dict[str, int]:
        verdicts = Counter(claim.verdict for claim in self.claims)
        return {verdict: verdicts[verdict] for verdict in ("confirmed", "calibration", "fails")}

    def to_dict(self) -> dict[str, Any]:
        return {
            "study": self.name,
            "title": self.title,
            "short": self.short,
            "claims": [asdict(claim) | {"verdict": claim.verdict} for claim in self.claims],
            "counts": self.counts,
            "constants": list(map(asdict, self.constants)),
            "notes": list(self.notes),
            "unstable": dict(self.unstable),
            "files": list(map(str, self.files)),
        }

    def _repr_markdown_(self) -> str:
        return self._markdown()

    def _write(self) -> None:
        from ...data import write_csv

        report, claims, constants, content = (self.out / name for name in REPORT_FILES)
        write_csv(claims, _columns(_CLAIM_HEADER, map(_claim_row, self.claims)))
        write_csv(constants, _columns(_CONSTANT_HEADER, map(_constant_row, self.constants)))
        write_text(content, json.dumps(jsonable(self), indent=1, allow_nan=False) + "\n")
        plots = [
            f"![{path.stem}]({quote(path.relative_to(self.out).as_posix())})"
            for path in self.files
            if path.suffix == ".png"
        ]
        write_text(report, "\n\n".join([self._markdown(), "## Plots", *plots]) + "\n")

    def _markdown(self) -> str:
        claims = _markdown_table(_CLAIM_HEADER, map(_claim_row, self.claims))
        constants = _markdown_table(_CONSTANT_HEADER, map(_constant_row, self.constants))
        opening = [f"# {self.title}", self._summary(), *self._remarks()]
        return "\n\n".join([*opening, "## Claims", claims, "## Constants", constants])

    def _remarks(self) -> list[str]:
        shortened = ["The runs were shortened, so the verdicts may differ from the full study's."]
        unstable = [f"Unstable: {label}: {why}" for label, why in self.unstable.items()]
        return [*(shortened if self.short else []), *self.notes, *unstable]

    def _summary(self) -> str:
        confirmed, calibrations, failed = self.counts.values()
        sources = Counter(constant.source for constant in self.constants)
        paper, fitted, assumed = (sources[source] for source in SOURCES)
        return (
            f"Claims: {confirmed} confirmed, {failed} failed, {calibrations} met by calibration, "
            f"which confirms nothing. Constants: {paper} the paper's, {fitted} fitted, "
            f"{assumed} assumed."
        )


@as_text.register
def study_text(study: StudyResult) -> str:
    claims = "\n".join(map(_claim_lines, study.claims))
    remarks = [textwrap.fill(remark, 100) for remark in (*study._remarks(), study._summary())]
    written = f"Wrote {len(study.files)} files. Start with {study.out / 'report.md'}"
    return "\n\n".join([study.title, claims, *remarks, written])


def _claim_row(claim: Claim) -> tuple[str, ...]:
    paper, ours = in_words(claim.paper, claim.unit), in_words(claim.ours, claim.unit)
    return claim.claim, paper, ours, claim.tolerance, claim.verdict, claim.reason


def _constant_row(constant: Constant) -> tuple[Any, ...]:
    return tuple(getattr(constant, column) for column in _CONSTANT_HEADER)


def _claim_lines(claim: Claim) -> str:
    text, paper, ours, tolerance, verdict, reason = _claim_row(claim)
    details = filter(None, [text, f"paper: {paper} | ours: {ours} | test: {tolerance}", reason])
    indented = "\n".join(
        textwrap.fill(detail, 100, initial_indent=_INDENT, subsequent_indent=_INDENT)
        for detail in details
    )
    return verdict + indented[len(verdict) :]


def _columns(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, list[Any]]:
    listed = list(rows)
    return {name: [row[index] for row in listed] for index, name in enumerate(header)}


def _markdown_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Iterable[Any]) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        escaped = (text.translate({ord(sign): f"\\{sign}" for sign in "|*<"}) for text in texts)
        return f"| {' | '.join(escaped)} |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])
