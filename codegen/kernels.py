"""C function bodies for any nodes of a model, in one lane or several, for the simulator."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from ..symbolic import InputError, Model
from ..symbolic.graph import expression as ex
from ..symbolic.graph.expression import Node
from ..symbolic.graph.functions import FUNCTIONS
from ..symbolic.graph.implicit import EquationBlock
from .algebraic_blocks import blocks_in, c_solvers
from .kernel_polynomials import polynomials
from .lowering import definition_labels, lower
from .passes.divider import relieve_divider
from .passes.splitting import in_stages
from .plan import optimise
from .printers.base import Printer
from .printers.c import KernelPrinter, LanePrinter
from .program import Instruction, Program
from .statements import lay_out
from .templating import render

# None of these changes a result, or assumes that there is no NaN.
COMPILER_FLAGS = ("-O2", "-fno-math-errno", "-fno-trapping-math")
WIDTHS = (1, 2, 4, 8)
MOST_INLINED_SINES = 16
# A compiler's time grows faster than a function's length, so long ones are cut into stages.
_LONGEST_WHOLE, _STAGE = 1000, 250  # instructions


class Kernel(NamedTuple):
    """The statements of one function, in stages that share `sl_real carried[carried]`."""

    stages: list[str]
    carried: int

    @property
    def body(self) -> str:
        if len(self.stages) == 1:
            return self.stages[0]
        blocks = "".join(f"{{\n{stage}}}\n" for stage in self.stages)
        return f"    sl_real carried[{self.carried + 1}];\n{blocks}"


@dataclass(frozen=True)
class Kernels:
    """`prepare` fills `sl_real k[constant_count]`, which each of the `functions` reads."""

    constant_count: int
    prepare: Kernel
    functions: Mapping[str, Kernel]
    operations: Mapping[str, int]
    solvers: str
    """The functions that the kernels call for algebraic equations."""

    @property
    def init(self) -> str:
        return self.prepare.body

    @property
    def bodies(self) -> dict[str, str]:
        return {name: kernel.body for name, kernel in self.functions.items()}


def print_kernels(
    model: Model,
    functions: Mapping[str, Mapping[str, Node]],
    *,
    lanes: int = 1,
    fixed: Mapping[str, str] | None = None,
    varying: Mapping[str, str] | None = None,
    streaming: bool = False,
) -> Kernels:
    """Print functions, each given as C lvalues and their nodes, for use after `prelude(lanes)`.

    `fixed` and `varying` give the C expression that reads each symbol: by default p[i] for
    parameters, and t, x[i], u[i] and d[i] for the rest. Work on fixed symbols alone goes into
    `init`. Lvalues must not overlap what is read. With `streaming` the code is tuned for one
    independent point after another; an integrator waits for each result, and gains nothing by it.
    """
    fixed = _indexed(p=list(model.parameters)) if fixed is None else fixed
    if varying is None:
        varying = {"t": "t"} | _indexed(
            x=list(model.states), u=list(model.inputs), d=list(model.disturbances)
        )
    keys = {name: [(name, target) for target in targets] for name, targets in functions.items()}
    nodes = model.link(
        ex.as_number(node) for targets in functions.values() for node in targets.values()
    )
    results = dict(zip((key for group in keys.values() for key in group), nodes, strict=True))
    # Names stop the regrouping of products at definitions, as in an export.
    plan = optimise(lower(results, fixed, definition_labels(model)), keys)
    slots = {slot: f"k[{position}]" for position, slot in enumerate(plan.init.results)}
    reads: dict[Any, str] = {**varying, **fixed}
    reads.update(slots)
    few_sines = sum(plan.whole.operations[op] for op in ("sin", "cos")) <= MOST_INLINED_SINES
    printer = KernelPrinter() if lanes == 1 else LanePrinter(inline_sines=few_sines)
    solvers = {block: f"solve{number}" for number, block in enumerate(blocks_in(plan.whole))}
    programs = plan.functions
    if streaming and lanes == 8:
        programs = {name: relieve_divider(program) for name, program in programs.items()}
    return Kernels(
        constant_count=max(len(slots), 1),
        prepare=_kernel(plan.init, printer, solvers, reads, slots),
        functions={
            name: _kernel(program, printer, solvers, reads, {key: key[1] for key in keys[name]})
            for name, program in programs.items()
        },
        operations={name: program.operations.total() for name, program in plan.functions.items()},
        solvers=c_solvers(solvers, lanes=lanes),
    )


@cache
def prelude(lanes: int = 1) -> str:
    """The types and functions that kernels of this width use. Every width has the same names."""
    if lanes not in WIDTHS:
        raise InputError(f"lanes must be one of {WIDTHS}, not {lanes}")
    if lanes == 1:
        return render("kernel/scalar.h.j2", functions=FUNCTIONS.values())
    return render(
        "kernel/vector.h.j2", lanes=lanes, series=polynomials(), functions=FUNCTIONS.values()
    )


@cache
def native_lanes() -> int:
    """The number of doubles in this processor's widest vectors."""
    try:  # NumPy has asked the processor, on every platform, but keeps the answer private
        features = import_module("numpy._core._multiarray_umath").__cpu_features__
    except (ImportError, AttributeError):
        return 2
    return 8 if features.get("AVX512DQ") else 4 if features.get("AVX2") else 2


def _indexed(**vectors: Sequence[str]) -> dict[str, str]:
    return {
        name: f"{array}[{position}]"
        for array, names in vectors.items()
        for position, name in enumerate(names)
    }


def _kernel(
    program: Program,
    printer: Printer,
    solvers: Mapping[EquationBlock, str],
    reads: Mapping[Any, str],
    targets: Mapping[Any, str],
) -> Kernel:
    is_long = len(program.instructions) > _LONGEST_WHOLE
    stages, carried = in_stages(program, _STAGE) if is_long else ([program], [])
    places = {key: f"carried[{position}]" for position, key in enumerate(carried)}
    reads, targets = {**reads, **places}, {**targets, **places}
    return Kernel(
        [_body(stage, printer, solvers, reads, targets) for stage in stages], len(carried)
    )


def _body(
    program: Program,
    printer: Printer,
    solvers: Mapping[EquationBlock, str],
    reads: Mapping[Any, str],
    targets: Mapping[Any, str],
) -> str:
    def leaf(instruction: Instruction) -> str:
        code = reads[instruction.value]
        return code if re.fullmatch(r"\w+((\.|->)\w+|\[[^]]*\])*", code) else f"({code})"

    declarations = {"number": "const sl_real ", "condition": "const sl_mask ", "result": ""}
    declarations["solution"] = "const struct solution "
    statements = lay_out(
        program, printer, leaf=leaf, local="v{}".format, targets=targets, solvers=solvers
    )
    return "".join(
        f"    {declarations[kind]}{target} = {code.text};\n"
        for kind, target, code, _, _ in statements
    )
