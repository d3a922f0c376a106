"""Exact identifiability beside symident, and the cost of a nonlinear chain as it grows.

    python benchmarks/observability.py [MODEL.toml ...]

The files must hold rational models; without any, three small ones are used. Times are CPU time,
best of three, from the equations' text to the rank and the unobservable names, with imports left
out.
"""

import importlib.util
import multiprocessing
import resource
import sys
import time
import timeit
import tomllib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from symloop.analysis import Observability, observability
from symloop.report.tables import table
from symloop.symbolic import Model

Sections = dict[str, Any]

CHAINS = {
    "rational": "{x}*{right}/(1 + {x}^2) + {right} - {x}^3 + {left}",
    "sines": "sin({right} - {x}) + sin({left} - {x}) - 0.1*tanh({x})",
}


def sections(dynamics: dict[str, str], outputs: list[str], parameters: str) -> Sections:
    return {
        "parameters": dict.fromkeys(parameters.split(), 1.0),
        "states": {name: 0.3 + 0.11 * index for index, name in enumerate(dynamics)},
        "inputs": {"u": 1.0},
        "dynamics": dynamics,
        "outputs": {f"y{index}": text for index, text in enumerate(outputs)},
    }


def own_models() -> dict[str, Sections]:
    epidemic = {"s": "u - b*s*i", "e": "b*s*i - k*e", "i": "k*e - g*i"}
    uptake = {"a": "u - v*a/(m + a) - p*a + q*c", "c": "p*a - q*c - r*c"}
    cascade = {
        f"x{n}": f"k{n}*{f'x{n - 1}' if n else 'u'}*(w{n} - x{n}) - d{n}*x{n}" for n in range(4)
    }
    rates = " ".join(f"k{n} w{n} d{n}" for n in range(4))
    return {
        "epidemic": sections(epidemic, ["h*i"], "b k g h"),
        "uptake": sections(uptake, ["h*a"], "v m p q r h"),
        "cascade": sections(cascade, ["x1", "h*x3"], f"{rates} h"),
    }


def ours(model: Sections) -> Observability:
    return observability(Model(**model), unknown="all")


def theirs(model: Sections) -> Any:
    import symident

    known = list(model.get("inputs", ()))
    return symident.detect(symident.Model(model["dynamics"], model["outputs"], known_inputs=known))


def compare(name: str, model: Sections) -> list[object]:
    mine, peer = ours(model), theirs(model)
    hidden = {name for symmetry in peer.symmetries for name in symmetry.support}
    same = (mine.rank, set(mine.unobservable)) == (peer.rank, hidden)
    own_time, peer_time = (
        min(timeit.repeat(partial(tool, model), timer=time.process_time, repeat=3, number=1))
        for tool in (ours, theirs)
    )
    times = [round(1000 * own_time, 1), round(1000 * peer_time, 1), round(peer_time / own_time, 1)]
    return [name, f"{mine.rank} of {mine.dimension}", same, *times]


def chain(kind: str, size: int) -> list[object]:
    names = ["0", *(f"x{index}" for index in range(size)), "u"]
    triples = zip(names, names[1:], names[2:], strict=False)
    dynamics = {x: CHAINS[kind].format(left=left, x=x, right=right) for left, x, right in triples}
    start = time.process_time()
    rank = ours(sections(dynamics, ["x0"], "")).rank
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return [kind, size, rank, round(time.process_time() - start, 3), peak]


def main() -> None:
    files = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in map(Path, sys.argv[1:])}
    # A fresh process for each chain, so that the peak memory is its own.
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        runs = [pool.submit(chain, kind, size) for kind in CHAINS for size in (10, 25, 50, 100)]
        print(table([run.result() for run in runs], ["chain", "states", "rank", "s", "peak MB"]))
    if importlib.util.find_spec("symident") is None:
        print("\nInstall symident to compare with it.")
        return
    rows = [compare(name, model) for name, model in (files or own_models()).items()]
    print(
        "\n" + table(rows, ["model", "rank", "same verdict", "symloop ms", "symident ms", "ratio"])
    )


if __name__ == "__main__":
    main()
