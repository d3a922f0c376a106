"""Events with resets, against closed forms, in both simulators and in every export."""

import ctypes
import math
import shutil
import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symloop as sl
from symloop import Event, Model
from symloop.codegen.python_target import load_python
from symloop.experiments import RunError
from symloop.symbolic import ModelError, SymloopWarning, Variable

G = 9.81
FALL = math.sqrt(2 / G)
# From t = 20 on, a rising force lifts the ball, which it does from t = 21.
BALL = Model(
    "ball",
    parameters={"e": 0.8, "floor": 0},
    states={"h": 1, "v": 0},
    dynamics={"h": "v", "v": "9.81*(max(t - 20, 0) - 1)"},
    outputs={"h": "h"},
    events={"bounce": Event("h <= floor", {"v": "-e*v"})},
)
ROOM = Model(
    "room",
    parameters={"low": 19, "high": 21},
    states={"T": 20, "on": 1},
    inputs={"power": 30},
    dynamics={"T": "power*on - T", "on": "0"},
    outputs={"T": "T"},
    events={"warm": Event("T > high", {"on": 0}), "cold": Event("T < low", {"on": 1})},
)
BOTH = pytest.mark.parametrize("method", ["auto", "cvodes"])
needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def impact_times(count, e=0.8):
    return [FALL * (1 + 2 * e * (1 - e**k) / (1 - e)) for k in range(count)]


@pytest.mark.parametrize("method", ["auto", "rosenbrock", "cvodes"])
def test_a_ball_bounces_comes_to_rest_and_is_lifted_again(method):
    run = sl.simulate(BALL, until=22, times=[1, 10, 21, 22], method=method)
    assert [each.time for each in run.events[:20]] == pytest.approx(impact_times(20), rel=1e-7)
    assert [each.time for each in run.events if each.comes_to_rest] == pytest.approx(
        [9 * FALL], 1e-4
    )
    assert run["h"] == pytest.approx([0.4680044525260365, 0, 0, G / 6], abs=1e-6)
    assert run.min["h"] > -1e-9
    assert run.final["bounce_count"] == len(run.events) == len(run.to_dict()["events"])
    assert "came to rest at t = 4.06" in str(run)


@pytest.mark.parametrize(
    "values", [{"e": 0}, {"h": 0}, {"h": 0, "e": 1}, {"floor": 1e3, "h": 1001, "e": 0.3}]
)
def test_nothing_falls_through_the_floor(values):
    run = sl.simulate(BALL, until=10, values=values)
    assert (run.final["h"], run.final["v"]) == pytest.approx(
        (values.get("floor", 0), 0), 1e-9, 1e-8
    )


def test_a_sweep_counts_the_events():
    found = sl.sweep(BALL, until=2, vary={"e": [0.7, 0.8, 0.9, 0.99]})
    expected = [sum(t < 2 for t in impact_times(50, e)) for e in found.values["e"]]
    assert found.final["bounce_count"].tolist() == expected


@BOTH
def test_a_thermostat_keeps_its_mode(method):
    run = sl.simulate(ROOM, until=1, method=method)
    expected = np.cumsum([math.log(10 / 9), *[math.log(21 / 19), math.log(11 / 9)] * 2])
    assert [each.time for each in run.events[:5]] == pytest.approx(expected, rel=1e-6)
    assert [each.name for each in run.events[:3]] == ["warm", "cold", "warm"]


@BOTH
def test_endless_switching_is_an_error_that_names_the_event(method):
    with pytest.raises(RunError, match=r"'(warm|cold)' fires again and again at t = 0\.105"):
        sl.simulate(ROOM, until=1, values={"low": 21}, method=method)


def test_switching_that_is_endless_from_the_start_is_named_too():
    with pytest.raises(RunError, match=r"the event '(warm|cold)'"):
        sl.simulate(ROOM, until=1, values={"low": 20, "high": 20})


def test_rest_on_a_curved_wall_keeps_the_energy():
    bowl = Model(
        states={"x": 0.5, "y": 0, "vx": 0, "vy": 0},
        definitions={"outward": "(x*vx + y*vy)/(x^2 + y^2)"},
        dynamics={"x": "vx", "y": "vy", "vx": 0, "vy": -G},
        outputs={"radius": "hypot(x, y)", "energy": f"(vx^2 + vy^2)/2 + {G}*y"},
        events={"wall": Event("x^2 + y^2 > 1", {"vx": "vx - outward*x", "vy": "vy - outward*y"})},
    )
    run = sl.simulate(bowl, until=10)
    depth = math.sqrt(0.75)  # of the impact, which keeps the speed along the wall: a half
    assert [each.comes_to_rest for each in run.events] == [True]
    assert (run.max["radius"], run.final["energy"]) == pytest.approx((1, -0.75 * G * depth), 1e-6)


def test_an_equality_of_what_moves_is_refused():
    with pytest.raises(ModelError, match="Write it with < or >"):
        sl.simulate(ROOM.replace(events={"hit": Event("T == 21", {"on": 0})}), until=1)


def test_a_condition_that_holds_at_the_start_is_named():
    with pytest.warns(SymloopWarning, match="'warm' is true at the start"):
        assert not sl.simulate(ROOM, until=1, values={"T": 25}).events


