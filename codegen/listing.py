"""Statements for people to read: in the model's names, with its units, docs and equations."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..symbolic.graph.expression import COMPARISONS, CONDITIONS
from ..symbolic.graph.implicit import EquationBlock
from ..symbolic.graph.text import brief
from .algebraic_blocks import blocks_in
from .escaping import note
from .identifiers import Scope, suggest_name
from .printers.base import Printer
from .printers.formula import LONGEST, formulas
from .program import Instruction, Label, Program
from .routines import Entry, Routines
from .statements import Statement, lay_out

_ROLES = (
    dict.fromkeys(["add", "sub"], "offset")
    | dict.fromkeys(["mul", "div", "unless_positive"], "factor")
    | dict.fromkeys(["min", "max", *COMPARISONS], "limit")
)
_QUANTITY = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\()")
_MOST_PARTS = 4


class Line(NamedTuple):
    """A statement with its comment, which is still raw text."""

    kind: str
    target: str
    code: str
    comment: str = ""
    reads: tuple[str, ...] = ()  # the variables that no earlier line has read
    call: str = ""
    updates: tuple[tuple[str, str], ...] = ()


class Field(NamedTuple):
    """A named number in a struct, a class or a vector."""

    name: str
    comment: str
    value: float = 0.0


class Listing:
    """Names everything in a model's routines for one target, and prints their statements.

    `fields` names what lives in the parameter and constant structs, and `variables` what is local
    to a function. `access` is what joins a struct to its field.
    """

    def __init__(self, routines: Routines, *, fields: Scope, variables: Scope, access: str) -> None:
        model = routines.model
        self._plan, self._access, self._variables = routines.plan, access, variables
        self._fields = fields.claim_all([*model.parameters, *routines.definitions])
        self.locals = variables.claim_all(
            [*model.states, *model.inputs, *model.disturbances, *routines.definitions]
        )
        self._formulas, self._dynamics = model.formulas, list(model.dynamics.values())
        whole = self._plan.whole
        self.solvers = {
            block: variables.claim(f"solve_{whole.owners[index].name}")
            for block, index in blocks_in(whole).items()
        }
        self.parameters = [
            Field(self._fields[name], note(parameter.unit, parameter.doc), parameter.value)
            for name, parameter in model.parameters.items()
        ]
        self._slots = self._name_slots(fields)
        self.constants = list(self._slots.values())
        # What a user has to type, or will look for, under another name.
        names = self.locals | {name: self._fields[name] for name in model.parameters}
        self.renamed = {
            name: identifier for name, identifier in names.items() if name != identifier
        }

    def init(self, printer: Printer) -> list[Line]:
        """The statements that fill the constants `k` from the parameters `p`."""
        targets = {slot: f"k{self._access}{field.name}" for slot, field in self._slots.items()}
        statements = self._lay_out(self._plan.init, printer, targets, reread_results=True)
        return [Line(kind, target, code.text) for kind, target, code, _, _ in statements]

    def function(
        self, program: Program, printer: Printer, targets: Mapping[Entry, str]
    ) -> list[Line]:
        """The statements of one function."""
        lines, done = [], 0
        for statement in self._lay_out(program, printer, targets):
            fresh = program.instructions[done : statement.position + 1]
            done = statement.position + 1
            reads = tuple(value for op, _, value in fresh if op == "variable")
            kind, target, code, _, _ = statement
            comment = self._comment(program, statement)
            lines.append(Line(kind, target, code.text, comment, reads, code.call, code.updates))
        return lines

    def describe(self, block: EquationBlock) -> str:
        """What a solver's unknowns and arguments are, where it is first used."""
        own = {
            f: n for n, f in self._formulas.items() if f.op == "implicit" and f.value[0] == block
        }
        if not own:
            return "g = 0 gives the derivatives z of algebraic unknowns. J is dg/dz."
        args = next(iter(own)).args
        unknowns = ", ".join(own[node] for node in block.nodes(args))
        knowns = ", ".join(map(brief, args[: block.known_count]))
        others = ", and alike for others" * (len(own) > block.size)
        return f"g = 0 gives z = [{unknowns}] from a = [{knowns}]{others}. J is dg/dz."

    def _lay_out(
        self, program: Program, printer: Printer, targets: Mapping[Any, str], **options: bool
    ) -> list[Statement]:
        scope = self._variables.copy()
        texts = formulas(program, self._plain_name)

        def local(index: int) -> str:
            if label := program.labels.get(index):
                return scope.claim(label.name) if label.derived else self.locals[label.name]
            owner = program.owners[index]
            stem = self._slots[owner].name if isinstance(owner, int) else owner.name
            role = "case" if program.instructions[index].op in CONDITIONS else "term"
            return scope.claim(suggest_name(texts[index] or "") or f"{stem}_{role}")

        return lay_out(
            program,
            printer,
            leaf=self._leaf,
            local=local,
            targets=targets,
            solvers=self.solvers,
            solution=lambda _: scope.claim("solved"),
            **options,
        )

    def _name_slots(self, fields: Scope) -> dict[int, Field]:
        whole = self._plan.whole
        texts = formulas(whole)
        parameters = {field.name: field for field in self.parameters}
        roles = _roles(whole)
        slots = {}
        for slot in self._plan.init.results:
            op, _, value = whole.instructions[slot]
            label, formula = whole.labels.get(slot), texts[slot] or ""
            if op == "parameter":
                slots[slot] = parameters[self._fields[value]]
            elif label:
                name = fields.claim(label.name) if label.derived else self._fields[label.name]
                slots[slot] = Field(name, _joined(formula, note(label.unit, label.doc)))
            else:
                name = suggest_name(formula) or _constant_name(whole, slot, formula, roles)
                slots[slot] = Field(fields.claim(name), formula)
        return slots

    def _plain_name(self, leaf: Instruction) -> str:
        return self._slots[leaf.value].name if leaf.op == "stored" else str(leaf.value)

    def _leaf(self, leaf: Instruction) -> str:
        if leaf.op == "variable":
            return self.locals.get(leaf.value, "t")
        if leaf.op == "parameter":
            return f"p{self._access}{self._fields[leaf.value]}"
        return f"k{self._access}{self._slots[leaf.value].name}"

    def _comment(self, program: Program, statement: Statement) -> str:
        """The unit and doc, after the model's equation if the code no longer shows that."""
        source = statement.key or program.labels.get(statement.position)
        if source is None or statement.kind == "solution":
            return ""
        if isinstance(source, Label) and source.origin:
            equation = self._equation(Label(source.origin))
            return _joined(
                f"{source.origin}{equation and ' = '}{equation}, without its fixed factor",
                note(source.unit, source.doc),
            )
        if source.derived:
            return source.name if statement.key else ""
        equation = self._equation(source)
        shown = equation in (statement.code.text.replace(f"k{self._access}", ""), "")
        return _joined(
            "" if shown else f"{source.name} = {equation}", note(source.unit, source.doc)
        )

    def _equation(self, source: Label | Entry) -> str:
        if isinstance(source, Entry) and source.function == "dynamics":
            text = str(self._dynamics[source.position])
        else:
            text = str(self._formulas.get(source.name, ""))
        return text if len(text) <= LONGEST and "implicit(" not in text else ""


def renaming(renamed: Mapping[str, str]) -> str:
    """The changed names, as a phrase."""
    return ", ".join(f"{name} is {identifier}" for name, identifier in renamed.items())


def _roles(program: Program) -> dict[int, str]:
    """What each instruction is to the first varying operation that reads it."""
    return {
        arg: _ROLES.get(op, "const")
        for (op, args, _), fixed in zip(
            program.instructions[::-1], program.fixed[::-1], strict=True
        )
        for arg in args
        if not fixed
    }


def _constant_name(program: Program, slot: int, formula: str, roles: Mapping[int, str]) -> str:
    """Its role in an equation (`h_offset`). In a derivative, what it is made of (`D_mu_factor`)."""
    owner = program.owners[slot]
    if slot not in roles:  # it is a result, and nothing else
        return str(owner.name)
    parts = list(dict.fromkeys(_QUANTITY.findall(formula)))
    stem = "_".join(parts) if owner.derived and 0 < len(parts) <= _MOST_PARTS else owner.name
    return f"{stem}_{roles[slot]}"


def _joined(*parts: str) -> str:
    return "  ".join(filter(None, parts))
