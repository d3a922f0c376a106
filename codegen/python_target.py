"""The Python target: one module that needs only NumPy."""

from collections.abc import Mapping
from types import ModuleType

from ..symbolic import Equation, ExportError, Model, Variable
from ..symbolic.graph.functions import FUNCTIONS
from .algebraic_blocks import block_operations, blocks_in, python_solvers
from .escaping import note
from .identifiers import Scope
from .lifetimes import last_reads, recycle
from .listing import Field, Listing, renaming
from .printers.python import ArrayPrinter, PointPrinter
from .reserved import PYTHON_FILES, PYTHON_WORDS
from .routines import Routines, build_routines, event_functions
from .stamp import seal, stamp
from .step_holds import PYTHON_LOGIC, step_holds
from .target_interface import Generated, Options
from .templating import render

_MATH = sorted({"pow", *(name for name, function in FUNCTIONS.items() if not function.python)})
_ENUMS = {"x": "State", "u": "Input", "d": "Disturbance", "y": "Output"}
_SOLVER_NAMES = ("solve_block", "solve_linear_block")
_USED_IN_FUNCTIONS = ("k", "p", "t", "x", "u", "d", "out", "np", "pow", "round")


def generate_python(model: Model, options: Options) -> Generated:
    """The file of the Python target."""
    if options.precision != "double":
        raise ExportError(
            "the Python target computes in double precision only. Export to C for single precision."
        )
    routines = build_routines(model, jacobians=options.jacobians, interpreted=True)
    used = {*routines.plan.whole.operations, *block_operations(blocks_in(routines.plan.whole))}
    imports = [name for name in _MATH if name in used]
    listing = Listing(
        routines,
        fields=Scope([*PYTHON_WORDS, "float"]),
        variables=Scope([*PYTHON_WORDS, *_USED_IN_FUNCTIONS, *imports, *_SOLVER_NAMES]),
        access=".",
    )
    name = Scope(PYTHON_WORDS, PYTHON_FILES).claim(model.name)
    sections = {"x": model.states, "u": model.inputs, "d": model.disturbances}
    members = {letter: _members(section) for letter, section in sections.items()}
    members["y"] = _members(model.outputs)
    members["z"] = _members(model.algebraic)

    def is_not_finite(vector: str, index: int) -> str:
        return f"bad_{vector}[{_ENUMS[vector]}.{members[vector][index].name}]"

    source = render(
        "python/module.py.j2",
        name=name,
        stamp=stamp(model),
        kind=routines.kind,
        description=model.description,
        sample_time=model.sample_time,
        timed="t" in routines.source.leaves("variable"),
        steps=routines.steps,
        holds=routines.steps and step_holds(model, PYTHON_LOGIC, is_not_finite),
        patterns=routines.patterns,
        events=event_functions(model),
        renamed=renaming(listing.renamed),
        imports=imports,
        elementwise=[op for op in imports if op in FUNCTIONS and not FUNCTIONS[op].numpy],
        sines={
            op
            for op in ("sin", "cos")
            for program in routines.plan.functions.values()
            if op in program.operations
        },
        counts={f"N{letter.upper()}": len(fields) for letter, fields in members.items()},
        members=members,
        vectors={
            letter: [
                Field(listing.locals[name], "", variable.value)
                for name, variable in section.items()
            ]
            for letter, section in sections.items()
        },
        parameters=listing.parameters,
        constants=listing.constants,
        solvers=python_solvers(listing.solvers, listing.describe, ArrayPrinter()),
        init=listing.init(ArrayPrinter()),
        functions=[_function(routines, listing, name) for name in routines.plan.functions],
    )
    return Generated({f"{name}.py": seal(source)}, listing.renamed)


def load_python(model: Model, *, jacobians: bool = True) -> ModuleType:
    """The generated module, imported from memory."""
    ((path, source),) = generate_python(model, Options(jacobians=jacobians)).files.items()
    module = ModuleType(f"symloop_generated_{model.fingerprint[:16]}")
    exec(compile(source, path, "exec"), vars(module))
    return module


def _members(section: Mapping[str, Variable | Equation]) -> list[Field]:
    names = Scope([*PYTHON_WORDS, "mro", "name", "value"]).claim_all(section)
    return [Field(names[name], note(entry.unit, entry.doc)) for name, entry in section.items()]


def _function(routines: Routines, listing: Listing, name: str) -> dict[str, object]:
    targets = {entry: f"out[{row}]" for row, entry in enumerate(routines.entries(name))}
    program = routines.plan.functions[name]
    lines = listing.function(program, PointPrinter(), targets)
    point = recycle([line._replace(comment="") for line in lines])
    results = {line.target: line.code for line in point if line.kind == "result"}
    # A Jacobian's many entries read better on a line each.
    printer = ArrayPrinter(batch=True, in_place="jacobian" not in name)
    return {
        "name": name,
        "recycles": any(line.target == "_1" for line in point),
        "point": [line for line in point if line.kind != "result"],
        "returned": [results[target] for target in targets.values()],
        "arrays": last_reads(listing.function(program, printer, targets)),
    }
