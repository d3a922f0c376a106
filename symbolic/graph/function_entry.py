"""All that symloop needs to know of a function. `functions.py` is the table of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from . import expression as ex
from .expression import Node, Operand
from .intervals import Enclosure

Derivative = Callable[[Node, Sequence[Node], Sequence[Node]], Node]


@dataclass(frozen=True, kw_only=True)
class Function:
    """One entry of the table. Each spelling is `name` unless it is given."""

    name: str
    arity: int = 1
    chains: bool = False
    """Whether f(a, b, c) may be written for f(f(a, b), c)."""
    format: int = 1
    """The first format of model files that has it. Only those of format 1 reserve their names."""

    derivative: Derivative
    """Its rate, from its value, its arguments and their rates."""
    bounds: Callable[..., Enclosure]
    """Its enclosure, from the function itself and the enclosures of its arguments."""
    domain: tuple[float, float] = (-math.inf, math.inf)
    """Of its first argument. An end belongs to the domain if it is among the `cusps`."""
    cusps: tuple[tuple[float, ...], ...] = ()
    """The arguments at which it has a value but no slope. `derivative` gives zero there."""
    degree: Fraction | int | None = None
    """The d of f(k x) = k^d f(x), which gives its unit. Without one it takes pure numbers."""

    boundaries: Callable[..., list[tuple[Node, Node]]] = lambda *args: []
    """The pairs of values whose order decides which of its smooth pieces holds."""
    piece: Callable[..., Node] | None = None
    """That piece, from the sign of each pair's difference and then the arguments."""
    stair: Callable[..., Node] | None = None
    """For a function with endless pieces: what is a whole number at each of its jumps. Its `piece`
    is then told by the floor of that, in place of the signs."""
    identity: Callable[..., Node] | None = None
    """The same in other functions, for exact arithmetic, which then knows how they are related.
    Without one, its power series follows from `ball` and `derivative`."""
    ball: Callable[..., Any] | None = None
    """Its value on flint's balls, if that is not their method called `name`."""

    sympy: str | None = ""
    """Its path in SymPy. With None, SymPy is given the `identity`."""
    casadi: str | None = ""
    """With None, CasADi lacks it, and the conversions spell it out."""
    numpy: str | None = ""
    """With None, NumPy lacks it, and the function of `math` is applied to each element."""
    python: str = ""
    """On floats, as an expression in {0} and {1}, if it is not the function of `math`."""
    c: str = ""
    """In <math.h>, where single precision adds an f, unless there is a `c_body`."""
    c_body: str = ""
    """An expression in a and b, with {f} after each literal, for a function that C lacks."""
    vectorised: bool = False
    """Whether the kernel templates define it on vectors. If not, C is called for each lane."""
    latex: tuple[str, str] | None = None
    """What stands before and after its arguments, if not its name and brackets."""
    mathml: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        for spelling in ("sympy", "casadi", "numpy", "c"):
            if getattr(self, spelling) == "":
                object.__setattr__(self, spelling, self.name)

    def __call__(self, *args: Operand) -> Node:
        return ex.apply(self.name, *args)

    def on_arrays(self) -> Callable[..., Any]:
        """Its floating-point value, which is NaN or infinite outside its domain."""
        import numpy as np

        if self.numpy is None:
            return np.vectorize(getattr(math, self.name), otypes=[float])
        ufunc: np.ufunc = getattr(np, self.numpy)
        return ufunc

    def on_balls(self, *args: Any) -> Any:
        return self.ball(*args) if self.ball else getattr(type(args[0]), self.name)(*args)

    @property
    def ends(self) -> list[tuple[float, int, bool]]:
        """Each finite end of the domain, its inward direction, and whether it is included."""
        sides = zip(self.domain, (1, -1), strict=True)
        return [(end, side, (end,) in self.cusps) for end, side in sides if math.isfinite(end)]
