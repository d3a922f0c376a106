"""Plants and independent tools for the tests of linear designs and observers."""

import itertools

import control
import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import tf2ss

from symloop.symbolic import Model, Variable, connect
from symloop.symbolic.interop.numeric import NumericFunction

# A motor whose angle integrates, a stirred reactor at its unstable point, and a surge vessel.
MOTOR = Model(
    "motor",
    states={"angle": 0, "speed": 0},
    inputs={"volts": Variable(0, -5, 5)},
    disturbances={"load": 0},
    dynamics={"angle": "speed", "speed": "2*volts - speed - load"},
    outputs={"position": "angle"},
)
REACTOR = Model(
    "reactor",
    states={"c": 0.5, "T": 350},
    inputs={"T_c": Variable(300, 250, 350)},
    disturbances={"T_f": 350},
    definitions={"rate": "7.2e10*exp(-8750/T)*c"},
    dynamics={"c": "1 - c - rate", "T": "T_f - T + 209.2*rate + 2.092*(T_c - T)"},
    outputs={"temperature": "T"},
)
VESSEL = Model(
    "vessel",
    states={"h": 1.3},
    inputs={"valve": Variable(0.5, 0, 1)},
    disturbances={"inflow": 5},
    dynamics={"h": "(inflow - outflow)/6.16"},
    outputs={"level": "h", "outflow": "10*valve"},
)
PENDULUM = Model(
    "pendulum",
    states={"theta": 0.0, "omega": 0.0},
    inputs={"torque": 0},
    dynamics={"theta": "omega", "omega": "-4*sin(theta) - 0.1*omega + torque"},
    outputs={"y": "theta"},
)
FREQUENCIES = np.geomspace(0.003, 3, 7)


def from_polynomials(numerator, denominator):
    system = control.ss(*tf2ss(numerator, denominator))
    names = [f"x{index}" for index in range(system.nstates)]

    def row(by_state, by_input):
        return " + ".join(
            f"{float(c)}*{n}" for c, n in zip([*by_state, *by_input], [*names, "u"], strict=True)
        )

    return Model(
        "plant",
        states=dict.fromkeys(names, 0),
        inputs={"u": 0},
        dynamics=dict(zip(names, map(row, system.A, system.B), strict=True)),
        outputs={"y": row(system.C[0], system.D[0])},
    )


def state_space(model, inputs, outputs):
    """The model's linearisation at its own values, for python-control."""
    free, order, values = [*model.states, *inputs], len(model.states), model.values
    nodes = [*model.linked_dynamics, *(model.linked[name] for name in outputs)]
    J = NumericFunction(nodes, free, values).jacobian([values[name] for name in free])
    blocks = J[:order, :order], J[:order, order:], J[order:, :order], J[order:, order:]
    return control.ss(*blocks, model.sample_time or 0)


def run(*models, until, signals=None, points=400, tolerance=1e-8, **values):
    """Every signal of the connected models, from SciPy's integrator or by plain iteration."""
    loop = connect(*models).with_values(values)
    signals, names = signals or {}, list(loop.linked)
    free = [*loop.states, *signals]
    rates = NumericFunction(loop.linked_dynamics, free, loop.values)
    everything = NumericFunction(loop.linked.values(), free, loop.values)
    start = np.array([entry.value for entry in loop.states.values()])

    calls = itertools.count()

    def point(time, state):
        assert next(calls) < 30_000, f"the run is stuck at t = {time}"
        return [*state, *(signal(time) for signal in signals.values())]

    if loop.sample_time:
        times, states = np.arange(0, until, loop.sample_time), [start]
        for time in times[:-1]:
            states.append(rates(point(time, states[-1])))
    else:
        times = np.linspace(0, until, points)
        solution = solve_ivp(
            lambda time, state: rates(point(time, state)),
            (0, until),
            start,
            method="LSODA",
            t_eval=times,
            jac=lambda time, state: rates.jacobian(point(time, state))[:, : len(start)],
            rtol=tolerance,
            atol=tolerance / 10 * np.maximum(abs(start), 0.1),
            max_step=until / 100,
        )
        assert solution.success
        states = solution.y.T
    rows = [everything(point(*pair)) for pair in zip(times, states, strict=True)]
    return dict(zip(names, np.transpose(rows), strict=True)) | {"t": times}
