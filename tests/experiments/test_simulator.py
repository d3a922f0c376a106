import _thread
import json
import math
import pickle
import threading

import numpy as np
import pytest

from symloop.experiments import Actuator, Pulse, Simulator, simulate
from symloop.experiments.simulation import simulator
from symloop.symbolic import InputError, Model, Variable

TANK = Model(
    "tank",
    parameters={"leak": Variable(1, min=0), "growth": 0},
    states={"h": Variable(1, min=0, unit="m")},
    inputs={"q": 0},
    definitions={"outflow": "leak*sqrt(h)"},
    dynamics={"h": "q - outflow + growth*h^2"},
)
LAG = Model(
    parameters={"rate": 1}, states={"x": 0}, inputs={"u": 1}, dynamics={"x": "rate*(u - x)"}
)


def same(first, second, runs=slice(None)):
    figures = ("final", "min", "max", "mean", "variance", "travel", "iae")
    return all(
        np.array_equal(column[runs], getattr(second, figure)[name], equal_nan=True)
        for figure in figures
        for name, column in getattr(first, figure).items()
    )


@pytest.mark.parametrize("lanes", [1, 2, None])
def test_a_batch_of_mild_and_stiff_runs(lanes, monkeypatch):
    if lanes:
        monkeypatch.setattr(simulator, "native_lanes", lambda: lanes)
    rates = np.geomspace(0.1, 1e8, 37)
    batch = Simulator(LAG, until=2).batch({"rate": rates})
    assert batch.final["x"] == pytest.approx(1 - np.exp(-2 * rates), rel=1e-7)
    assert batch.mean["x"] == pytest.approx(1 - (1 - np.exp(-2 * rates)) / (2 * rates), rel=1e-6)
    assert not batch.failed.any()


def test_results_depend_on_neither_threads_nor_neighbours(case):
    riser = Simulator(case("riser_field"), until=600)
    openings = np.linspace(0.03, 0.3, 21)
    whole = riser.batch({"Z": openings}, threads=1)
    assert same(whole, riser.batch({"Z": openings}, threads=3))
    assert same(whole, riser.batch({"Z": openings[::-4]}), slice(None, None, -4))
    assert np.array_equal(
        whole.final["P_in"], riser.batch({"Z": openings}, statistics=False).final["P_in"]
    )
    single = riser.run({"Z": 0.3})
    assert {name: column[-1] for name, column in whole.max.items()} == pytest.approx(
        single.max, rel=1e-5
    )


@pytest.mark.parametrize("method", ["auto", "cvodes"])
def test_a_failed_run_is_marked_and_harms_no_other(method):
    tank = Simulator(TANK, until=3, method=method)
    values = {"q": [0, -1, 0, 0, 0], "growth": [0, 0, 1, 0, 0], "leak": [1, 1, 0, -1, 0.5]}
    batch = tank.batch(values)
    assert list(batch.failed) == [False, True, True, True, False]
    assert "'outflow' is not finite" in batch.reasons[1]
    assert "t = 1" in batch.reasons[2]
    assert "leak = -1 is below its min" in batch.reasons[3]
    assert batch.final["h"] == pytest.approx(
        [0, math.nan, math.nan, math.nan, 1 / 16], abs=1e-7, nan_ok=True
    )
    assert same(batch, tank.batch({"leak": [1, 0.5]}), [0, 4])


def test_any_setting_of_a_realistic_loop_can_be_swept():
    law = Model(parameters={"k": 1}, inputs={"x": 0, "x_ref": 0}, outputs={"u": "k*(x_ref - x)"})
    loop = Simulator(
        LAG,
        until=4,
        controller=law,
        sample_time=0.1,
        signals={
            "x_ref": Pulse(amplitude=1, width=1),
            "rate": "where(sin(2*pi*t/period) > 0, 1, 2)",
        },
        parameters={"period": 1},
        delay={"x": 0.25},
        noise={"x": 0.01},
        actuators={"u": Actuator(lag=0.1, rate=5)},
    )
    values = {
        "k": [1, 2, 0.5, 1],
        "x.delay": [0.25, 0.13, 0, 0.4],
        "x_ref.width": [1, 2, 0.5, -1],
        "period": [1, 0.7, 3, 1],
        "u.rate": [5, 1, 2, 5],
    }
    batch = pickle.loads(pickle.dumps(loop)).batch(values, seeds=[5, 6, 7, 8])
    assert list(batch.reasons) == [3]
    assert "width must be positive" in batch.reasons[3]
    for index in range(3):
        run = loop.run({name: column[index] for name, column in values.items()}, seed=5 + index)
        assert batch.final["x"][index] == pytest.approx(run.final["x"], rel=1e-6)
        assert batch.iae["x"][index] == pytest.approx(run.iae["x"], rel=1e-6)


def test_ctrl_c_stops_compiled_code():
    # Left alone, this would take a minute or more.
    loop = Simulator(LAG, until=9e4, controller=Model(sample_time=1e-4, outputs={"u": 1}))
    Simulator(LAG, until=1e-3, controller=Model(sample_time=1e-4, outputs={"u": 1})).run()
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        loop.run()


def test_a_trajectory_explains_itself():
    run = simulate(TANK, until=1, times=[0.25, 0.5])
    assert run["h"] == pytest.approx([0.875**2, 0.75**2])
    assert json.loads(json.dumps(run.to_dict()))["final"] == pytest.approx({"h": 0.25, "q": 0})
    assert "tank at t = 1" in str(run)
    with pytest.raises(InputError, match="name it in `watch=`"):
        run["outflow"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"q": [1, 2], "leak": [1]}, "one length"),
        ({}, "there are none"),
        ({"lek": [1]}, "Did you mean 'leak'"),
    ],
)
def test_a_batch_refuses_what_makes_no_sense(values, message):
    with pytest.raises(InputError, match=message):
        Simulator(TANK, until=1).batch(values)
