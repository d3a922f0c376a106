"""What was read from a record."""

from ...common.errors import listing
from ...common.result import as_text
from ...experiments.recordings import Record


@as_text.register
def record_text(record: Record) -> str:
    lines = [f"{record.source}, from t = {record.start:g} to {record.end:g}:"]
    for name, column in record.columns.items():
        if signal := record.inputs.get(name):
            role = "an input, " + ("held" if signal.hold else "joined by lines")
        else:
            signal, role = record.measured.get(name), "measured"
        source = "" if column == name else f" from {column}"
        counts = listing(
            f"{count} with {why}" for why, count in record.dropped.get(name, {}).items()
        )
        rows = len(signal.times) if signal else 0
        lines.append(
            f"{name}{source}: {role}, {rows} values" + f"; left out {counts}" * bool(counts)
        )
    lines += [f"converted {conversion}" for conversion in record.conversions]
    if record.absent:
        lines.append(f"not in the record, so constant: {listing(record.absent)}")
    if record.unused:
        lines.append(f"columns not used: {listing(record.unused)}")
    return "\n  ".join(lines)
