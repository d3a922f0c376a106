"""Makes calls of those parts of an MX graph that CasADi cannot expand to scalar operations."""

import casadi

SOLVE, BSPLINE = "symloop_solve", "symloop_bspline"
"""The names of the functions that stand for them. A solve takes its matrix and its right side."""

_KEPT = {"never_inline": True}


def expandable(function: casadi.Function) -> casadi.Function:
    """The function, or one in which each solve and B-spline is a call, at any depth.

    It is only for reading: a call that stands for a solve does not compute one.
    """
    if not _has_obstacle(function):
        return function
    arguments = [casadi.MX.sym("a", function.sparsity_in(i)) for i in range(function.n_in())]
    results = function.call(arguments, True, False)
    rebuilt: dict[int, list[casadi.MX]] = {}
    stack = list(results)
    while stack:
        node = stack[-1]
        operands = [node.dep(i) for i in range(node.n_dep())]
        if waiting := [operand for operand in operands if hash(operand) not in rebuilt]:
            stack += waiting
        elif hash(stack.pop()) not in rebuilt:
            rebuilt[hash(node)] = _rebuilt(node, [rebuilt[hash(operand)] for operand in operands])
    return casadi.Function("expandable", arguments, [rebuilt[hash(each)][0] for each in results])


def _has_obstacle(function: casadi.Function) -> bool:
    if not function.is_a("MXFunction") or function.name() == BSPLINE:
        return False
    steps = [(function.instruction_id(k), k) for k in range(function.n_instructions())]
    return any(
        op in (casadi.OP_SOLVE, casadi.OP_BSPLINE)
        or (op == casadi.OP_CALL and _has_obstacle(function.instruction_MX(k).which_function()))
        for op, k in steps
    )


def _rebuilt(node: casadi.MX, operands: list[list[casadi.MX]]) -> list[casadi.MX]:
    """A node's results, from all the results of each of its operands."""
    if node.is_output():
        return [operands[0][node.which_output()]]
    args = [results[0] for results in operands]
    if node.op() == casadi.OP_CALL:
        return list(expandable(node.which_function()).call(args))
    if node.op() == casadi.OP_SOLVE:
        right, matrix = map(casadi.densify, args)
        symbols = [casadi.SX.sym("a", *matrix.shape), casadi.SX.sym("b", *right.shape)]
        # The result must use both arguments whole, or CasADi could prune them.
        mixed = casadi.sumsqr(symbols[0]) * casadi.sumsqr(symbols[1]) * symbols[1]
        solve = casadi.Function(SOLVE, symbols, [mixed], _KEPT)
        solution = solve(matrix.T if node.info().get("tr") else matrix, right)
        return [casadi.project(solution, node.sparsity())]
    if node.op() == casadi.OP_BSPLINE:
        points = [casadi.MX.sym("x", arg.sparsity()) for arg in args]
        return list(casadi.Function(BSPLINE, points, node.eval_mx(points), _KEPT).call(args))
    return list(node.eval_mx(args)) if args else [node]
