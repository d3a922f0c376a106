"""A loop as a table of its connections."""

from ..common.formatting import number
from ..common.result import as_latex, as_text
from ..symbolic.loop.connections import Connection
from ..symbolic.loop.loop import Loop, wiring_of
from ..symbolic.loop.noise_time import continuous_noise_time
from .tables import latex_table, table

_HEADER = ("signal", "from", "to", "on the way")


@as_text.register
def _text(loop: Loop) -> str:
    wiring, lines = wiring_of(loop), []
    for part in (wiring.plant, *wiring.laws):
        step = part.model.sample_time
        role = f"The plant, {part.label}," if part is wiring.plant else part.label
        timing = f"sampled every {number(step)}" if step else "continuous"
        start = f", from t = {number(wiring.settings[part.switch_on])} on" if part.switch_on else ""
        lines.append(f"{role} is {timing}{start}.")
    if noise_time := continuous_noise_time(loop):
        lines.append(f"Each draw of noise lasts {number(noise_time)}.")
    if loop.values:
        lines.append(f"Set: {', '.join(f'{n} = {number(v)}' for n, v in loop.values.items())}.")
    return "\n".join(lines) + (f"\n\n{table(_rows(loop), _HEADER)}" if loop.connections else "")


@as_latex.register
def _latex(loop: Loop) -> str | None:
    return latex_table(_rows(loop), _HEADER) if loop.connections else None


def _rows(loop: Loop) -> list[tuple[str, str, str, str]]:
    return [
        (each.signal, each.source or _outside(loop, each.signal), each.reader, _on_the_way(each))
        for each in loop.connections
    ]


def _outside(loop: Loop, name: str) -> str:
    wiring = wiring_of(loop)
    if name in wiring.differentiated:
        return f"outside: a derivative of {wiring.open_derivatives[name][0]}"
    given = "a time signal" if name in loop.signals else number(wiring.value(name))
    return f"outside: {given}"


def _on_the_way(connection: Connection) -> str:
    amounts: dict[str, object] = {"delay": connection.delay or None}
    if actuator := connection.actuator:
        amounts |= {"min": actuator.min, "max": actuator.max}
        amounts |= {"lag": actuator.lag or None, "rate": actuator.rate}
    amounts["noise"] = connection.noise
    return ", ".join(
        f"{word} {number(amount) if isinstance(amount, int | float) else amount!s:.60}"
        for word, amount in amounts.items()
        if amount is not None
    )
