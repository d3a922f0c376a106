"""Simulation against CVODES, python-control, heyoka and SciPy.

Name sections as arguments to run only those: riser, models, sampled, sweep, first.

Each contender runs at the loosest tolerance, from 1e-5 down in half decades, that keeps every state
within 1e-6 of its largest magnitude at 2001 times, against CVODES at 1e-13. Times are CPU time,
the best of several runs, without set-up. A number in brackets is that time over symloop's.
"""

import functools
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import simulation_peers as peers
from models import models, pipeline
from scipy.integrate import solve_ivp

from symloop.design import feedback_linearization
from symloop.experiments import Simulator
from symloop.report.tables import table
from symloop.studies import plant
from symloop.symbolic import Model, connect
from symloop.symbolic.graph import expression as ex

ACCURACY = 1e-6
TOLERANCES = 10.0 ** -np.arange(5, 13)
CONTENDERS = {
    "symloop": peers.symloop,
    "CVODES": peers.cvodes,
    "CVODES, compiled": functools.partial(peers.cvodes, compiled=True),
    "python-control": peers.python_control,
    **({"heyoka": peers.heyoka} if importlib.util.find_spec("heyoka") else {}),
}
DURATIONS = {"quadruple_tank": 1000, "quadrotor": 20, "power_grid": 20, "tubular_reactor": 10}
DURATIONS |= {"distillation": 500, "pipeline": 3600}

