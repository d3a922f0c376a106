"""Three plants from other fields, each from its equations to a loop closed in exported C.

Their constants are assumed, and their time scales run from microseconds to hours.
"""

import shutil
import subprocess
from string import Template

import casadi
import numpy as np
import pytest
import sympy as sp

from symloop import design
from symloop.analysis import check, margins
from symloop.codegen import export
from symloop.experiments import Square, compare, read_signals, simulate, sweep
from symloop.symbolic import from_casadi, from_sympy, from_toml

CHEMOSTAT = """
name = "chemostat"
[parameters]
mu_max = { value = 0.53, unit = "1/h" }
K_s = { value = 0.12, unit = "g/L" }
K_i = { value = 2.2, unit = "g/L" }
Y = 0.4
[states]
X = { value = 1.0, min = 0, unit = "g/L" }
S = { value = 1.5, min = 0, unit = "g/L" }
[inputs]
D = { value = 0.3, min = 0, max = 0.6, unit = "1/h" }
[disturbances]
S_f = { value = 4, unit = "g/L" }
[definitions]
mu = "mu_max*S/(K_s + S + S^2/K_i)"
[dynamics]
X = "(mu - D)*X"
S = "D*(S_f - S) - mu*X/Y"
[outputs]
S = "S"
"""

# The law's output is held while the classical Runge-Kutta rule takes the plant to the next sample.
MAIN = Template("""
#include <stdio.h>
#include "$plant.h"
#include "$law.h"
enum { N = ${plant}_NX };
int main(void) {
    ${plant}_params p; ${plant}_consts k;
    ${law}_params q; ${law}_consts c; ${law}_memory memory;
    double x[N], u[1], d[${plant}_ND], y[1], read[${law}_NU], written[${law}_NY];
    const double h = ${law}_SAMPLE_TIME/20;
    const double ahead[] = {0.5, 0.5, 1, 0}, weight[] = {1, 2, 2, 1};
    ${plant}_default_params(&p); ${plant}_init(&k, &p); ${plant}_default_point(x, u, d);
    ${law}_default_params(&q); ${law}_init(&c, &q); ${law}_reset(&c, &memory);
    d[${plant}_d_$load] = $loaded;
    read[${law}_u_${output}_ref] = $reference;
    for (int sample = 0; sample <= $samples; sample++) {
        ${plant}_outputs(&k, 0, x, u, d, y);
        read[${law}_u_$output] = y[0];
        if (${law}_step(&c, &memory, 0, read, NULL, written) != ${law}_OK) return 1;
        u[0] = written[${law}_y_$input];
        printf("%.17g\\n", y[0]);
        for (int step = 0; step < 20; step++) {
            double at[N], rate[N], next[N];
            for (int i = 0; i < N; i++) at[i] = next[i] = x[i];
            for (int stage = 0; stage < 4; stage++) {
                ${plant}_dynamics(&k, 0, at, u, d, rate);
                for (int i = 0; i < N; i++) {
                    next[i] += h*weight[stage]*rate[i]/6;
                    at[i] = x[i] + h*ahead[stage]*rate[i];
                }
            }
            for (int i = 0; i < N; i++) x[i] = next[i];
        }
    }
    return 0;
}
""")


def chemostat():
    plant = from_toml(CHEMOSTAT)
    law = design.pid(plant, bandwidth=2, sample_time=0.05)
    return plant, law, {"S_f": 4.5, "S_ref": 1.2}


def boost_converter():
    i, v, duty, R, L, C = map(casadi.SX.sym, ["i", "v", "duty", "R", "L", "C"])
    plant = from_casadi(
        casadi.vertcat((12 - 0.02 * i - (1 - duty) * v) / L, ((1 - duty) * i - v / R) / C),
        states=casadi.vertcat(i, v),
        inputs=duty,
        disturbances=R,
        parameters=casadi.vertcat(L, C),
        outputs={"v": v},
        values={"i": 4, "v": 24, "duty": 0.5, "R": 12, "L": 47e-6, "C": 100e-6},
        name="boost",
    )
    where = {"target": {"v": 24}, "sample_time": 1e-5}
    observer = design.extended_kalman(plant, bandwidth=2e4, estimate="R", **where)
    law = design.output_feedback(design.lqr(plant, bandwidth=5e3, **where), observer)
    return plant, law, {"R": 8, "v_ref": 26}


