"""One model's dynamics as C from symloop, CasADi and wrenfold, behind one signature.

Each source defines `setup(parameters)` and `evaluate(point, results)`. A point is x, u and d end to
end, and the results are the dynamics and then, on request, the nonzeros of their Jacobian.
"""

import ctypes
import math
import operator
import os
import subprocess
import sysconfig
from pathlib import Path

import casadi

from symloop.codegen import generate
from symloop.codegen.kernels import COMPILER_FLAGS, prelude, print_kernels
from symloop.codegen.routines import build_routines
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.primitives import to_primitives

FLAGS = [*COMPILER_FLAGS, "-march=native", "-shared", "-fPIC", "-fno-semantic-interposition"]
OPERATORS = {
    name: getattr(operator, name)
    for name in ["add", "sub", "mul", "neg", "pow", "lt", "le", "gt", "ge"]
}
OPERATORS["div"] = operator.truediv


def build(source: str, path: Path) -> ctypes.CDLL:
    """Compile and load. Every contender gets the same compiler and flags."""
    path.write_text(source, encoding="utf-8")
    library = path.with_suffix(".so")
    compiler = os.environ.get("CC", "cc")
    subprocess.run([compiler, *FLAGS, path, "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def signals(model) -> list[str]:
    return [*model.states, *model.inputs, *model.disturbances]


def symloop_source(model, jacobian: bool) -> str:
    """The export, as a user gets it."""
    name, states = model.name, len(model.states)
    files = generate(model, jacobians=jacobian, bare=True)
    arguments = f"&k, 0, v, v + {states}, v + {states + len(model.inputs)}, out"
    call = (
        f"dynamics_jacobian({arguments}, out + {states})" if jacobian else f"dynamics({arguments})"
    )
    return f"""{files[f"{name}.c"].replace(f'#include "{name}.h"', files[f"{name}.h"])}
static {name}_consts k;
void setup(const double *p) {{ {name}_init(&k, (const {name}_params *)p); }}
void evaluate(const double *v, double *out) {{ {name}_{call}; }}
"""


def lane_source(model, lanes: int) -> str:
    """The vector kernel inside `compile_model`. Each entry of a point holds `lanes` values."""
    results = {f"out[{row}]": node for row, node in enumerate(model.linked_dynamics)}
    varying = {name: f"v[{column}]" for column, name in enumerate(signals(model))}
    fixed = {name: f"sl_splat(p[{column}])" for column, name in enumerate(model.parameters)}
    kernels = print_kernels(
        model, {"f": results}, lanes=lanes, fixed=fixed, varying=varying, streaming=True
    )
    return f"""{prelude(lanes)}
static sl_real k[{kernels.constant_count}];
void setup(const double *p) {{ {kernels.init} }}
void evaluate(const sl_real *v, sl_real *out) {{ {kernels.bodies["f"]} }}
"""


def casadi_source(model, jacobian: bool) -> str:
    """CasADi at its fastest: SX, `cse`, and none of the guards that keep closed branches finite."""
    point, parameters = (casadi.SX.sym("v", len(n)) for n in (signals(model), model.parameters))
    symbols = [*casadi.vertsplit(point), *casadi.vertsplit(parameters)]
    functions = {
        "where": casadi.if_else,
        "min": casadi.fmin,
        "max": casadi.fmax,
        "abs": casadi.fabs,
    }
    results = casadi.vertcat(*_convert(model, symbols, casadi, functions, casadi.SX))
    if jacobian:
        matrix = casadi.jacobian(results, point)
        results = casadi.vertcat(results, *(matrix[at] for at in pattern(model)))
    function = casadi.Function("f", [point, parameters], [casadi.densify(results)], {"cse": True})
    generator = casadi.CodeGenerator("f.c")
    generator.add(function)
    return f"""{generator.dump()}
static const double *parameters;
void setup(const double *p) {{ parameters = p; }}
void evaluate(const double *v, double *out) {{
    const double *arguments[] = {{v, parameters}};
    double work[{function.sz_w() + 1}];
    f(arguments, &out, 0, work, 0);
}}
"""


def wrenfold_source(model, jacobian: bool) -> str:
    """wrenfold's C++, with its default optimisation."""
    from wrenfold import code_generation, sym, type_info

    description = code_generation.FunctionDescription("f")
    sizes = len(signals(model)), len(model.parameters)
    point, parameters = (
        description.add_input_argument(name, type_info.MatrixType(size, 1)).to_flat_list()
        for name, size in zip("vp", sizes, strict=True)
    )
    results = _convert(model, [*point, *parameters], sym, {"where": sym.where}, _wrenfold_number)
    if jacobian:
        results += [results[row].diff(point[column]) for row, column in pattern(model)]
    description.add_output_argument("out", False, sym.vector(*results))
    code = code_generation.CppGenerator().generate(code_generation.transpile(description))
    version = sysconfig.get_python_version()
    headers = Path(sysconfig.get_path("data"), f"include/site/python{version}/wrenfold")
    return f"""#include <cmath>
#include <cstdint>
#include "{headers}/span.h"
{code}
template <std::size_t N, typename T> static auto column(T *data) {{
    using wf::make_constant_value_pack;
    return wf::make_span(data, make_constant_value_pack<N, 1>(), make_constant_value_pack<1, 1>());
}}
static const double *parameters;
extern "C" void setup(const double *p) {{ parameters = p; }}
extern "C" void evaluate(const double *v, double *out) {{
    f<double>(column<{sizes[0]}>(v), column<{sizes[1]}>(parameters), column<{len(results)}>(out));
}}
"""


def _wrenfold_number(value: float):
    from wrenfold import sym

    if (2 * value).is_integer():  # exact, so that it knows squares and roots
        return sym.rational(int(2 * value), 2)
    return sym.float_constant(value)


def pattern(model) -> list[tuple[int, int]]:
    return list(build_routines(model).patterns["dynamics"])


def _convert(model, symbols, library, functions, number) -> list:
    """The dynamics in another library, operation for operation."""
    named = dict(zip([*signals(model), *model.parameters], symbols, strict=True))

    def visit(node, args):
        if node.op == "symbol":
            return named[node.value]
        if node.op in ("const", "pi"):
            return number(math.pi if node.op == "pi" else float(node.value))
        return ((OPERATORS | functions).get(node.op) or getattr(library, node.op))(*args)

    return ex.fold(to_primitives(model.linked_dynamics), visit)
