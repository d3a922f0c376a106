"""The C target: a header and a source file, with a CMake project, an example and a self-test."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..symbolic import Model
from .algebraic_blocks import c_solvers
from .escaping import note
from .identifiers import Scope
from .listing import Field, Line, Listing, renaming
from .passes.splitting import split
from .precision import check_range, lost_in_single
from .printers.c import HELPERS, CPrinter
from .program import LEAVES, LIBRARY_CALLS, Program
from .reserved import C_FILES, C_MACRO_FAMILIES, C_WORDS
from .routines import Entry, Routines, build_routines, event_functions
from .selftest import selftest_cases
from .stamp import seal, stamp
from .step_holds import C_LOGIC, step_holds
from .target_interface import Generated, Options
from .templating import render

_ARGUMENTS = ("k", "p", "t", "x", "u", "d", "y", "dx", "nonzeros")
_HELPER_NAMES = ("square", *(function.c for function in HELPERS.values()))
_SLOW = ("div", "sqrt")
_LOADS_AT_THE_TOP = 24  # beyond this many, each is read where first needed, which spares registers


class Body(NamedTuple):
    lines: list[Line]
    unused: list[str]  # arguments


class CFunction(NamedTuple):
    name: str
    results: list[str]
    parts: list[Body]


class Cost(NamedTuple):
    total: int
    slow: int
    calls: int


def generate_c(model: Model, options: Options) -> Generated:
    """The files of the C target."""
    code = CCode(build_routines(model, jacobians=options.jacobians), options.precision)
    name, warnings = code.name, []
    if options.precision == "single":
        check_range(code.routines)
        warnings += lost_in_single(code.routines)
    templates = {f"{name}.c": "source.c", f"{name}.h": "header.h"}
    cases = None if options.bare else selftest_cases(code.routines, options.precision)
    if not options.bare:
        templates |= {
            "CMakeLists.txt": "CMakeLists.txt",
            f"cmake/{name}.symloop.cmake": "model.cmake",
        }
        templates[f"programs/{name}_example.c"] = "example.c"
        if cases:
            templates[f"programs/{name}_selftest.c"] = "selftest.c"
        else:
            warnings.append(
                f"there is no self-test: {model.name} has no finite results near its own values"
            )
    context = code.context() | {"cases": cases}
    files = {
        path: seal(render(f"c/{template}.j2", **context)) for path, template in templates.items()
    }
    return Generated(files, code.listing.renamed, warnings)


def c_name(model: Model) -> str:
    """The prefix of every C name of this model, and the stem of its files."""
    return Scope((), C_FILES).claim(model.name)


class CCode:
    """A model's routines with their C names. Targets that wrap the C code find those names here."""

    def __init__(self, routines: Routines, precision: str = "double") -> None:
        model = routines.model
        self.routines, self.precision, self.name = routines, precision, c_name(model)
        self._printer = CPrinter(precision)
        sections = {
            "x": model.states,
            "u": model.inputs,
            "d": model.disturbances,
            "y": model.outputs,
            "z": model.algebraic,
        }
        self.vectors = {
            letter: self._positions(letter, section) for letter, section in sections.items()
        }
        words = {*C_WORDS, f"{self.name}_SAMPLE_TIME", f"SYMLOOP_{self.name}_H"}
        positions = (field.name for fields in self.vectors.values() for field in fields)
        self.listing = Listing(
            routines,
            fields=Scope(words, C_MACRO_FAMILIES),
            variables=Scope([*words, *_ARGUMENTS, *_HELPER_NAMES, *positions], C_MACRO_FAMILIES),
            access="->",
        )
        self._loads = {
            name: Line(
                "number", self.listing.locals[name], f"{letter}[{field.name}]", field.comment
            )
            for letter in "xud"
            for name, field in zip(sections[letter], self.vectors[letter], strict=True)
        }

    def context(self, origin: Model | None = None) -> dict[str, Any]:
        """What the templates need. The stamp names `origin`, if this model is derived from one."""
        routines, plan, printer = self.routines, self.routines.plan, self._printer
        counts = {f"N{letter.upper()}": len(fields) for letter, fields in self.vectors.items()}
        counts |= {
            f"{name.upper()}_NONZEROS": len(pattern) for name, pattern in routines.patterns.items()
        }
        costs = {"init": _cost([plan.init])} | {
            name: _cost([program]) for name, program in plan.functions.items() if name != "branches"
        }
        if routines.steps:
            costs["step"] = _cost([plan.functions["dynamics"], plan.functions["outputs"]])
        return {
            "name": self.name,
            "stamp": stamp(origin or routines.model),
            "kind": routines.kind,
            "description": routines.model.description,
            "sample_time": routines.model.sample_time,
            "steps": routines.steps,
            "holds": routines.steps and step_holds(routines.model, C_LOGIC, self._is_not_finite),
            "patterns": routines.patterns,
            "events": event_functions(routines.model),
            "precision": self.precision,
            "real": printer.real,
            "suffix": printer.suffix,
            "size": 4 if printer.suffix else 8,
            "number": lambda value: printer.number(float(value)),
            "numbers": lambda values: ", ".join(map(printer.number, values)),
            "counts": counts,
            "costs": costs,
            "vectors": self.vectors,
            "parameters": self.listing.parameters,
            "constants": self.listing.constants,
            "renamed": renaming(self.listing.renamed),
            "operations": plan.whole.operations,
            "helpers": [HELPERS[op] for op in HELPERS if op in plan.whole.operations],
            "solvers": c_solvers(
                self.listing.solvers, self.listing.describe, precision=self.precision
            ),
            "init": self._init(),
            "functions": [self._function(name) for name in plan.functions],
        }

    def _is_not_finite(self, vector: str, index: int) -> str:
        array = "next" if vector == "x" else vector
        return f"!isfinite({array}[{self.vectors[vector][index].name}])"

    def _positions(self, letter: str, section: Mapping[str, Any]) -> list[Field]:
        names = Scope().claim_all(section)
        return [
            Field(
                f"{self.name}_{letter}_{names[name]}",
                note(entry.unit, entry.doc),
                getattr(entry, "value", 0.0),
            )
            for name, entry in section.items()
        ]

    def _init(self) -> Body:
        lines = self.listing.init(self._printer) or [Line("result", "k->unused", "0")]
        return Body(lines, [] if self.routines.plan.init.leaves("parameter") else ["p"])

    def _function(self, name: str) -> CFunction:
        results = ["dx" if name.startswith("dynamics") else "y"]
        results += ["nonzeros"] if name in ("dynamics_jacobian", "outputs_jacobian") else []
        parts = split(self.routines.plan.functions[name])
        return CFunction(name, results, [self._body(part, results) for part in parts])

    def _body(self, program: Program, results: list[str]) -> Body:
        targets = {entry: self._target(entry) for entry in program.results}
        variables = program.leaves("variable")
        loads = {name: line for name, line in self._loads.items() if name in variables}
        accesses = [*targets.values(), *(line.code for line in loads.values())]
        used = {access.partition("[")[0] for access in accesses} | (variables & {"t"})
        used |= {"k"} if program.leaves("stored") else set()
        lines = []
        if 0 < len(loads) <= _LOADS_AT_THE_TOP:
            lines, loads = [*loads.values(), Line("blank", "", "")], {}
        for line in self.listing.function(program, self._printer, targets):
            lines += [*(loads[name] for name in line.reads if name in loads), line]
        return Body(lines, [argument for argument in [*"ktxud", *results] if argument not in used])

    def _target(self, entry: Entry) -> str:
        if entry.derived:
            return f"nonzeros[{entry.position}]"
        if entry.function == "algebraic":
            return f"y[{self.vectors['z'][entry.position].name}]"
        if entry.function in ("branches", "events"):
            return f"y[{entry.position}]"
        if entry.function.startswith("after_"):
            return f"y[{self.vectors['x'][entry.position].name}]"
        array, letter = ("dx", "x") if entry.function == "dynamics" else ("y", "y")
        return f"{array}[{self.vectors[letter][entry.position].name}]"


def _cost(programs: Iterable[Program]) -> Cost:
    ops = [op for program in programs for op, _, _ in program.instructions if op not in LEAVES]
    return Cost(len(ops), sum(op in _SLOW for op in ops), sum(op in LIBRARY_CALLS for op in ops))
