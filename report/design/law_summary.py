"""A law in a few lines: what it reads, writes and keeps, and how it is tuned."""

from ...common.errors import listing
from ...common.formatting import number
from ...design.findings import Law
from ..tables import table

_MOST_NAMES = 8


def law_summary(law: Law) -> str:
    plant = law.findings.point.model
    own = {name: entry for name, entry in law.parameters.items() if name not in plant.parameters}
    rows = {
        "reads": list(law.inputs),
        "writes": list(law.outputs),
        "states": list(law.states),
        "settings": [f"{name} = {number(entry.value)}" for name, entry in own.items()],
    }
    shown = [["", title, listing(names, _MOST_NAMES)] for title, names in rows.items() if names]
    sampling = f", sampled every {number(law.sample_time)}" if law.sample_time else ""
    return f"{law.name}, with {len(law.definitions)} definitions{sampling}\n{table(shown)}"
