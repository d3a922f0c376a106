"""A block of algebraic equations as a CasADi function, with the solution of every other target."""

from collections.abc import Callable
from functools import cache
from typing import Any

import casadi
import numpy as np

from ..evaluation import block_values
from ..graph.derivatives import block_jacobians
from ..graph.implicit import EquationBlock


@cache  # for ever, since CasADi keeps no reference to the Python side of a callback
def block_function(
    block: EquationBlock, count: int, to_sx: Callable[..., casadi.SX]
) -> casadi.Function:
    """From the `count` arguments of the block's nodes, as one column, to its unknowns."""
    return _BlockCallback(block, count, to_sx)


class _BlockCallback(casadi.Callback):
    def __init__(self, block: EquationBlock, count: int, to_sx: Callable[..., casadi.SX]) -> None:
        super().__init__()
        self._block, self._count, self._to_sx = block, count, to_sx
        self.construct("solve")

    def get_sparsity_in(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(self._count)

    def get_sparsity_out(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(self._block.size)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        args = tuple(np.frombuffer(arguments[0]).tolist())
        np.frombuffer(results[0])[:] = block_values(self._block, args)
        return 0

    def has_jacobian(self) -> bool:
        return True

    def get_jacobian(self, name: str, *layout: Any) -> casadi.Function:
        block = self._block
        args, z = casadi.SX.sym("args", self._count), casadi.SX.sym("z", block.size)
        pairs = zip(
            [*block.unknowns, *block.knowns], [*z.nonzeros(), *args.nonzeros()], strict=False
        )
        symbols = {placeholder.value: symbol for placeholder, symbol in pairs}
        by_unknowns, by_knowns = (
            casadi.horzcat(*(self._to_sx(row, symbols) for row in matrix)).T
            for matrix in block_jacobians(block)
        )
        by_guesses = casadi.SX(block.size, self._count - block.known_count)
        slopes = casadi.horzcat(-casadi.solve(by_unknowns, by_knowns), by_guesses)
        return casadi.Function(name, [args, z], [slopes], *layout)