@BOTH
def test_simultaneous_events_windows_cascades_and_conflicts(method):
    model = Model(
        parameters={"late": 9},
        states={"x": 0, "y": 0, "a": 1, "b": 2, "seen": 0, "limited": 0},
        dynamics={"x": 0.3, "y": 0.7, "a": 0, "b": 0, "seen": 0, "limited": "cos(t)"},
        events={
            "first": Event("x > 0.3", {"a": "b"}),
            "second": Event("y > 0.7", {"b": "a"}),
            "follows": Event("a > b", {"seen": "seen + 1"}),
            "window": Event("abs(x - 0.6) < 1e-9", {"seen": "seen + 10"}),
            "clash": Event("y > 0.7*late", {"a": 7}),
            "top": Event("limited > 0.5", {"limited": 0.5}),
        },
    )
    run = sl.simulate(model, until=3, method=method)
    assert [run.final[name] for name in ("a", "b", "seen")] == [2, 1, 11]
    assert run.final["limited"] == pytest.approx(math.sin(3) - 0.5, abs=1e-6)
    with pytest.raises(RunError, match="'clash' fire together at t = 1,"):
        sl.simulate(model, until=3, values={"late": 1}, method=method)


def test_a_law_with_hysteresis_acts_through_a_delay():
    plant = Model(states={"y": 0}, inputs={"u": 0}, dynamics={"y": "delay(u, 0.5)"})
    relay = Model(
        "relay",
        states={"u": 1},
        inputs={"y": 0},
        dynamics={"u": 0},
        events={"up": Event("y > 1", {"u": -1}), "down": Event("y < -1", {"u": 1})},
    )
    run = sl.simulate(plant, controller=relay, until=8)
    assert [each.time for each in run.events] == pytest.approx([1, 4, 7])
    assert run.max["y"] == pytest.approx(1.5)
    sampled = sl.simulate(plant, controller=relay, until=3, sample_time=0.4, method="cvodes")
    assert sampled.max["y"] == pytest.approx(1.2 + 0.5)


def test_a_limit_is_sampled_and_an_impact_is_not():
    limit = {"top": Event("x >= 1", {"x": 1})}
    model = Model(states={"x": 0}, dynamics={"x": 1}, outputs={"x": "x"}, events=limit)
    run = sl.simulate(sl.discretize(model, 0.4), until=2, method="cvodes")
    assert run["x"] == pytest.approx([0, 0.4, 0.8, 1, 1, 1])
    with pytest.raises(ModelError, match=r"has impacts \(bounce\)"):
        sl.discretize(BALL, 0.1)


def test_analyses_say_that_they_hold_between_events():
    assert "between the events (warm" in str(sl.linearize(ROOM))
    assert "condition of warm is true here" in str(sl.trim(ROOM, target={"T": 25, "on": 1}))
    with pytest.warns(SymloopWarning, match="between the events of room"):
        assert sl.relative_degree(ROOM).to_dict()["relative_degree"] == {"T": 1}


def test_check_holds_a_reset_against_its_states_unit():
    states = {"h": Variable(1, unit="m"), "v": Variable(0, unit="m/s")}
    wrong = BALL.replace(states=states, events={"bounce": Event("h < 0", {"v": "h"})})
    assert [(each.section, each.name) for each in sl.check(wrong).errors] == [("events", "bounce")]


def test_a_reset_must_keep_an_invariant():
    def turning(**reset):
        return Model(
            states={"c": 1, "s": 0},
            dynamics={"c": "-s", "s": "c"},
            invariants={"circle": "c^2 + s^2 - 1"},
            events={"back": Event("c < 0", reset)},
        )

    assert sl.check(turning(c="s", s=0)).ok
    assert "'back' does not keep it" in str(sl.check(turning(s=0)))


def test_exported_python_drives_scipy():
    module = load_python(BALL)

    def event(t, x):
        return module.events(t, x)[0]

    event.terminal, event.direction = True, 1
    first = solve_ivp(module.dynamics, (0, 1), module.X0, events=event, rtol=1e-10)
    assert module.RESETS[0](first.t[-1], first.y[:, -1]) == pytest.approx(
        [0, 0.8 * G * FALL], abs=1e-8
    )


@needs_compiler
def test_exported_c_has_the_conditions_and_the_resets(tmp_path):
    sl.export(ROOM, tmp_path, bare=True)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "room.c", "-o", "room.so"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "room.so"))
    p, k, x, y = ((ctypes.c_double * 8)(22, 1) for _ in range(4))
    library.room_default_params(p)
    library.room_init(k, p)
    for function, expected in (("events", [1, -3]), ("after_warm", [22, 0])):
        getattr(library, f"room_{function}")(k, ctypes.c_double(0), x, p, None, y)
        assert y[:2] == expected


@needs_compiler
@pytest.mark.parametrize("version", [2, 3])
def test_an_fmu_bounces_and_rests_through_both_interfaces(version, tmp_path):
    fmpy = pytest.importorskip("fmpy")
    from fmpy.validation import validate_fmu

    (path,) = map(str, sl.export(BALL, tmp_path, "fmu", fmi_version=version).files)
    assert validate_fmu(path) == []
    for kind in ("CoSimulation", "ModelExchange"):
        found = fmpy.simulate_fmu(
            path, fmi_type=kind, stop_time=22, output_interval=1, relative_tolerance=1e-9
        )
        heights = np.interp([1, 10, 21, 22], found["time"], found["h"])
        assert heights == pytest.approx([0.4680044525260365, 0, 0, G / 6], abs=1e-5)
