"""Other simulators, each set up as well as we know how.

A contender takes a model and the times to report, and returns a function from a tolerance to a
run. A run computes the outputs too, and returns the states, a row for each.
"""

import contextlib
import functools
import operator
import tempfile

import casadi
import numpy as np

from symloop.codegen.kernels import COMPILER_FLAGS
from symloop.codegen.python_target import load_python
from symloop.experiments import Simulator
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.primitives import to_primitives
from symloop.symbolic.interop.casadi_expressions import to_sx

JIT = {
    "jit": True,
    "jit_cleanup": False,
    "compiler": "shell",
    "jit_options": {"flags": [*COMPILER_FLAGS, "-march=native"], "cleanup": False},
}


def start(model):
    return np.array([state.value for state in model.states.values()])


def symloop(model, times):
    def at(tolerance):
        simulator = Simulator(model, until=times[-1], tolerance=tolerance)

        def run():
            trajectory = simulator.run(times=times)
            return np.array([trajectory[name] for name in model.states])

        return run

    return at


def casadi_problem(model, free=()):
    """The problem and its outputs. Every value but the `free` ones is a constant, to be folded."""
    states, parameters = casadi.SX.sym("x", len(model.states)), casadi.SX.sym("p", len(free))
    symbols = {name: casadi.SX(value) for name, value in model.values.items()}
    symbols |= {name: states[i] for i, name in enumerate(model.states)}
    symbols |= {name: parameters[i] for i, name in enumerate(free)}
    symbols["t"] = casadi.SX.sym("t")
    rates = casadi.cse(to_sx(model.linked_dynamics, symbols))
    outputs = casadi.cse(to_sx(model.linked_outputs, symbols, differentiable=False))
    return {"t": symbols["t"], "x": states, "p": parameters, "ode": rates}, outputs


@contextlib.contextmanager
def compiling(wanted):
    """Yields CasADi's options, in a scratch folder for its files."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield JIT if wanted else {}


def cvodes_integrator(problem, times, tolerance, *, compiled):
    options = {"reltol": tolerance, "abstol": tolerance, "max_num_steps": 10**6}
    with compiling(compiled) as jit:
        return casadi.integrator("flow", "cvodes", problem, 0, times, options | jit)


def cvodes(model, times, *, compiled=False):
    problem, outputs = casadi_problem(model)
    with compiling(compiled) as jit:
        measure = casadi.Function("measure", [problem["t"], problem["x"]], [outputs], jit)
    measure = measure.map(len(times))

    def at(tolerance):
        integrator = cvodes_integrator(problem, times, tolerance, compiled=compiled)

        def run():
            states = integrator(x0=start(model))["xf"]
            measure(times[None, :], states).full()
            return states.full()

        return run

    return at


def python_functions(model):
    """The rates and outputs of (t, x, u) in symloop's generated Python, which beats lambdify's."""
    module = load_python(model)
    constants = module.init(module.Params())
    disturbances = [variable.value for variable in model.disturbances.values()]
    return (
        lambda t, x, u: module.dynamics(t, x, u, disturbances, constants),
        lambda t, x, u: module.outputs(t, x, u, disturbances, constants),
    )


def python_control(model, times):
    import control

    rates, outputs = python_functions(model)
    inputs = [variable.value for variable in model.inputs.values()]
    system = control.nlsys(
        lambda t, x, u, _: rates(t, x, inputs),
        lambda t, x, u, _: outputs(t, x, inputs),
        states=len(model.states),
        inputs=0,
        outputs=len(model.outputs),
    )

    def at(tolerance):
        options = {"method": "LSODA", "rtol": tolerance, "atol": tolerance}
        respond = functools.partial(control.input_output_response, system, times, 0, start(model))
        return lambda: respond(solve_ivp_kwargs=dict(options)).states

    return at


def heyoka(model, times):
    """Branches become selects, without events. It computes no outputs."""
    import heyoka as hy

    operations = {
        **{op: getattr(operator, op) for op in ("add", "sub", "mul", "pow", "neg")},
        "div": operator.truediv,
        "where": hy.select,
        "le": hy.lte,
        "ge": hy.gte,
        "ne": hy.neq,
        "and": lambda a, b: hy.logical_and([a, b]),
        "or": lambda a, b: hy.logical_or([a, b]),
        "not": lambda a: 1.0 - a,
        "min": lambda a, b: hy.select(hy.lt(a, b), a, b),
        "max": lambda a, b: hy.select(hy.gt(a, b), a, b),
        "abs": lambda a: hy.select(hy.lt(a, 0.0), -a, a),
        "pi": lambda: hy.expression(np.pi),
    }
    symbols = {name: hy.expression(value) for name, value in model.values.items()}
    symbols |= {name: hy.expression(f"x{i}") for i, name in enumerate(model.states)}

    def visit(node, args):
        if node.op == "symbol":
            return hy.time if node is ex.TIME else symbols[node.value]
        if node.op == "const":
            return hy.expression(float(node.value))
        return (operations.get(node.op) or getattr(hy, node.op))(*args)

    rates = ex.fold(to_primitives(model.linked_dynamics), visit)
    system = [(symbols[name], rate) for name, rate in zip(model.states, rates, strict=True)]

    def at(tolerance):
        integrator = hy.taylor_adaptive(
            system,
            start(model),
            tol=tolerance,
            compact_mode=len(list(ex.postorder(model.linked_dynamics))) > 200,
        )

        def run():
            integrator.time, integrator.state[:] = 0.0, start(model)
            return integrator.propagate_grid(times, max_steps=10**5)[-1].T

        return run

    return at
