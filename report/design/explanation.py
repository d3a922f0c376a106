"""The derivation of a linearizing law, as in the appendix of a paper."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path

from ...common.errors import InputError, listing
from ...common.files import write_text
from ...common.formatting import number
from ...common.result import as_latex, as_text
from ...design.nonlinear.explanation import Explanation
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.graph.expression import Node
from .. import document
from ..document import Chapter, Identity, Side
from .findings import caveat_sentences, check_sentence, zero_dynamics_sentence

_MOST_LISTED = 40  # names or definitions, in one list

Blocks = Iterator[str | Identity]


@as_text.register
def explanation_text(explanation: Explanation) -> str:
    return document.plain_text(*_document(explanation))


@as_latex.register
def explanation_latex(explanation: Explanation) -> str:
    return document.latex_body(*_document(explanation))


def html_body(explanation: Explanation) -> str:
    return document.html_body(*_document(explanation))


def html_page(explanation: Explanation) -> str:
    return document.html_document(*_document(explanation))


def latex_page(explanation: Explanation) -> str:
    return document.latex_document(*_document(explanation))


def save(explanation: Explanation, path: str | PathLike[str]) -> None:
    pages = {".html": html_page, ".htm": html_page, ".tex": latex_page}
    if (page := pages.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: the name of a derivation must end in .html or .tex")
    write_text(path, page(explanation))


def _document(explanation: Explanation) -> tuple[str, list[Chapter]]:
    writer = _Appendix(explanation)
    chapters = {
        "The plant": writer.plant,
        "The derivatives of the outputs": writer.derivatives,
        "The decoupling matrix": writer.decoupling,
        "The zero dynamics": writer.zero_dynamics,
        "The law": writer.law,
        "Assumptions": writer.assumptions,
    }
    title = f"Derivation of {explanation.law.name}"
    return title, [Chapter(heading, list(write())) for heading, write in chapters.items()]


def _all(names: Iterable[str]) -> str:
    return listing(names, _MOST_LISTED)


class _Appendix:
    """Writes the chapters in order, and defines each name where it is first used."""

    def __init__(self, explanation: Explanation) -> None:
        self.found, self.form = explanation, explanation.implicit
        self._shown: set[str] = set()
        self._step = explanation.plant.sample_time

    def plant(self) -> Blocks:
        plant, form = self.found.plant, self.form
        yield f"Its states are {_all(plant.states)}, and it is driven by {_all(plant.inputs)}."
        explicit = {x: e.node for x, e in plant.dynamics.items() if not (form and x in form.states)}
        yield from (Identity(Side(x, 1, bool(self._step)), rate) for x, rate in explicit.items())
        nodes = list(explicit.values())
        if form:
            unknowns = (f"{x}'" if x else n for x, n in zip(form.states, form.names, strict=True))
            yield (
                f"It obeys M a + h = B u, where the vector a holds {_all(unknowns)}, and the "
                f"vector u holds {_all(self.found.inputs)}:"
            )
            matrices = {"M": form.mass, "h": [[entry] for entry in form.bias], "B": form.gain}
            yield from (Identity(Side(name), rows) for name, rows in matrices.items())
            nodes += [entry for rows in matrices.values() for row in rows for entry in row]
        yield from self._where(nodes, {**plant.formulas, **self.found.definitions})
        used = ex.names_in([*nodes, *needed_by(nodes, self.found.definitions).values()])
        for name, state in self.found.law.states.items():
            if state.doc and name in used and name not in plant.linked:
                yield f"These equations are written with {name}, the law's {state.doc}."
        yield from self.found.stages

    def derivatives(self) -> Blocks:
        found, form = self.found, self.form
        if self._step:
            yield f"A derivative here is the forward difference over one sample of {self._step:g}."
        for y, lower in found.derivatives.items():
            if form:
                rates = map(ex.symbol, form.names)
                highest = ex.dot(form.jacobian[y], rates) + form.rest[y]
                acting = "The inputs first act, through a,"
            else:
                row = dict(zip(found.inputs, found.decoupling[y], strict=True))
                highest = found.drift[y] + ex.dot(row.values(), map(ex.symbol, row))
                names = [u for u, entry in row.items() if entry is not ex.ZERO]
                acting = f"{_all(names)} first appear{'s' * (len(names) == 1)}"
            degree = len(lower)
            yield f"The output {y} has relative degree {degree}. {acting} in derivative {degree}:"
            self._shown.add(y)
            for order, node in enumerate([*lower, highest]):
                node = found.definitions.get(y, node) if node is ex.symbol(y) else node
                if order or node is not ex.symbol(y):
                    yield Identity(Side(y, order), node)
                    yield from self._where([node], found.definitions)

    def decoupling(self) -> Blocks:
        found, form = self.found, self.form
        if form:
            yield (
                "The highest derivatives have the gradient J in a, so their gradient in u is J "
                "times the inverse of M times B. The law solves the equations together, and never "
                "forms that matrix."
            )
            yield Identity(Side("J"), list(form.jacobian.values()))
        else:
            yield f"Each row is a highest derivative's gradient in {_all(found.inputs)}:"
            yield Identity(Side("A"), list(found.decoupling.values()))
        if found.singular_where is None:
            yield "It is too large to say in formulas where it is singular."
        elif found.singular_where:
            yield "The decoupling matrix can lose rank only where one of these holds:"
            yield from (Identity(None, node) for node in found.singular_where)
            yield from self._where(found.singular_where, found.definitions)
        else:
            yield "The decoupling matrix has full rank in every state in which it has a value."

    def zero_dynamics(self) -> Blocks:
        yield zero_dynamics_sentence(self.found.findings)
        if not (form := self.found.normal_form) or not form.internal:
            return
        yield f"The internal coordinates are {_all(form.internal)}."
        yield from (Identity(Side(name), x) for name, x in form.internal.items() if x.args)
        rates = form.rates
        if held := form.zero_dynamics:
            yield "With the outputs held at their references, they obey:"
            rates = dict(zip(held.states, held.linked_dynamics, strict=True))
        else:
            yield "No closed form was found with the outputs held. In the plant's variables:"
        yield from (Identity(Side(name, 1, bool(self._step)), x) for name, x in rates.items())
        yield from self._where(rates.values(), self.found.plant.formulas)

    def law(self) -> Blocks:
        law = self.found.ideal
        yield "The inputs that give each output the highest derivative that is wanted of it are:"
        nodes = []
        for name, equation in law.outputs.items():
            node = equation.node
            if node.op == "symbol" and node.value in law.definitions.keys() - self._shown:
                self._shown.add(node.value)
                node = law.formulas[node.value]
            nodes.append(node)
            yield Identity(Side(name), node)
        for name, equation in law.dynamics.items():
            nodes.append(equation.node)
            yield Identity(Side(name, 1, law.is_discrete), equation.node)
        yield from self._where(nodes, {name: e.node for name, e in law.definitions.items()})
        if own := {n: p for n, p in law.parameters.items() if n not in self.found.plant.parameters}:
            values = (f"{name} = {number(entry.value)}" for name, entry in own.items())
            yield f"It is tuned with {_all(values)}."

    def assumptions(self) -> Blocks:
        law, plant = self.found.law, self.found.plant
        measured = [name for name in law.inputs if name in plant.linked]
        yield f"The law reads {_all(measured)}, without noise or delay."
        if known := [name for name in plant.parameters if name in law.parameters]:
            values = (f"{name} = {number(law.values[name])}" for name in known)
            yield f"It takes the model as exact, with {_all(values)}."
        if plant.disturbances:
            yield f"It takes {listing(plant.disturbances)} as constant when it differentiates."
        ranges = {u: (v.min, v.max) for u, v in plant.inputs.items()}
        if limited := [u for u, ends in ranges.items() if min(map(abs, ends)) < float("inf")]:
            yield f"The formulas leave out the limits of {_all(limited)}, which the law keeps."
        if self.found.can_fall_back:
            yield "The formulas leave out the fallback: near a singularity it applies fixed inputs."
        if law.sample_time:
            yield f"It is sampled every {law.sample_time:g}."
        yield from caveat_sentences(self.found.findings)
        yield check_sentence(self.found.findings)

    def _where(self, nodes: Iterable[Node], formulas: Mapping[str, Node]) -> Blocks:
        """The definitions behind the nodes that are not yet shown, the outermost first."""
        fresh = {name: node for name, node in formulas.items() if name not in self._shown}
        nodes = list(nodes)
        names = [name for name in ex.names_in(nodes) if name in fresh]
        needed = needed_by(nodes, fresh)
        names = list(dict.fromkeys([*names, *reversed(needed)]))
        self._shown.update(names)
        if names:
            yield "where"
        yield from (Identity(Side(name), fresh[name]) for name in names[:_MOST_LISTED])
        if more := names[_MOST_LISTED:]:
            yield f"with {len(more)} more definitions, which are left out here."
