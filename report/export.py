"""What an export wrote."""

from ..codegen.exporting import Export
from ..codegen.listing import renaming
from ..common.result import as_text


@as_text.register
def export_text(result: Export) -> str:
    lines = ["Wrote", *(f"  {path}" for path in result.files)]
    return "\n".join([*lines, f"Renamed: {renaming(result.renamed)}"] if result.renamed else lines)
