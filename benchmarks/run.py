"""Runs every benchmark, or those named, one after another. Leave the machine alone meanwhile."""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = [
    "evaluation",
    "simulation",
    "sweep",
    "fitting",
    "algebraic",
    "observability",
    "compile_time",
    "growth",
    "commands",
    "arms",
]

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n==== {name}\n", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
