import numpy as np
import pytest
from scipy.integrate import solve_ivp

from symloop.symbolic import Model, Variable, connect
from symloop.symbolic.interop.numeric import NumericFunction


@pytest.fixture(scope="session")
def run():
    """Every signal of a closed loop, by SciPy: nothing to compile. `values` are the law's."""

    def closed_loop(plant, law, until, points=201, **values):
        loop = connect(plant, law.with_values(values))
        free = [*loop.states, "t"]
        step = NumericFunction(loop.linked_dynamics, free, loop.values)
        start = np.array([loop.values[name] for name in loop.states])
        if loop.is_discrete:
            time, states = np.arange(0, until + 1e-9, loop.sample_time), [start]
            for t in time[:-1]:
                states.append(step([*states[-1], t]))
        else:
            time = np.linspace(0, until, points)
            found = solve_ivp(
                lambda t, x: step([*x, t]),
                (0, until),
                start,
                "LSODA",
                time,
                jac=lambda t, x: step.jacobian([*x, t])[:, :-1],
                rtol=1e-9,
                atol=1e-11,
            )
            assert found.success
            states = found.y.T
        signals = NumericFunction(loop.linked.values(), free, loop.values)
        rows = np.array([signals([*x, t]) for x, t in zip(states, time, strict=True)])
        return {"t": time, **dict(zip(loop.linked, rows.T, strict=True))}

    return closed_loop


@pytest.fixture(scope="session")
def pendulum():
    return Model(
        "pendulum",
        parameters={"gravity": 9.8, "friction": 0.3, "strength": 2},
        states={"angle": 0, "speed": 0},
        inputs={"torque": 0},
        disturbances={"load": 0},
        dynamics={
            "angle": "speed",
            "speed": "-gravity*sin(angle) - friction*speed + strength*torque + load",
        },
        outputs={"angle": "angle"},
    )


@pytest.fixture(scope="session")
def tank():
    """Drained through an equal-percentage valve."""
    return Model(
        "tank",
        parameters={"area": 2, "capacity": 1},
        states={"level": Variable(1, min=0)},
        inputs={"opening": Variable(0.5, 0, 1)},
        disturbances={"inflow": 0.2},
        definitions={"trim": "25^(opening - 1)", "outflow": "capacity*trim*sqrt(max(level, 0))"},
        dynamics={"level": "(inflow - outflow)/area"},
        outputs={"level": "level"},
    )


@pytest.fixture(scope="session")
def first_order():
    """Makes x' = rate, y = x."""

    def make(rate, x=1.0, u=0.0, **more):
        return Model(
            states={"x": x}, inputs={"u": u}, dynamics={"x": rate}, outputs={"y": "x"}, **more
        )

    return make
