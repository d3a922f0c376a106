"""The passes in their order: from the functions that are wanted to programs ready for printing."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from .passes.calls import expand_powers, share_sines
from .passes.factor_propagation import propagate_factors
from .passes.factors import group_factors
from .passes.hoisting import hoist
from .passes.reciprocals import share_reciprocals
from .program import Program


@dataclass(frozen=True)
class OptimisedProgram:
    """Functions that share one `init`, whose results are slots, keyed by position in `whole`."""

    whole: Program
    init: Program
    functions: Mapping[str, Program]


def optimise(
    program: Program, functions: Mapping[str, Collection[Any]], *, interpreted: bool = False
) -> OptimisedProgram:
    """Optimise a program and split it into functions, each given by the keys of its results.

    In an `interpreted` language every operation costs about the same, so only their number counts.
    """
    whole = group_factors(share_sines(expand_powers(program, quarters=not interpreted)))
    if interpreted:
        whole = propagate_factors(whole, list(functions.values()))
    init, rest = hoist(whole)
    programs = {
        name: rest.computing({key: rest.results[key] for key in keys})
        for name, keys in functions.items()
    }
    if not interpreted:
        programs = {name: share_reciprocals(function) for name, function in programs.items()}
    return OptimisedProgram(whole, init, programs)
