"""A conversion of a record's column, in one line."""

from ..common.formatting import number
from ..common.result import as_text
from ..common.units import Conversion


@as_text.register
def conversion_text(conversion: Conversion) -> str:
    steps = [f"times {number(conversion.factor)}"]
    if conversion.offset:
        sign = "plus" if conversion.offset > 0 else "minus"
        steps.append(f"{sign} {number(abs(conversion.offset))}")
    assumed = f" (taking {'; '.join(conversion.assumptions)})" if conversion.assumptions else ""
    units = f"from {conversion.source} to {conversion.target}"
    return f"{conversion.column} {units}: {', '.join(steps)}{assumed}"
