"""A bad signal holds what depends on it and nothing else, alike in every back end."""

import numpy as np
import pytest

from symloop.codegen.python_target import load_python
from symloop.experiments import simulate
from symloop.symbolic import Model, SymloopWarning

NAN, INF = np.nan, np.inf
LAW = Model(
    "law",
    sample_time=1,
    states={"filtered": 0, "area": 0, "count": 0},
    inputs={"a": 0, "b": 0, "mode": 1},
    dynamics={"filtered": "sqrt(a)", "area": "area + filtered", "count": "count + b"},
    outputs={
        "stale": "area + b",
        "other": "count + b",
        "relay": "where(a > 2, 1, -1)",
        "chosen": "where(mode > 0, 1, 0)*min(a, 9) + where(mode > 0, 0, b)",
    },
)
# By hand: a, b and mode; then the status, the four outputs, and the states after the step.
SAMPLES = [
    ((4, 1, 1), 0, (1, 1, 1, 4), (2, 0, 1)),
    ((NAN, 2, 1), 1, (1, 3, 1, 4), (2, 0, 3)),  # the area does not grow on a stale filter
    ((INF, 3, 0), 1, (1, 6, 1, 3), (2, 0, 6)),  # the other branch needs no a
    ((1, NAN, 1), 1, (1, 6, -1, 1), (1, 2, 6)),
    ((-1, 1, 1), 2, (3, 7, -1, -1), (1, 2, 7)),  # a is finite, and its root is not
    ((9, 1, NAN), 1, (3, 8, 1, -1), (3, 3, 8)),
]


def test_the_c_step(exported_c):
    code, memory, y = exported_c(LAW), np.zeros(8), np.zeros(4)
    code.call("reset", code.consts, memory)
    for signals, *expected in SAMPLES:
        status = code.call("step", code.consts, memory, 0.0, signals, [], y)
        assert [status, tuple(y), tuple(memory[:3])] == expected


def test_the_python_step():
    module = load_python(LAW)
    memory = module.reset()
    for signals, *expected in SAMPLES:
        y = module.step(memory, 0.0, signals)
        assert [memory.status, tuple(y), tuple(memory.x)] == expected
    assert memory.faults == 5


def test_the_simulator():
    plant = Model(inputs=dict.fromkeys(LAW.outputs, 0))
    signals = dict.fromkeys(LAW.inputs, "0")
    for index, (row, *_) in reversed(list(enumerate(SAMPLES))):
        for name, value in zip(LAW.inputs, row, strict=True):
            text = {"nan": "0/0", "inf": "1/0"}.get(str(value), value)
            signals[name] = f"where(t < {index + 0.5}, {text}, {signals[name]})"
    with pytest.warns(SymloopWarning, match="held"):
        run = simulate(
            plant, controller=LAW, signals=signals, until=6, times=np.arange(7), method="cvodes"
        )
    for index, (_, _, outputs, states) in enumerate(SAMPLES):
        assert tuple(run[name][index] for name in LAW.outputs) == outputs
        assert tuple(run[name][index + 1] for name in LAW.states) == states


def test_a_long_chain_is_held_from_its_fault_on():
    dynamics = {f"x{k}": f"x{k - 1} + u{k}" if k else "u0" for k in range(40)}
    inputs = {f"u{k}": 1 for k in range(40)}
    module = load_python(
        Model(sample_time=1, states=dict.fromkeys(dynamics, 0), inputs=inputs, dynamics=dynamics)
    )
    for fault in (0, 7, 16, 33):
        module.step(memory := module.reset(), 0.0, np.where(np.arange(40) == fault, NAN, 1))
        assert memory.x.tolist() == [1] * fault + [0] * (40 - fault)
