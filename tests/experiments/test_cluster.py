import subprocess
import sys

import numpy as np
import pytest
from loop_models import BLOW_UP

from symloop.experiments.sweeps import workers
from symloop.experiments.sweeps.record import SweepRecord
from symloop.experiments.sweeps.sweep import sweep
from symloop.symbolic import InputError, SimulationError

distributed = pytest.importorskip("distributed")

SCHEDULER_WITHOUT_SYMLOOP = """
import asyncio, sys
sys.modules["symloop"] = None
from distributed import Scheduler

async def serve():
    local = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(**local) as scheduler:
        print(scheduler.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(serve())
"""


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(monkeypatch):
    options = {"until": 2, "vary": {"k": np.linspace(-3, 0.6, 2000)}}
    expected = sweep(BLOW_UP, **options)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        victim = cluster.workers[0].process.process
        add, alive = SweepRecord.add, []

        def add_and_kill(record, chunk):
            add(record, chunk)
            alive.append(victim.is_alive())
            if len(alive) == 5:
                cluster.sync(victim.kill)
                cluster.sync(victim.join)

        monkeypatch.setattr(SweepRecord, "add", add_and_kill)
        result = sweep(BLOW_UP, scheduler=cluster.scheduler_address, **options)
        assert alive[:6] == [True] * 5 + [False]
        with distributed.Client(cluster) as client:
            assert sweep(BLOW_UP, scheduler=client, **options).to_dict() == expected.to_dict()
    assert result.reasons
    assert result.to_dict() == expected.to_dict()


def test_a_sweep_stops_when_no_worker_is_left(monkeypatch, tmp_path):
    options = {"until": 2, "vary": {"k": np.linspace(-3, 0.6, 2000)}, "checkpoint": tmp_path}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        add = SweepRecord.add

        def add_and_dismiss(record, chunk):
            add(record, chunk)
            cluster.scale(0)

        with monkeypatch.context() as patch, distributed.Client(cluster) as client:
            patch.setattr(SweepRecord, "add", add_and_dismiss)
            patch.setattr(workers, "_WORKER_SECONDS", 0.5)
            with pytest.raises(SimulationError, match="no worker"):
                sweep(BLOW_UP, scheduler=client, **options)
    assert sweep(BLOW_UP, **options).resumed > 0


def test_only_the_workers_need_symloop_and_at_this_version(monkeypatch):
    options = {"until": 2, "vary": {"k": np.linspace(-3, 0.3, 32)}, "method": "cvodes"}
    streams = sys.stdout, sys.stderr
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-c", SCHEDULER_WITHOUT_SYMLOOP]
    with subprocess.Popen(command, text=True, **pipes) as scheduler:
        address = scheduler.stdout.readline().strip()

        async def start_worker():
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            return await distributed.Worker(address, nthreads=4, **local)

        with distributed.Client(address, set_as_default=False) as client:
            worker = client.sync(start_worker)
            try:
                result = sweep(BLOW_UP, scheduler=client, **options)
                monkeypatch.setattr(workers, "VERSION", "99")
                with pytest.raises(InputError, match=f"needs symloop 99, but {worker.address} has"):
                    sweep(BLOW_UP, scheduler=client, **options)
            finally:
                client.sync(worker.close)
    assert result.final["x"] == pytest.approx(1 / (1 - 2 * result.values["k"]), rel=1e-4)
    assert (sys.stdout, sys.stderr) == streams


def test_a_worker_that_joins_late_with_another_version_is_refused():
    with pytest.raises(SimulationError, match="this sweep needs 99"):
        workers._run_on_worker("99", b"", b"")
