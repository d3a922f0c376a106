"""SymPy's `integrate` and `solve`, which may run for ever, in a process that is stopped in time.

The process runs this file as a script, so it imports nothing but SymPy.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

# The limit is on CPU time, so that a busy machine gives the same answer. The clock is a backstop.
_WALL_FACTOR = 20
_POLL = 0.05  # seconds
# A root is the one meant if it has this many digits of a value that was found in floating point.
_SAME_ROOT = 1e-6
_MOST_FACTORED = 40  # operations; factoring more could use up the time


def within(seconds: float, function: Any, *arguments: Any) -> Any:
    """The result of one of this module's functions, or None if it fails or takes longer."""
    try:
        finished = subprocess.run(
            [sys.executable, "-P", __file__],
            input=pickle.dumps(sys.path) + pickle.dumps((seconds, function.__name__, arguments)),
            capture_output=True,
            timeout=seconds * _WALL_FACTOR,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return pickle.loads(finished.stdout)


def antiderivative(integrand: Any, variable: Any) -> Any:
    import sympy

    return sympy.integrate(integrand, variable, conds="none")


def root_near(equations: Sequence[Any], unknowns: Sequence[Any], point: Mapping[Any, float]) -> Any:
    """Formulas for the unknowns that make the equations zero, and have their values at the point.

    The shortest equation is solved first. An unknown that no equation fixes stays in the formulas.
    """
    import sympy

    def is_meant(root: Any, unknown: Any) -> bool:
        scale = abs(point[unknown]) or max(map(abs, point.values()))
        return abs(complex(root.evalf(subs=point)) - point[unknown]) <= _SAME_ROOT * scale

    def steps(left: list[Any]) -> Any:
        for equation in sorted(left, key=lambda e: (len(e.free_symbols & free), e.count_ops())):
            present = [x for x in unknowns if equation.has(x)]
            for unknown in sorted(present, key=lambda x: equation.diff(x).has(x)):
                try:
                    roots = sympy.solve(equation, unknown, check=False, simplify=False)
                    meant = [root for root in roots if is_meant(root, unknown)]
                except (NotImplementedError, TypeError, ZeroDivisionError):
                    continue
                yield from ((equation, unknown, root) for root in meant)

    free, solved = set(unknowns), dict[Any, Any]()
    left = list(equations)
    while left := [e for e in left if e.free_symbols & free and sympy.cancel(e) != 0]:
        equation, unknown, root = next(steps(left))
        left = [other.subs(unknown, root) for other in left if other is not equation]
        solved = {x: formula.subs(unknown, root) for x, formula in solved.items()} | {unknown: root}
    return {x: _shortest(formula) for x, formula in solved.items()}


def _shortest(formula: Any) -> Any:
    import sympy

    forms = [formula, sympy.factor_terms(formula)]
    if formula.count_ops() <= _MOST_FACTORED:
        forms.append(sympy.factor(formula))
    return min(forms, key=sympy.count_ops)


def _stop_at(deadline: float) -> None:
    while time.process_time() < deadline:
        time.sleep(_POLL)
    os._exit(1)


if __name__ == "__main__":
    sys.path[:] = pickle.load(sys.stdin.buffer)
    limit, name, given = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_stop_at, args=[time.process_time() + limit], daemon=True).start()
    pickle.dump(globals()[name](*given), sys.stdout.buffer)
