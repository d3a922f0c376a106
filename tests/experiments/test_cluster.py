import numpy as np
import pytest
from loop_models import BLOW_UP

from symloop.experiments.sweeps import workers
from symloop.experiments.sweeps.record import Record
from symloop.experiments.sweeps.sweep import sweep
from symloop.symbolic import SimulationError

distributed = pytest.importorskip("distributed")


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
        add, alive = Record.add, []

        def add_and_kill(record, chunk):
            add(record, chunk)
            alive.append(victim.is_alive())
            if len(alive) == 5:
                cluster.sync(victim.kill)
                cluster.sync(victim.join)

        monkeypatch.setattr(Record, "add", add_and_kill)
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
        add = Record.add

        def add_and_dismiss(record, chunk):
            add(record, chunk)
            cluster.scale(0)

        with monkeypatch.context() as patch, distributed.Client(cluster) as client:
            patch.setattr(Record, "add", add_and_dismiss)
            patch.setattr(workers, "_WORKER_SECONDS", 0.5)
            with pytest.raises(SimulationError, match="no worker"):
                sweep(BLOW_UP, scheduler=client, **options)
    assert sweep(BLOW_UP, **options).resumed > 0