# A child's peak memory starts at its parent's, so a small process stands between.
MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(time.perf_counter() - began, used.ru_utime + used.ru_stime, megabytes, file=sys.stderr)
"""


def seconds(work, clock=time.process_time, budget=0.5, least=2):
    """The best time of several runs."""
    spent = []
    while len(spent) < least or sum(spent) < budget:
        began = clock()
        work()
        spent.append(clock() - began)
    return min(spent)


def seconds_in_turns(works, rounds=5):
    """The best time of each. They take turns, so that a busy spell falls on all alike."""
    best = dict.fromkeys(works, np.inf)
    for name in [*works] * rounds:
        best[name] = min(best[name], seconds(works[name], budget=0.1, least=1))
    return best


def error(states, reference):
    if states.shape != reference.shape:
        return np.inf
    return np.max(np.abs(states - reference) / np.abs(reference).max(axis=1, keepdims=True))


def loosest(at, reference):
    """The loosest tolerance that is accurate enough, or None."""
    for tolerance in 10.0 ** -np.arange(5, 12.5, 0.5):
        missed = error(at(tolerance)(), reference)
        if missed <= ACCURACY or not np.isfinite(missed):
            return tolerance if missed <= ACCURACY else None
    return None


def race(label, model, until):
    times = np.linspace(0, until, 2001)
    reference = peers.cvodes(model, times)(1e-13)()
    runs, tolerance = {}, None
    for name, contender in CONTENDERS.items():
        at = functools.cache(contender(model, times))
        if name != "CVODES, compiled":  # it takes the same steps as the one before
            tolerance = loosest(at, reference)
        if tolerance:
            runs[name] = at(tolerance)
    best = seconds_in_turns(runs)
    ours, *others = map(best.get, CONTENDERS)
    cells = [f"{1e3 * s:.3g} ({s / ours:.3g})" if s else "fails" for s in others]
    return [label, len(model.states), f"{1e3 * ours:.3g}", *cells]


def show_race(cases):
    print(table([race(*case) for case in cases], ["one run, ms", "states", *CONTENDERS]))


def riser():
    slugging = plant("riser_field").with_values(Z=0.2)
    law = feedback_linearization(slugging, outputs=["P_in"], bandwidth=0.02)
    late = law.replace(outputs={"Z": ex.where(ex.TIME > 3600, law.linked["Z"], 0.2)})
    cases = {
        "slugging": slugging,
        "law on at 3600 s": connect(slugging, late),
        "law on from the start": connect(slugging, law),
        "Z = 0.04, steady": plant("riser_field"),
    }
    show_race((f"riser_field, {label}", model, 7200) for label, model in cases.items())


def other_models():
    show_race(
        (name, model, DURATIONS[name]) for name, model in models().items() if name in DURATIONS
    )


def sampled():
    """SciPy steps a twentieth of the samples, and its time is scaled up."""
    samples, period, late, deviation = 100_000, 0.1, 10, 10.0
    model = plant("riser_lab").with_values(Z=0.3)
    options = {
        "until": samples * period,
        "delay": {"P_in": late * period},
        "noise": {"P_in": deviation},
    }
    target, gain = Simulator(model, until=600).run().mean["P_in"], 1e-4
    law = Model(
        inputs={"P_in": target},
        outputs={"Z": f"clip(0.3 + {gain}*(P_in - {target}), 0, 1)"},
        sample_time=period,
    )
    simulator = Simulator(model, controller=law, **options)

    rates, outputs = peers.python_functions(model)
    place = list(model.outputs).index("P_in")

    def step_with_scipy():
        states, seen, noise = peers.start(model), [], np.random.default_rng(0)
        for sample in range(samples // 20):
            seen.append(outputs(0, states, [0.3])[place])
            measured = seen[max(sample - late, 0)] + deviation * noise.normal()
            opening = min(max(0.3 + gain * (measured - target), 0), 1)
            solution = solve_ivp(
                rates,
                (0, period),
                states,
                args=([opening],),
                rtol=1e-8,
                atol=1e-11,
                first_step=period,
            )
            states = solution.y[:, -1]

    best = seconds_in_turns({"ours": simulator.run, "theirs": step_with_scipy})
    ours, theirs = best["ours"], 20 * best["theirs"]
    row = ["riser_lab with delay and noise", f"{ours:.3g}", f"{theirs:.3g} ({theirs / ours:.3g})"]
    print(table([row], ["100,000 samples, s", "symloop", "solve_ivp"]))


def command(*words, **environment):
    """Wall time, CPU time, peak memory in MB and output of the whole command."""
    done = subprocess.run(
        [
            sys.executable,
            "-S",
            "-c",
            MEASURE,
            sys.executable,
            "-m",
            "symloop.cli",
            *map(str, words),
            "--json",
        ],
        capture_output=True,
        check=True,
        env=os.environ | environment,
    )
    return *map(float, done.stderr.split()[-3:]), json.loads(done.stdout)


def sweep():
    """CVODES runs every 32nd opening, and its time is scaled up. Accuracy is that of the final
    states, in the median over the runs."""
    model, openings = plant("riser_field"), np.linspace(0.03, 0.3, 4096)[::32]
    problem = peers.casadi_problem(model, ["Z"])[0]

    def mapped(tolerance, values, compiled=True):
        integrator = peers.cvodes_integrator(problem, [3600], tolerance, compiled=compiled)
        threaded = integrator.map(len(values), "thread", 2)
        return lambda: threaded(x0=peers.start(model), p=values[None, :])["xf"].full()

    def median_error(states):
        return np.median(np.abs(states / reference - 1).max(axis=0))

    words = ["sweep", "riser_field", "--vary", "Z=0.03:0.3:4096", "--until", 3600, "--threads", 2]
    wall, cpu, memory, output = min((command(*words) for _ in range(4)), key=lambda run: run[0])
    reference = mapped(1e-13, openings[::4])()
    ours = median_error(np.array([output["final"][name][::128] for name in model.states]))
    errors = {t: median_error(mapped(t, openings[::4], False)()) for t in TOLERANCES}
    tolerance = min(
        (t for t in errors if errors[t] >= ours), default=TOLERANCES[0]
    )  # never tighter than ours
    rows = [["symloop, whole command", f"{ours:.1e}", f"{wall:.3g}", f"{cpu:.3g}", f"{memory:.0f}"]]
    for label, chosen, compiled in (
        ("CVODES", tolerance, False),
        ("CVODES, compiled", tolerance, True),
        ("CVODES, compiled, tolerance 1e-8", TOLERANCES[3], True),
    ):
        work = mapped(chosen, openings, compiled)
        spent = [32 * seconds(work, clock) for clock in (time.perf_counter, time.process_time)]
        cells = [f"{s:.3g} ({s / own:.3g})" for s, own in zip(spent, (wall, cpu), strict=True)]
        rows.append([label, f"{errors[chosen]:.1e}", *cells, None])
    print(table(rows, ["4096 runs on two threads", "error", "wall, s", "CPU, s", "MB"]))


def first_result():
    """The first row starts from an empty cache, so it also compiles the driver."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        cases = {"riser_lab, empty cache": plant("riser_lab"), "riser_field": plant("riser_field")}
        for label, model in (
            cases | {f"pipeline of {n} states": pipeline(n) for n in (100, 1000)}
        ).items():
            model.save(path := Path(folder, "model.toml"))
            cold, warm = (
                command("simulate", path, "--until", 60, SYMLOOP_CACHE=folder) for _ in range(2)
            )
            rows.append(
                [label, f"{cold[1]:.2f}", f"{warm[1]:.2f}", f"{cold[2]:.0f}", f"{warm[2]:.0f}"]
            )
    print(table(rows, ["symloop simulate", "cold, CPU s", "warm, CPU s", "cold, MB", "warm, MB"]))


SECTIONS = {
    "riser": riser,
    "models": other_models,
    "sampled": sampled,
    "sweep": sweep,
    "first": first_result,
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
        print(flush=True)
