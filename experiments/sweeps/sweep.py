"""Runs a loop over a grid of values, over random draws, or over both."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

from ...common.arguments import require_mapping
from ...common.progress import progress
from ...symbolic import Model
from ...symbolic.features import checks_features
from ...symbolic.loop.elements import as_controllers
from ...symbolic.loop.loop import Loop, loop_arguments, scalar_names
from ..simulation.simulator import RUN_OPTIONS
from .checkpoint import Checkpoint
from .record import SweepRecord, choose_keys
from .samples import Plan, Variation
from .sweep_result import Sweep
from .varied_loop import varied_loop
from .workers import run_here, run_on_cluster


@checks_features
def sweep(
    plant: Model | Loop,
    *,
    until: float,
    vary: Mapping[str, Variation],
    draws: int | None = None,
    seed: int | None = None,
    statistics: Sequence[str] = (),
    record: Sequence[str] | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Sweep:
    """Run a `Loop` or a plant at each combination in `vary`, with the options of `simulate`.

    A name in `vary` is any that `values` takes, with a list of values or a distribution. Each
    grid point is run `draws` times, with new random values and new noise. A run leaves only its
    final values and the `statistics` asked for, of the signals in `record` (all by default).
    The numbers depend on `seed`, and not on `threads` or on a Dask `scheduler` (address or Client).
    An interrupted sweep resumes when run again; `checkpoint` names a folder that keeps its chunks.
    """
    require_mapping("vary", vary)
    if isinstance(plant, Loop):
        plant, options = loop_arguments(plant, options | {"seed": seed}, RUN_OPTIONS)
        seed = options.pop("seed")
    else:
        loop_arguments(plant, options, RUN_OPTIONS)  # refuses what is no plant, or no option
    seed = 0 if seed is None else seed
    controllers = as_controllers(options.get("controller"))
    plan = Plan(vary, draws, seed, scalar_names(plant, controllers))
    first = {name: float(values[0]) for name, values in plan.values(0, 1).items()}
    simulator = varied_loop(plant, first, until=until, seed=seed, **options)
    kept = SweepRecord(plan, choose_keys(simulator, statistics, record))
    store = Checkpoint(checkpoint, (plant, until, seed, options, plan, kept.keys))
    for chunk in store.saved():
        kept.add(chunk)
    resumed = int(kept.done.sum())

    if scheduler is None:
        chunks = run_here(simulator, kept, threads)
    else:
        chunks = run_on_cluster(simulator, kept, scheduler)
    with progress(f"Sweeping {plant.name}", plan.runs - resumed) as advance, closing(chunks):
        for chunk in chunks:
            kept.add(chunk)
            store.save(chunk)
            advance(chunk.size)
    store.finish()
    return Sweep.from_record(kept, simulator, resumed=resumed)
