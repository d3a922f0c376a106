"""How the time from a model to compiled code grows: a pipeline of 100 and of 1000 states.

Times are CPU seconds, the compiler's included. Linear growth is a factor of 10. With
`--casadi`, CasADi's C is measured too, which takes the compiler minutes.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from contenders import build, casadi_source, lane_source, pattern, symloop_source
from models import pipeline

from symloop.codegen.kernels import native_lanes
from symloop.report.tables import table

SIZES = (100, 1000)
JOBS = {
    "symloop export, with Jacobians": lambda model: symloop_source(model, jacobian=True),
    "symloop vector kernel": lambda model: lane_source(model, native_lanes()),
}
if "--casadi" in sys.argv:
    JOBS["CasADi, with the Jacobian"] = lambda model: casadi_source(model, jacobian=True)


def timed(work: Callable[..., object], *arguments: object) -> tuple[object, float]:
    start = sum(os.times()[:4])
    return work(*arguments), sum(os.times()[:4]) - start


def main() -> None:
    models = [pipeline(size) for size in SIZES]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for number, (title, job) in enumerate(JOBS.items()):
            job(pipeline(4))  # load the templates
            sources, generating = zip(*(timed(job, model) for model in models), strict=True)
            compiling = [
                timed(build, source, Path(scratch, f"job{number}_{size}.c"))[1]
                for source, size in zip(sources, SIZES, strict=True)
            ]
            for stage, (small, large) in {"generate": generating, "compile": compiling}.items():
                rows.append([title, stage, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"])
    print(table(rows, ["code", "stage", *(f"{size} states, s" for size in SIZES), "growth"]))
    print("Nonzeros in the Jacobian:", " and ".join(str(len(pattern(model))) for model in models))


if __name__ == "__main__":
    main()
