"""Computed torque for planar and spatial arms, from Kane's equations to C.

Times are CPU times, the C compiler's included. Pinocchio's `rnea` is timed on the same arm if the
package `pin` is installed. Usage: arms.py [planar|spatial] [LINKS ...]
"""

import ctypes
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import sympy as sp
from contenders import build
from sympy.physics import mechanics as me

import symloop as sl
from symloop.codegen import generate
from symloop.codegen.routines import build_routines
from symloop.report.tables import table

GRAVITY, BANDWIDTH, CALLS = 9.81, 5, 20_000
LOOP = """
void repeat(int calls, double *u, double *y) {
    law_params p; law_consts k;
    law_default_params(&p); law_init(&k, &p);
    void (*volatile outputs)(const law_consts *, double, const double *, const double *,
        const double *, double *) = law_outputs;
    while (calls--) outputs(&k, 0, 0, u, 0, y);
}
"""


def link(number: int, kind: str) -> tuple[int, float, float, float]:
    """The joint's axis, and the link's mass, length and inertia. Links lie along x, and z is up."""
    axis = 1 if kind == "planar" else (2, 1, 1, 0, 1, 2, 1)[number]
    return axis, 3 - 0.3 * number, 0.5 - 0.04 * number, 0.05 - 0.005 * number


def kanes_method(kind: str, links: int):
    q, w, tau = (me.dynamicsymbols(f"{stem}1:{links + 1}") for stem in ("q", "w", "tau"))
    g, world, origin = sp.Symbol("g"), me.ReferenceFrame("N"), me.Point("O")
    origin.set_vel(world, 0)
    parent, joint, bodies, loads, values = world, origin, [], [], {g: GRAVITY}
    for i in range(links):
        number, *numbers = link(i, kind)
        mass, length, inertia = constants = sp.symbols(f"m{i + 1} l{i + 1} I{i + 1}")
        values |= zip(constants, numbers, strict=True)
        axis = (parent.x, parent.y, parent.z)[number]
        frame = parent.orientnew(f"A{i}", "Axis", (q[i], axis))
        frame.set_ang_vel(parent, w[i] * axis)
        centre, tip = (joint.locatenew(f"P{i}{k}", length * frame.x / k) for k in (2, 1))
        for point in (centre, tip):
            point.v2pt_theory(joint, world, frame)
        dyadic = me.inertia(frame, inertia / 2, inertia, inertia)
        bodies.append(me.RigidBody(f"B{i}", centre, frame, mass, (dyadic, centre)))
        loads += [(centre, -mass * g * world.z), (frame, tau[i] * axis), (parent, -tau[i] * axis)]
        parent, joint = frame, tip
    method = me.KanesMethod(world, q, w, [a.diff() - b for a, b in zip(q, w, strict=True)])
    method.kanes_equations(bodies, loads)
    return method, values, tau


def cpu_seconds() -> float:
    return sum(os.times()[:4])


def timed(function, *arguments, **options):
    start = cpu_seconds()
    return function(*arguments, **options), cpu_seconds() - start


def reference_operations(method, tau) -> int:
    """Of M v + h with v from the errors, after SymPy's `cse`."""
    plain = {x: sp.Symbol(x.name) for x in (*method.q, *method.u)}
    kp, kd = sp.symbols("kp kd")
    pairs = zip(method.q, method.u, strict=True)
    v = sp.Matrix([kp * (sp.Dummy() - plain[q]) - kd * plain[w] for q, w in pairs])
    forcing = method.forcing.xreplace(plain | dict.fromkeys(tau, 0))
    shared, torques = sp.cse(method.mass_matrix.xreplace(plain) * v - forcing)
    return sum(map(sp.count_ops, [*(formula for _, formula in shared), *torques]))


def time_c(law, signals: np.ndarray, folder: str) -> tuple[np.ndarray, float]:
    files = generate(law.replace(name="law"), "c", jacobians=False, bare=True)
    source = files["law.h"] + files["law.c"].replace('#include "law.h"', "") + LOOP
    repeat, torques = build(source, Path(folder, "law.c")).repeat, np.zeros(len(law.outputs))
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (signals, torques)]
    return torques, best_microseconds(lambda: repeat(CALLS, *pointers))


def time_pinocchio(kind: str, q, w, v) -> tuple[np.ndarray, float] | None:
    """Through its batch function on one thread, so that Python's calls are not counted."""
    try:
        import pinocchio as pin
    except ImportError:
        return None
    model, parent, place = pin.Model(), 0, pin.SE3.Identity()
    for i in range(len(q)):
        axis, mass, length, inertia = link(i, kind)
        joint = (pin.JointModelRX, pin.JointModelRY, pin.JointModelRZ)[axis]()
        parent = model.addJoint(parent, joint, place, f"joint{i}")
        body = pin.Inertia(mass, np.array([length / 2, 0, 0]), np.diag([0.5, 1, 1]) * inertia)
        model.appendBodyToJoint(parent, body, pin.SE3.Identity())
        place = pin.SE3(np.eye(3), np.array([length, 0, 0]))
    pool = pin.ModelPool(model, 1)
    batch = [np.asfortranarray(np.tile(x[:, None], CALLS)) for x in (q, w, v)]
    torques = pin.rnea(model, model.createData(), q, w, v).copy()
    return torques, best_microseconds(lambda: pin.rneaInParallel(1, pool, *batch))


def best_microseconds(run) -> float:
    def once() -> float:
        start = time.process_time()
        run()
        return time.process_time() - start

    return min(once() for _ in range(5)) / CALLS * 1e6


def measure(kind: str, links: int, folder: str) -> list[object]:
    sp.core.cache.clear_cache()
    (method, values, tau), forming = timed(kanes_method, kind, links)
    pose = dict.fromkeys(method.q, 0.3)
    plant, reading = timed(sl.from_mechanics, method, parameters=values, states=pose, inputs=tau)
    law, designing = timed(sl.computed_torque, plant, bandwidth=BANDWIDTH)
    run, simulating = timed(sl.simulate, plant, controller=law, until=2, values={"q1_ref": 0.5})
    assert abs(run.final["q1"] - 0.5) < 1e-3
    ours = build_routines(law, jacobians=False).plan.whole.operations.total()
    q, w, references = signals = np.random.default_rng(0).uniform(-1, 1, (3, links))
    torques, in_c = time_c(law, signals, folder)
    peer = time_pinocchio(kind, q, w, BANDWIDTH**2 * (references - q) - 2 * BANDWIDTH * w)
    assert peer is None or np.allclose(torques, peer[0], rtol=1e-9, atol=1e-9)
    times = [round(seconds, 2) for seconds in (forming, reading, designing, simulating, in_c)]
    ratio = round(ours / reference_operations(method, tau), 2)
    return [kind, links, ours, ratio, *times, peer and round(peer[1], 2)]


if __name__ == "__main__":
    kinds = [word for word in sys.argv[1:] if not word.isdigit()] or ["planar", "spatial"]
    sizes = [int(word) for word in sys.argv[1:] if word.isdigit()] or range(2, 8)
    rows = []
    for kind in kinds:
        for links in sizes:
            with tempfile.TemporaryDirectory() as folder:
                os.environ["SYMLOOP_CACHE"] = folder
                rows.append(measure(kind, links, folder))
    header = ["arm", "links", "operations", "of M v + h", "SymPy s", "import s", "design s"]
    print(table(rows, [*header, "first run s", "C µs", "rnea µs"]))
