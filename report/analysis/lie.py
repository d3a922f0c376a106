"""A Lie derivative or a bracket, followed by the definitions that it needs."""

from ...analysis.structure.formulas import is_printable
from ...analysis.structure.lie import LieExpression
from ...common.result import as_latex, as_text
from ..latex import latex_name, to_latex
from ..tables import latex_equations, latex_matrix


@as_text.register
def lie_text(lie: LieExpression) -> str:
    if not _is_printable(lie):
        return f"A formula too long to print. Its value: {lie.value}"
    sign = ":" if lie.is_field else " ="
    lines = [f"{name}{sign} {node}" for name, node in lie.entries.items()]
    definitions = [f"  {name} = {node}" for name, node in lie.definitions.items()]
    return "\n".join(lines + ["where"] * bool(definitions) + definitions)


@as_latex.register
def lie_latex(lie: LieExpression) -> str | None:
    if not _is_printable(lie):
        return None
    nodes = list(lie.entries.values())
    first = latex_matrix([node] for node in nodes) if lie.is_field else to_latex(nodes[0])
    definitions = [(latex_name(name), to_latex(node)) for name, node in lie.definitions.items()]
    return latex_equations([("", first), *definitions])


def _is_printable(lie: LieExpression) -> bool:
    return is_printable([*lie.entries.values(), *lie.definitions.values()])
