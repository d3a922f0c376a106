"""Generated code against CasADi, wrenfold and SymPy's lambdify: one point, and a batch.

Times are CPU time a point, from rounds in which the contenders take turns. Every
contender's results are compared with symloop's. Name models as arguments to run only those.
"""

import ctypes
import importlib.util
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import sympy
from contenders import (
    build,
    casadi_source,
    lane_source,
    pattern,
    signals,
    symloop_source,
    wrenfold_source,
)
from models import models

from symloop.codegen.kernels import native_lanes
from symloop.codegen.python_target import load_python
from symloop.codegen.sampling import points_around
from symloop.report.tables import table
from symloop.runtime import compile_model
from symloop.symbolic.interop.sympy_expressions import node_to_sympy

POINTS = 64  # for C
ROWS = 10_000  # for compile_model
PYTHON_POINTS = 100_000
ROUNDS, SECONDS = 25, 0.003
FEWEST_ROUNDS, RACE_SECONDS = 5, 1.5  # a slow race ends early
LOOP = """
void run(void (*evaluate)(const double *, double *), const double *in, double *out,
         long calls, long inputs, long outputs, long repeats) {
    while (repeats--)
        for (long i = 0; i < calls; ++i) evaluate(in + i*inputs, out + i*outputs);
}
"""
Work = Callable[[int], object]  # does a job so many times


def race(contenders: dict[str, Work], points: int) -> dict[str, float]:
    """Nanoseconds a point: the first contender's best, times each one's median ratio to it.

    A shared processor changes speed from moment to moment, so only times of one round compare.
    """

    def seconds(work: Work, repeats: int) -> float:
        start = time.process_time()
        work(repeats)
        return time.process_time() - start

    repeats = {}
    for name, work in contenders.items():
        repeats[name] = 1
        while seconds(work, repeats[name]) < SECONDS:
            repeats[name] *= 2
    rounds, end = [], time.process_time() + RACE_SECONDS
    while len(rounds) < (ROUNDS if time.process_time() < end else FEWEST_ROUNDS):
        rounds.append(
            [seconds(work, repeats[name]) / repeats[name] for name, work in contenders.items()]
        )
    times = np.array(rounds) / points * 1e9
    ratios = np.median(times / times[:, :1], axis=0)
    return dict(zip(contenders, times[:, 0].min() * ratios, strict=True))


def sample(model, count: int) -> np.ndarray:
    """Points within 1 % of the model's values, one a row."""
    points = points_around(model, np.full(count, 0.01))
    return np.array([points[name] for name in signals(model)]).T


def check(name: str, results: np.ndarray, reference: np.ndarray) -> None:
    """Unguarded Jacobians are NaN in closed branches, so only finite results are compared."""
    agree = np.abs(results - reference) <= 1e-8 * np.abs(reference).max(axis=0) + 1e-12
    finite = np.isfinite(results)
    assert finite.mean() > 0.5, f"{name} gives mostly NaN"
    assert agree[finite].all(), f"{name} disagrees with symloop"


