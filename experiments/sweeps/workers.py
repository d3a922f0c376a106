"""Makes a sweep's missing runs in chunks, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

import pickle
import pkgutil
import time
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any

from ...common.errors import InputError, SimulationError, listing
from ...common.version import VERSION
from .record import Chunk, SweepRecord, run_chunk

if TYPE_CHECKING:
    from ..simulation.simulator import Simulator

_FIRST_CHUNK = 64
_LARGEST_CHUNK = 16_384
_CHUNK_SECONDS = 1.0
_WORKER_SECONDS = 60
_CLOCK_TICK = 1e-6  # a coarse clock may show no time at all for a chunk
_POLL_SECONDS = 0.002


def run_here(
    simulator: Simulator, record: SweepRecord, threads: int | None
) -> Generator[Chunk, None, None]:
    """Chunks of about a second each: long enough to keep cores busy, short enough to lose."""
    size, largest = _FIRST_CHUNK, _largest_chunk(simulator)
    for start, end in record.missing():
        while start < end:
            stop, began = min(start + min(size, largest), end), time.monotonic()
            yield run_chunk(simulator, record.task(start, stop), threads)
            rate = (stop - start) / max(time.monotonic() - began, _CLOCK_TICK)
            start, size = stop, max(_FIRST_CHUNK, min(int(rate * _CHUNK_SECONDS), 16 * size))


def run_on_cluster(
    simulator: Simulator, record: SweepRecord, scheduler: Any
) -> Generator[Chunk, None, None]:
    """A few chunks a worker thread are under way at a time. Dask repeats those of a lost worker."""

    # Dask unpickles tasks on the scheduler, and hangs on data that a worker cannot unpickle. So
    # symloop's objects travel as bytes, and this function, which is local, travels as its code.
    def run(*pickles: bytes) -> Any:
        return pkgutil.resolve_name(f"{__name__}:_run_on_worker")(VERSION, *pickles)

    with _client(scheduler) as client:
        from distributed import KilledWorker, as_completed

        threads = max(sum(client.nthreads().values()), 1)
        size = min(max(record.plan.runs // (16 * threads), 16), _largest_chunk(simulator))
        # A task, unlike scattered data, can be made again when the worker that held it dies.
        shared = client.submit(bytes, pickle.dumps(simulator), pure=False)
        tasks = (
            pickle.dumps(record.task(start, min(start + size, end)))
            for begin, end in record.missing()
            for start in range(begin, end, size)
        )
        submitted = (client.submit(run, shared, task, pure=False) for task in tasks)
        under_way = as_completed(islice(submitted, 3 * threads), loop=client.loop)
        try:
            while not under_way.is_empty():
                yield _next_chunk(client, under_way)
                under_way.update(list(islice(submitted, 1)))
        except ImportError as error:
            raise SimulationError(
                f"A worker that joined late cannot load symloop {VERSION}: {error}."
            ) from None
        except (KilledWorker, CancelledError, OSError) as error:
            raise SimulationError(
                f"The cluster could not finish the sweep: {error}. Run it again to resume."
            ) from None
        finally:
            under_way.clear()  # Dask drops the tasks whose futures are gone.


def _run_on_worker(version: str, simulator: bytes, task: bytes) -> Chunk:
    if version != VERSION:  # it joined after the sweep had checked the workers
        raise SimulationError(f"A worker has symloop {VERSION}, and this sweep needs {version}.")
    return run_chunk(_unpickled(simulator), pickle.loads(task), 1)


@lru_cache(maxsize=1)
def _unpickled(simulator: bytes) -> Any:
    """A worker builds the loop once for all its chunks."""
    return pickle.loads(simulator)


def _check_versions(client: Any) -> None:
    """Another version may give other numbers, which would be mixed in unseen."""
    found = client.run(pkgutil.resolve_name, "symloop:__version__", on_error="return")
    if others := [
        f"{worker} has {version if isinstance(version, str) else 'none that loads'}"
        for worker, version in found.items()
        if version != VERSION
    ]:
        raise InputError(f"Every Dask worker needs symloop {VERSION}, but {listing(others, 4)}.")


def _next_chunk(client: Any, under_way: Any) -> Chunk:
    """Gives up once no worker is left, where Dask would wait for ever for one to come back."""
    roll_call, future = time.monotonic() + _WORKER_SECONDS, None
    while True:
        if future is None and under_way.has_ready():
            future = next(under_way)
        if future is None:
            time.sleep(_POLL_SECONDS)
        else:
            with suppress(TimeoutError):  # a finished chunk can still be lost with its worker
                chunk: Chunk = future.result(timeout=_WORKER_SECONDS)
                return chunk
        if time.monotonic() >= roll_call:
            if not client.nthreads():
                raise TimeoutError("no worker is left")
            roll_call = time.monotonic() + _WORKER_SECONDS


def _largest_chunk(simulator: Simulator) -> int:
    """A batch holds every statistic of every signal, so large models get smaller chunks."""
    return max(_FIRST_CHUNK, min(_LARGEST_CHUNK, 500_000 // len(simulator.names)))


@contextmanager
def _client(scheduler: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A sweep on a cluster needs Dask: pip install 'dask[distributed]'"
        ) from None
    if not isinstance(scheduler, str | Client):
        raise InputError(f"scheduler is an address or a Dask Client, not {scheduler!r}.")
    with ExitStack() as cleanup:
        try:
            client: Any = scheduler
            if isinstance(scheduler, str):
                client = cleanup.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler with a worker at {scheduler}: {error}") from None
        _check_versions(client)
        yield client
