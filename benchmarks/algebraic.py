"""A distillation column with a bubble point on each stage: against IDAS, and as it grows."""

import time
from functools import partial

import casadi
import numpy as np
from growth import measure
from simulation_peers import compiling, start

from symloop.experiments import Simulator
from symloop.report.tables import table
from symloop.symbolic import from_toml, to_casadi

TIMES = np.linspace(0, 200, 101)
ACCURACIES = (1e-4, 1e-6, 1e-8)
TOLERANCES = 10.0 ** -np.arange(3, 12.1, 0.5)
REPEATS = 7


def column(stages: int) -> str:
    """Benzene and toluene at constant molar flows, with the reboiler first. Sizes are assumed."""
    feed, top = stages // 2, stages - 1
    return f"""
        format = 2
        parameters = {{ M = 0.5, P = 1, F = 1, x_feed = 0.5 }}
        states = {{ x = {{ value = 0.5, size = {stages} }} }}
        algebraic = {{ T = {{ value = 365, size = {stages} }} }}
        inputs = {{ L = 0.6, V = 1.1 }}
        [definitions]
        P1 = "exp(9.2806 - 2788.51/(T - 52.36))"
        P2 = "exp(9.3935 - 3096.52/(T - 53.67))"
        y = "x*P1/P"
        [equations]
        bubble = "x*P1 + (1 - x)*P2 - P"
        [dynamics]
        "x[0]" = "((L + F)*(x[1] - x[0]) - V*(y[0] - x[0]))/(10*M)"
        "x[1:{feed}]" = "((L + F)*(x[i + 1] - x[i]) + V*(y[i - 1] - y[i]))/M"
        "x[{feed}:{feed + 1}]" = "(L*(x[i + 1] - x[i]) + F*(x_feed - x[i]) + V*(y[i - 1] - y[i]))/M"
        "x[{feed + 1}:{top}]" = "(L*(x[i + 1] - x[i]) + V*(y[i - 1] - y[i]))/M"
        "x[{top}:{stages}]" = "V*(y[i - 1] - x[i])/(10*M)"
        [outputs]
        bottom = "T[0]"
    """


def symloop(model, tolerance):
    simulator = Simulator(model, until=TIMES[-1], tolerance=tolerance)

    def run():
        trajectory = simulator.run(times=TIMES)
        return np.array([trajectory[name] for name in model.states])

    return run


def idas(model, tolerance, *, compiled=False):
    """Sparse, with the exact Jacobian, and with every parameter and input folded in."""
    x, z = casadi.SX.sym("x", len(model.states)), casadi.SX.sym("z", len(model.algebraic))
    inputs = [variable.value for variable in model.inputs.values()]
    ode, _, alg = to_casadi(model)(x, inputs, [], 0, z)
    ode, alg = casadi.cse([ode, alg])
    options = {"reltol": tolerance, "abstol": tolerance, "max_num_steps": 10**6}
    with compiling(compiled) as jit:
        problem = {"x": x, "z": z, "ode": ode, "alg": alg}
        integrator = casadi.integrator("flow", "idas", problem, 0, TIMES, options | jit)
    guesses = [variable.value for variable in model.algebraic.values()]
    return lambda: integrator(x0=start(model), z0=guesses)["xf"].full()


def milliseconds(run) -> float:
    spent = []
    for _ in range(REPEATS):
        began = time.process_time()
        run()
        spent.append(time.process_time() - began)
    return 1000 * min(spent)


def against_idas() -> str:
    """Each runs at the loosest tolerance that keeps every mole fraction within the accuracy."""
    model = from_toml(column(100))
    exact = idas(model, 1e-13)()

    def loosest(contender, accuracy):
        return next(t for t in TOLERANCES if abs(contender(model, t)() - exact).max() < accuracy)

    rows = []
    for accuracy in ACCURACIES:
        ours = milliseconds(symloop(model, loosest(symloop, accuracy)))
        theirs = partial(idas, model, loosest(idas, accuracy))
        peers = [milliseconds(theirs(compiled=compiled)) for compiled in (False, True)]
        rows.append([accuracy, f"{ours:.1f}", *(f"{t:.1f} ({t / ours:.1f}x)" for t in peers)])
    return table(rows, ["accuracy", "symloop, ms", "IDAS", "IDAS, compiled"])


def growth() -> str:
    rows = []
    for words in (
        ["eval"],
        ["simulate", "--until", "200"],
        ["export", "--lang", "c", "--out", "c"],
    ):
        (seconds, memory), (more_seconds, more_memory) = (
            measure([words[0], "m.toml", *words[1:]], {"m.toml": column(n)}) for n in (100, 1000)
        )
        rows.append(
            [words[0], f"{seconds:.1f}, {more_seconds:.1f}", f"{memory:.0f}, {more_memory:.0f}"]
        )
    runs = (milliseconds(symloop(from_toml(column(n)), 1e-8)) / 1000 for n in (100, 1000))
    rows.append(["a compiled run", ", ".join(f"{seconds:.3f}" for seconds in runs), ""])
    return table(rows, ["100 and 1,000 stages", "CPU seconds", "peak MB"])


if __name__ == "__main__":
    print(against_idas(), growth(), sep="\n\n")