def aligned(values: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line."""
    room = np.empty(values.size + 8)
    copy = room[-room.ctypes.data % 64 // 8 :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


def compiled(model, library, run, width: int, lanes: int, count: int) -> tuple[Work, np.ndarray]:
    """The job of evaluating all points, and its results."""
    parameters = np.array([parameter.value for parameter in model.parameters.values()])
    points = aligned(sample(model, count).reshape(count // lanes, lanes, -1).swapaxes(1, 2))
    results = aligned(np.zeros((count // lanes, width, lanes)))
    sizes = [ctypes.c_long(size) for size in (len(points), points[0].size, results[0].size)]

    def work(repeats: int) -> None:
        library.setup(parameters.ctypes)
        run(library.evaluate, points.ctypes, results.ctypes, *sizes, ctypes.c_long(repeats))

    work(1)
    return work, results.swapaxes(1, 2).reshape(count, width)


def time_c(model, folder: Path, run, jacobian: bool) -> dict[str, float]:
    width = len(model.states) + (len(pattern(model)) if jacobian else 0)
    sources = {
        "symloop.c": symloop_source(model, jacobian),
        "casadi.c": casadi_source(model, jacobian),
    }
    if importlib.util.find_spec("wrenfold"):
        sources["wrenfold.cpp"] = wrenfold_source(model, jacobian)
    if not jacobian:
        sources["lanes.c"] = lane_source(model, native_lanes())
    contenders, results, libraries = {}, {}, {}
    for file, source in sources.items():
        name = Path(file).stem
        library = libraries[name] = build(source, folder / f"{model.name}_{jacobian}_{file}")
        lanes = native_lanes() if name == "lanes" else 1
        contenders[name], results[name] = compiled(model, library, run, width, lanes, POINTS)
        check(name, results[name], results["symloop"])
    times = race(contenders, POINTS)
    return times if jacobian else times | time_rows(model, libraries["casadi"], run)


def time_rows(model, peer, run) -> dict[str, float]:
    """A whole call of `compile_model` from Python, against the peer in a C loop over the same rows.

    Ours includes checking the arguments, allocating the result, and moving points into and out
    of lanes, which for an array stored by row is a transposition.
    """
    loop, reference = compiled(model, peer, run, len(model.states), 1, ROWS)
    splits = np.cumsum([len(model.states), len(model.inputs)])
    rows = [part.copy() for part in np.split(sample(model, ROWS), splits, axis=1)]
    layouts = {"by row": rows, "by column": [np.asfortranarray(part) for part in rows]}
    dynamics = compile_model(model).dynamics
    for arguments in layouts.values():
        check("compile_model", dynamics(*arguments), reference)
    jobs = {layout: repeated(dynamics, *arguments) for layout, arguments in layouts.items()}
    return race({"casadi loop": loop} | jobs, ROWS)


def repeated(function: Callable[..., object], *arguments: object) -> Work:
    def work(repeats: int) -> None:
        for _ in range(repeats):
            function(*arguments)

    return work


def time_python(model) -> dict[str, dict[str, float]]:
    """Like for like: floats in and a list out, arrays in and out, and a batch.

    Two more peers do less, or are tuned: "by hand" wraps lambdify's math-module function so that it
    takes and gives arrays, and "unstacked" leaves a batch's results as a list of rows.
    """
    module, parameters = load_python(model), [p.value for p in model.parameters.values()]
    expressions = [node_to_sympy(node) for node in model.linked_dynamics]
    named = {symbol.name: symbol for e in expressions for symbol in e.free_symbols}
    sections = model.states, model.inputs, model.disturbances, model.parameters
    symbols = [[named.get(name) or sympy.Dummy() for name in section] for section in sections]
    on_floats, on_arrays = (
        sympy.lambdify(symbols, expressions, library, cse=True) for library in ("math", "numpy")
    )

    def wrapped(x, u, d):
        return np.array(on_floats(x.tolist(), u.tolist(), d.tolist(), parameters))

    splits = np.cumsum([len(model.states), len(model.inputs)])
    batch = np.split(np.ascontiguousarray(sample(model, PYTHON_POINTS).T), splits)
    point = [vector[:, 0].copy() for vector in batch]
    floats = [vector.tolist() for vector in point]
    reference = module.dynamics(0.0, *batch).T
    check("lambdify", np.array(on_arrays(*batch, parameters)).T, reference)
    check("lambdify", np.array([wrapped(*point), module.dynamics(0.0, *point)]), reference[:1])
    jobs = {
        "floats": {
            "symloop": repeated(module.dynamics_point, 0.0, *floats),
            "lambdify": repeated(on_floats, *floats, parameters),
        },
        "array": {
            "symloop": repeated(module.dynamics, 0.0, *point),
            "lambdify": repeated(lambda: np.array(on_arrays(*point, parameters))),
            "by hand": repeated(wrapped, *point),
        },
        "batch": {
            "symloop": repeated(module.dynamics, 0.0, *batch),
            "lambdify": repeated(lambda: np.array(on_arrays(*batch, parameters))),
            "unstacked": repeated(on_arrays, *batch, parameters),
        },
    }
    return {job: race(jobs[job], PYTHON_POINTS if job == "batch" else 1) for job in jobs}


def report(title: str, times: dict[str, dict[str, float]], ours: str, peers: list[str]) -> None:
    peers = [peer for peer in peers if all(peer in row for row in times.values())]
    rows = [
        [name, f"{row[ours]:.1f}"]
        + [cell for peer in peers for cell in (f"{row[peer]:.1f}", f"{row[peer] / row[ours]:.2f}")]
        for name, row in times.items()
    ]
    means = (statistics.geometric_mean(r[peer] / r[ours] for r in times.values()) for peer in peers)
    rows.append(["geometric mean", "", *(cell for mean in means for cell in ("", f"{mean:.2f}"))])
    header = [
        "model",
        "symloop, ns",
        *(cell for peer in peers for cell in (f"{peer}, ns", "ratio")),
    ]
    print(f"{title}\n{table(rows, header)}\n", flush=True)


def main() -> None:
    chosen = {name: model for name, model in models().items() if name in (sys.argv[1:] or [name])}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run = build(LOOP, folder / "loop.c").run
        values, jacobians = (
            {name: time_c(model, folder, run, jacobian) for name, model in chosen.items()}
            for jacobian in (False, True)
        )
    report("C: the dynamics", values, "symloop", ["casadi", "wrenfold"])
    report("C: the dynamics with their Jacobian", jacobians, "symloop", ["casadi", "wrenfold"])
    report(f"C: a batch that is already in {native_lanes()} lanes", values, "lanes", ["casadi"])
    for layout in "by column", "by row":
        report(f"compile_model: a whole call, arrays {layout}", values, layout, ["casadi loop"])
    python = {name: time_python(model) for name, model in chosen.items()}
    titles = {"floats": "one point, as floats", "array": "one point, as arrays", "batch": "a batch"}
    for job, title in titles.items():
        report(
            f"Python: {title}",
            {n: t[job] for n, t in python.items()},
            "symloop",
            ["lambdify", "by hand", "unstacked"],
        )


if __name__ == "__main__":
    main()
