"""Wall time of whole commands, as a user waits for them, beside that of importing the usual tools.

Each analysis runs on every built-in model and the slowest is shown. Each study runs from a cold
compile cache.
"""

import os
import subprocess
import sys
import tempfile
import time

from symloop.report.tables import table
from symloop.studies import plant_names, study_names

ANALYSES = ["trim", "linearize", "degree", "observability", "geometry", "limits", "sensors"]
ANALYSES += ["check", "analyze"]
# An installed package has its bytecode cached, so this one should too.
ENVIRONMENT = {name: v for name, v in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


def seconds(*arguments: str, cache: str = "") -> float:
    start = time.perf_counter()
    environment = ENVIRONMENT | ({"SYMLOOP_CACHE": cache} if cache else {})
    done = subprocess.run([sys.executable, *arguments], capture_output=True, env=environment)
    if done.returncode not in (0, 2):  # a refusal is an answer too
        raise SystemExit(done.stderr.decode())
    return time.perf_counter() - start


def symloop(*words: str, cache: str = "") -> float:
    return seconds("-m", "symloop.cli", *words, cache=cache)


def main() -> None:
    symloop("analyze", "riser_lab")
    peer = min(seconds("-c", "import sympy, casadi, control") for _ in range(3))
    timed = [("import sympy, casadi, control", peer)]
    timed.append(("--help", min(symloop("--help") for _ in range(3))))
    for analysis in ANALYSES:
        slowest, name = max((symloop(analysis, name), name) for name in plant_names())
        timed.append((f"{analysis} {name}", slowest))
    timed.append(
        ("bifurcation riser_field", symloop("bifurcation", "riser_field", "--vary", "Z=0.03:1"))
    )
    for study in study_names():
        with tempfile.TemporaryDirectory() as out:
            timed.append(
                (f"study {study}", symloop("study", study, "--out", out, cache=f"{out}/cache"))
            )
    rows = [(command, f"{taken:.2f}", f"{taken / peer:.2f}") for command, taken in timed]
    print(table(rows, ["command", "seconds", "ratio to the import"]))


if __name__ == "__main__":
    main()