def car():
    e, psi, v_y, r, delta, kappa, V = sp.symbols("e psi v_y r delta kappa V")
    front = 7000 * sp.tanh(11.4 * (delta - sp.atan((v_y + 1.2 * r) / V)))
    rear = 7000 * sp.tanh(-12.9 * sp.atan((v_y - 1.5 * r) / V))
    plant = from_sympy(
        states={e: 0, psi: 0, v_y: 0, r: 0},
        inputs=[delta],
        disturbances={kappa: 0},
        parameters={V: 25},
        dynamics=[
            V * sp.sin(psi) + v_y * sp.cos(psi),
            r - V * kappa,
            (front + rear) / 1500 - V * r,
            (1.2 * front - 1.5 * rear) / 2500,
        ],
        outputs={"e": e},
        name="car",
    )
    law = design.sliding_mode(plant, bandwidth=1.5, sample_time=0.02)
    observer = design.kalman(plant, bandwidth=20, estimate="kappa", sample_time=0.02)
    return plant, design.output_feedback(law, observer), {"kappa": 0.001, "e_ref": 0.2}


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("field", [chemostat, boost_converter, car])
def test_the_exported_loop_reaches_its_reference_as_simulated(field, tmp_path):
    plant, law, values = field()
    (load, loaded), (_, reference) = values.items()
    (output,), (valve,), samples = plant.outputs, plant.inputs, 1000
    assert check(plant).ok
    assert margins(plant, law).stable
    for model in (plant, law):
        export(model, tmp_path, "c", bare=True, jacobians=False)
    names = {"plant": plant.name, "law": law.name, "output": output, "input": valve, "load": load}
    main = MAIN.substitute(names, loaded=loaded, reference=reference, samples=samples)
    (tmp_path / "main.c").write_text(main)
    subprocess.run(["cc", *tmp_path.glob("*.c"), "-lm", "-o", tmp_path / "loop"], check=True)
    in_c = np.array(subprocess.check_output([tmp_path / "loop"]).split(), float)

    until = samples * law.sample_time
    run = simulate(plant, controller=law, values=values, until=until, times=samples + 1)
    assert in_c[-1] == pytest.approx(reference, rel=1e-3)
    assert in_c == pytest.approx(run[output], abs=1e-6 * reference)


def test_a_plant_in_hours_meets_a_record_in_minutes(tmp_path):
    plant, pid, _ = chemostat()
    (tmp_path / "feed.csv").write_text("time (min),S_f (mg/L)\n0,4000\n300,4000\n360,4500\n")
    laws = {"pid": pid, "fbl": design.feedback_linearization(plant, bandwidth=2, sample_time=0.05)}
    loop = {"until": 20, "signals": read_signals(tmp_path / "feed.csv", plant)}
    result = compare(plant, laws, delay={"S": 0.05}, noise={"S": 1e-3}, measure_from=4, **loop)
    run = result.trajectories["pid"]
    assert np.interp([5, 5.5, 6], run.time, run["S_f"]) == pytest.approx([4, 4.25, 4.5])
    assert result.metrics["fbl"].iae["S"] < result.metrics["pid"].iae["S"] / 2  # it measures S_f
    assert result.plot().axes[-1].get_xlabel() == "time [h]"


def test_a_schedule_on_speed_keeps_the_lane_where_one_design_does_not():
    plant = car()[0]
    laws = [
        design.lqr(plant.with_values(V=5), bandwidth=3),
        design.scheduled(plant, bandwidth=3, at={"V": [5, 15, 40]}, method="lqr", blend=True),
    ]
    loop = {"until": 20, "signals": {"kappa": Square(amplitude=1e-3, period=10)}}
    loop |= {"delay": {"delta": 0.1}, "vary": {"V": [5, 40]}, "statistics": ["max"]}
    fixed, scheduled = (sweep(plant, controller=law, **loop).max["e"] for law in laws)
    assert scheduled[0] == pytest.approx(fixed[0], rel=1e-3)
    assert scheduled[1] < 1 < fixed[1]
