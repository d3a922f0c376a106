"""Small signal blocks, each a `Model` from the signal `source` to the signal `output`.

Each starts at rest with its source at `value`. With a `sample_time` it is discrete.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..common.arguments import finite, positive
from ..symbolic import InputError, Model, Variable
from ..symbolic.graph import expression as ex
from ..symbolic.graph.expression import Node
from .filtering import (
    checked_order,
    checked_polynomials,
    lag_rate,
    write_lag,
    write_samples,
    write_window,
)
from .law import LawBuilder


def low_pass(
    source: str,
    output: str,
    *,
    time_constant: float,
    order: int = 1,
    value: float = 0.0,
    sample_time: float | None = None,
) -> Model:
    """1 / (time_constant s + 1)^order: a filter, or the lag of an actuator or a sensor."""
    law, signal = _new_block("low_pass", source, output, value, sample_time)
    time = law.parameter("time_constant", positive("time_constant", time_constant))
    for stage in range(checked_order(order)):
        signal = write_lag(law, f"{output}_{stage + 1}", signal, time, value)
    return _finished(law, output, signal, f"Low-pass filter of {source}.")


def lead_lag(
    source: str,
    output: str,
    *,
    lead: float,
    lag: float,
    value: float = 0.0,
    sample_time: float | None = None,
) -> Model:
    """(lead s + 1) / (lag s + 1)."""
    law, signal = _new_block("lead_lag", source, output, value, sample_time)
    ahead = law.parameter("lead", finite("lead", lead))
    behind = law.parameter("lag", positive("lag", lag))
    lagged = write_lag(law, f"{output}_lagged", signal, behind, value)
    result = lagged + ahead / behind * (signal - lagged)
    return _finished(law, output, result, f"Lead-lag filter of {source}.")


def transfer_function(
    source: str,
    output: str,
    *,
    numerator: Sequence[float],
    denominator: Sequence[float],
    value: float = 0.0,
    sample_time: float | None = None,
) -> Model:
    """Any proper transfer function in s, highest power first; discrete by Tustin's method."""
    law, signal = _new_block("filter", source, output, value, sample_time)
    above, below = checked_polynomials(numerator, denominator)
    if value and not below[-1]:
        raise InputError("an integrator cannot be at rest unless its value is zero")
    order = len(below) - 1
    if law.sample_time:
        from scipy.signal import bilinear

        above, below = checked_polynomials(*bilinear(above, below, fs=1 / law.sample_time))
    above = [0.0] * (order + 1 - len(above)) + above
    # Transposed direct form, whose states are in the unit of the output.
    at = 1.0 if law.sample_time else 0.0
    rest = value and value * np.polyval(above, at) / np.polyval(below, at)
    state_values = [rest - above[0] * value]
    for b, a in zip(above[1:order], below[1:order], strict=True):
        state_values.append(at * state_values[-1] - b * value + a * rest)
    states = [law.state(f"{output}_{n + 1}", float(state_values[n])) for n in range(order)]
    states.append(ex.ZERO)

    def term(name: str, coefficient: float, node: Node) -> Node:
        return law.parameter(name, coefficient) * node if coefficient else ex.ZERO

    result = states[0] + term("b0", above[0], signal)
    for n in range(1, order + 1):
        fed_back = term(f"a{n}", below[n], ex.symbol(output))
        law.set_dynamics(states[n - 1], states[n] + term(f"b{n}", above[n], signal) - fed_back)
    return _finished(law, output, result, f"Linear filter of {source}.")


def rate_limit(
    source: str,
    output: str,
    *,
    rate: float,
    time_constant: float | None = None,
    value: float = 0.0,
    sample_time: float | None = None,
) -> Model:
    """Follows the source no faster than `rate`: exactly if discrete, else through a short lag."""
    law, signal = _new_block("rate_limit", source, output, value, sample_time)
    limit = law.parameter("rate", positive("rate", rate))
    held = law.state(f"{output}_held", value)
    if law.sample_time and time_constant is None:
        result = held + ex.clip(signal - held, -limit * law.sample_time, limit * law.sample_time)
        law.set_dynamics(held, ex.symbol(output))
    elif time_constant is None:
        raise InputError("a continuous rate limit needs a short time_constant, or a sample_time")
    else:
        time = law.parameter("time_constant", positive("time_constant", time_constant))
        law.integrate(held, ex.clip(lag_rate(law, signal - held, time), -limit, limit))
        result = held
    return _finished(law, output, result, f"Rate limit on {source}.")


def pade_delay(
    source: str, output: str, *, delay: float, order: int = 2, value: float = 0.0
) -> Model:
    """The all-pass Padé approximation of a delay; good up to a frequency of about order/delay."""
    law, signal = _new_block("delay", source, output, value, None)
    time = law.parameter("delay", positive("delay", delay))
    _, delayed = write_window(law, output, signal, time, value, checked_order(order))
    return _finished(law, output, delayed, f"{source}, delayed.")


def moving_average(
    source: str,
    output: str,
    *,
    window: float,
    order: int = 4,
    value: float = 0.0,
    sample_time: float | None = None,
) -> Model:
    """The mean over the last `window`: of the past samples, or by a Padé delay of that order."""
    law, signal = _new_block("average", source, output, value, sample_time)
    window = positive("window", window)
    if law.sample_time:
        mean, _ = write_samples(law, output, signal, window, value)
    else:
        time = law.parameter("window", window)
        mean, _ = write_window(law, output, signal, time, value, checked_order(order))
    return _finished(law, output, mean, f"Moving average of {source}.")


def _new_block(
    kind: str, source: str, output: str, value: float, sample_time: float | None
) -> tuple[LawBuilder, Node]:
    if source == output:
        raise InputError(f"a block's output needs a name other than its source's, '{source}'")
    signals = dict.fromkeys((output, source), Variable(finite("value", value)))
    step = None if sample_time is None else positive("sample_time", sample_time)
    law = LawBuilder(Model(output, inputs=signals), kind, sample_time=step)
    return law, law.signal(source)


def _finished(law: LawBuilder, output: str, result: Node, description: str) -> Model:
    law.output(output, result)
    law.note(description)
    return law.build()
