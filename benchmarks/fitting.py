"""`fit` against the usual script: compiled CasADi, CVODES sensitivities and `least_squares`.

Both work on the logarithms of the unknowns, with the same weights and integration tolerance. Times
are CPU seconds. Name sections to run only those: speed, starts, memory.
"""

import contextlib
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import casadi
import numpy as np
from scipy.optimize import least_squares
from simulation import command, seconds
from simulation_peers import compiling, start

import symloop as sl
from symloop.common.silence import silenced
from symloop.report.tables import table
from symloop.studies import plant
from symloop.symbolic import Variable
from symloop.symbolic.interop.casadi_expressions import to_sx

TOLERANCE = 1e-7
NOISE = 0.02  # of each output's spread
HOLD = 20  # samples between the changes of an input
STARTS = 10
SAME_OPTIMUM = 1.0  # a rise of the weighted sum of squares, which is one standard error


class Case(NamedTuple):
    """The model has the true values. The guess is these times `factors`, in turn."""

    model: sl.Model
    unknowns: list[str]
    times: np.ndarray
    inputs: dict[str, np.ndarray]
    factors: tuple[float, ...] = (1.3, 0.8)


def positive(**values):
    return {name: Variable(value, min=0) for name, value in values.items()}


def steps(count, length, low, high):
    return np.repeat(np.random.default_rng(1).uniform(low, high, count // length + 1), length)[
        :count
    ]


def predators():
    model = sl.Model(
        "predators",
        parameters=positive(a=0.55, b=0.028, c=0.8, d=0.024),
        states={"prey": 33, "hunters": 6},
        dynamics={"prey": "(a - b*hunters)*prey", "hunters": "(d*prey - c)*hunters"},
        outputs={"prey": "prey", "hunters": "hunters"},
    )
    return Case(model, list("abcd"), np.linspace(0, 50, 200), {}, (1.1, 0.9))


def tanks():
    model = sl.Model(
        "tanks",
        parameters=positive(k1=0.05, k2=0.04, k3=0.045),
        states={"upper": 5, "lower": 5},
        inputs={"pump": 3},
        dynamics={
            "upper": "0.04*pump - k1*sqrt(upper)",
            "lower": "k2*sqrt(upper) - k3*sqrt(lower)",
        },
        outputs={"level": "lower"},
    )
    return Case(model, ["k1", "k2", "k3"], 4.0 * np.arange(1000), {"pump": steps(1000, HOLD, 1, 5)})


def riser():
    model = plant("riser_field").with_values(Z=0.2).select(outputs=["P_in", "P_rt"])
    return Case(model, ["K_G", "C_v"], 10.0 * np.arange(500), {}, (0.9, 1.1))


def rod(cells, zones):
    """A heated rod that loses heat by radiation. Each zone has a conductance and a sensor."""

    def flow(i):
        return f"k{i * zones // cells}*(T{i - 1} - T{i})" if i else "k0*(heater - T0)"

    rates = {
        f"T{i}": f"{flow(i)} - {flow(i + 1) if i + 1 < cells else 0} - 0.002*T{i}^4"
        for i in range(cells)
    }
    model = sl.Model(
        f"rod_{cells}",
        parameters=positive(**{f"k{z}": 2 + z % 3 for z in range(zones)}),
        states=dict.fromkeys(rates, 1),
        inputs={"heater": 1},
        dynamics=rates,
        outputs={f"y{z}": f"T{z * cells // zones}" for z in range(zones)},
    )
    return Case(
        model, list(model.parameters), np.arange(200.0), {"heater": steps(200, HOLD, 0.5, 3)}
    )


def peer_functions(case):
    """The outputs, one after another, and their Jacobian, from the unknowns' logarithms.

    CVODES starts anew where an input changes, and nowhere else.
    """
    model = case.model
    x, p = casadi.SX.sym("x", len(model.states)), casadi.SX.sym("p", len(case.unknowns))
    u = casadi.SX.sym("u", len(case.inputs))
    symbols = {name: casadi.SX(value) for name, value in model.values.items()}
    for names, vector in ((model.states, x), (case.unknowns, p), (case.inputs, u)):
        symbols |= {name: vector[i] for i, name in enumerate(names)}
    rates = casadi.cse(to_sx(model.linked_dynamics, symbols))
    problem = {"x": x, "p": casadi.vertcat(p, u), "ode": rates}
    shown = casadi.Function("shown", [x, p], [to_sx(model.linked_outputs, symbols)])
    options = {"reltol": TOLERANCE, "abstol": TOLERANCE, "max_num_steps": 10**5}
    options |= {"disable_internal_warnings": True, "show_eval_warnings": False}
    options |= {"linear_solver": "csparse" if len(model.states) > 10 else "qr"}
    logs, count = casadi.MX.sym("logs", len(case.unknowns)), len(case.times)
    length = HOLD if case.inputs else count - 1
    with compiling(True) as jit:
        grid = case.times[1 : length + 1]
        flow = casadi.integrator("flow", "cvodes", problem, 0, grid, options | jit)
        states = [casadi.MX(casadi.DM(start(model)))]
        for first in range(0, count - 1, length):
            values = casadi.vertcat(casadi.exp(logs), *(v[first] for v in case.inputs.values()))
            states.append(flow(x0=states[-1][:, -1], p=values)["xf"])
        y = casadi.vec(shown.map(count)(casadi.hcat(states)[:, :count], casadi.exp(logs)).T)
        slopes = casadi.jtimes(y, logs, casadi.DM.eye(len(case.unknowns)))
        return casadi.Function("y", [logs], [y]), casadi.Function("slopes", [logs], [slopes])


class Contest:
    """Both contenders on one record. Each takes a guess, and returns its estimates."""

    def __init__(self, case):
        self.case, self.truth = case, np.array([case.model.values[n] for n in case.unknowns])
        self.guess = self.truth * np.resize(case.factors, len(self.truth))
        signals = {n: sl.Recording(case.times, v, hold=True) for n, v in case.inputs.items()}
        self.referee = sl.Simulator(
            case.model, until=case.times[-1], signals=signals, tolerance=1e-10
        )
        clean = self.exact(self.truth)
        self.noise = NOISE * clean.std(axis=1, keepdims=True)
        self.measured = clean + self.noise * np.random.default_rng(0).standard_normal(clean.shape)
        self.weights = np.repeat(1 / self.noise, len(case.times))
        columns = dict(zip(case.model.outputs, self.measured, strict=True)) | case.inputs
        self.record = sl.read_record({"time": case.times, **columns}, case.model, hold=True)
        self.outputs, self.slopes = peer_functions(case)

    def exact(self, values):
        case = self.case
        run = self.referee.run(dict(zip(case.unknowns, values, strict=True)), times=case.times)
        return np.array([run[name] for name in case.model.outputs])

    def residuals(self, logs):
        with contextlib.suppress(RuntimeError):
            return self.weights * (np.ravel(self.outputs(logs)) - self.measured.ravel())
        return np.full(self.measured.size, np.inf)

    def squares(self, values):
        with contextlib.suppress(sl.SymloopError):
            return np.sum(((self.exact(values) - self.measured) / self.noise) ** 2)
        return np.inf

    def peer(self, guess):
        def jacobian(logs):
            return self.weights[:, None] * np.array(self.slopes(logs))

        with contextlib.suppress(RuntimeError, ValueError), silenced():
            return np.exp(least_squares(self.residuals, np.log(guess), jacobian, ftol=1e-6).x)
        return guess

    def ours(self, guess):
        case = self.case
        model = case.model.with_values(dict(zip(case.unknowns, guess, strict=True)))
        noise = dict(zip(model.outputs, self.noise.ravel(), strict=True))
        with contextlib.suppress(sl.SymloopError):
            found = sl.fit(model, self.record, case.unknowns, noise=noise, starts=1)
            return np.array(list(found.estimates.values()))
        return guess


def speed(contests):
    rows = []
    for name, contest in contests.items():
        both = (contest.ours, contest.peer)
        squares = [contest.squares(solve(contest.guess)) for solve in both]
        ours, peer = (seconds(lambda s=solve, c=contest: s(c.guess)) for solve in both)
        sizes = len(contest.case.model.states), len(contest.truth)
        figures = f"{ours:.3f}", f"{peer:.3f}", f"{peer / ours:.1f}"
        rows.append([name, *sizes, *figures, *(f"{each:.1f}" for each in squares)])
    header = ["problem", "states", "unknowns", "fit, s", "CasADi, s", "ratio"]
    print(table(rows, [*header, "squares, fit", "squares, CasADi"]))


def starts(contests):
    """Each guess is off by a factor of up to three in every unknown, and has one search."""
    rows = []
    for name, contest in contests.items():
        shifts = np.random.default_rng(2).uniform(-1, 1, (STARTS, len(contest.truth)))
        best = contest.squares(contest.peer(contest.truth)) + SAME_OPTIMUM
        rows.append([name])
        for solve in (contest.ours, contest.peer):
            began = time.process_time()
            found = [solve(guess) for guess in contest.truth * 3**shifts]
            spent = time.process_time() - began
            rows[-1] += [
                f"{sum(contest.squares(v) < best for v in found)} of {STARTS}",
                f"{spent:.1f}",
            ]
    print(table(rows, ["reach the optimum", "fit", "CPU s", "CasADi", "CPU s"]))


def memory():
    model, rows = tanks().model, []
    with tempfile.TemporaryDirectory() as folder:
        model.with_values(k1=0.06, k3=0.04).save(saved := Path(folder, "tanks.toml"))
        for count in (1000, 100_000, 1_000_000):  # the first compiles
            times, pump = np.arange(count) / 10, steps(count, 300, 1, 5)
            signals = {"pump": sl.Recording(times[::300], pump[::300], hold=True)}
            level = sl.simulate(model, until=times[-1], signals=signals, times=times)["level"]
            level = level + 0.02 * np.random.default_rng(0).standard_normal(count)
            path = Path(folder, "log.csv")
            np.savetxt(path, np.c_[times, pump, level], "%.7g", ",", header="time,pump,level")
            _, cpu, peak, _ = command(
                "fit", saved, "--data", path, "--hold", "--estimate", "k1,k2,k3"
            )
            rows.append([f"{count:,}", f"{cpu:.1f}", f"{peak:.0f}"])
    print(table(rows[1:], ["rows", "whole command, CPU s", "peak MB"]))


def main(sections):
    warnings.simplefilter("ignore")
    if {"speed", "starts"} & set(sections):
        cases = [predators(), tanks(), riser(), rod(10, 10), rod(40, 20)]
        contests = {case.model.name: Contest(case) for case in cases}
        for section in (speed, starts):
            if section.__name__ in sections:
                section(contests)
    if "memory" in sections:
        memory()


if __name__ == "__main__":
    main(sys.argv[1:] or ["speed", "starts", "memory"])
