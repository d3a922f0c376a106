"""What `check` found, one finding a line."""

from ...analysis.checks import CheckReport
from ...common.result import as_text


@as_text.register
def check_text(report: CheckReport) -> str:
    findings = [*report.errors, *report.warnings, *report.notes]
    return "\n".join([*(f"{finding.severity}: {finding}" for finding in findings), summary(report)])


def summary(report: CheckReport) -> str:
    counts = [(len(report.errors), "error"), (len(report.warnings), "warning")]
    found = " and ".join(f"{n} {word}{'s' * (n > 1)}" for n, word in counts if n)
    if report.equations_with_units:
        share = f"{report.equations_with_units} of {report.equations}"
        units = f"Units were followed through {share} equations."
    else:
        units = "The model gives too few units to check them."
    return f"Found {found or 'no mistake'}. {units}"
