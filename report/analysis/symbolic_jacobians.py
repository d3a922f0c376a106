"""The Jacobians as formulas, in text and LaTeX."""

from ...analysis.linear.symbolic_jacobians import SymbolicJacobians, axis_names
from ...common.result import as_latex, as_text
from ...symbolic.graph import expression as ex


@as_text.register
def jacobians_text(jacobians: SymbolicJacobians) -> str:
    model, formulas = jacobians.model, jacobians.formulas
    lines = [f"The Jacobians of {model.name}; entries that are not listed are zero", ""]
    for letter, (rows, columns) in axis_names(model).items():
        for row, nodes in zip(rows, jacobians.entries[letter], strict=True):
            cells = zip(columns, nodes, strict=True)
            lines += [f"{letter}[{row}, {n}] = {node}" for n, node in cells if node is not ex.ZERO]
    if formulas:
        lines += ["", "where", *(f"  {name} = {node}" for name, node in formulas.items())]
    return "\n".join(lines)


@as_latex.register
def jacobians_latex(jacobians: SymbolicJacobians) -> str:
    import sympy

    named = [*zip("ABCD", jacobians, strict=True), *jacobians.definitions.items()]
    lines = [f"{sympy.latex(sympy.Symbol(name))} &= {sympy.latex(value)}" for name, value in named]
    return r"\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}"
