"""The passes in their order: from the functions that are wanted to programs ready for printing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .passes.factors import group_factors
from .passes.hoisting import hoist
from .passes.powers import expand_powers
from .passes.reciprocals import share_reciprocals
from .program import Program


@dataclass(frozen=True)
class Plan:
    """Functions that share one `init`. A slot is a result of `init`, numbered by its position in `whole`."""

    whole: Program
    init: Program
    functions: Mapping[str, Program]


def optimise(program: Program, functions: Mapping[str, Iterable[Any]]) -> Plan:
    """Optimise a program and split it into functions, each given by the keys of its results."""
    whole = group_factors(expand_powers(program))
    init, rest = hoist(whole)
    programs = {
        name: share_reciprocals(rest.computing({key: rest.results[key] for key in keys}))
        for name, keys in functions.items()
    }
    return Plan(whole, init, programs)
