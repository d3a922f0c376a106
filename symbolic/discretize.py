"""From a continuous model to a discrete one, with the inputs held between samples."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..common.arguments import positive
from ..common.arrays import Array
from ..common.errors import InputError, listing, suggest
from .angles import period_of
from .dead_time import cut_delays
from .derivation import Derivation
from .entries import Equation
from .evaluation import float_values
from .features import checks_features
from .graph import expression as ex
from .graph.derivatives import jacobian
from .graph.elimination import factor_nodes, plan_elimination, solve_nodes
from .graph.expression import ONE, ZERO, Node
from .graph.functions import JUMPING
from .hybrid.sampled_events import with_sampled_events
from .invariants import require_kept, stabilized
from .matched_poles import matched
from .model import Model
from .names import unique_name

METHODS = ("auto", "zoh", "tustin", "matched", "rk4", "euler")

# A model marks by these docs, which last through files and renaming, the states for which it has
# a step of its own, and the definition that this step is written in.
OWN_STEP = "its rate is the mean over one sampling step"
STEP_LENGTH = "the sampling step, once the model is discretized"

Point = Mapping[str, Node]
Matrix = list[list[Node]]

_MOST_SUBSTEPS = 8
_LARGEST_SYMBOLIC_EXPONENTIAL = 3
_SERIES_BELOW = 1e-3  # here four terms of (exp(z) - 1)/z err by 1e-14, and the quotient by 1e-13
_SERIES_TERMS = 8
_SPARE_DOUBLINGS = 12  # with the terms above: exact to rounding until a pole is 200 times as fast


@checks_features
def discretize(
    model: Model, sample_time: float, method: str = "auto", *, prewarp: float | None = None
) -> Model:
    """The model in discrete time, with the same names.

    | method | what it is |
    |---|---|
    | zoh | exact, for dynamics that are linear in the states with constant coefficients |
    | tustin | the bilinear rule; for nonlinear dynamics, its first Newton step (order 2) |
    | matched | poles and zeros go to exp(s T), for a linear model with one output |
    | rk4 | Runge-Kutta, in up to 8 substeps, as the fastest pole at the model's values needs |
    | euler | forward Euler |
    | auto | zoh where it applies, else rk4, or tustin if the model is too stiff for that |

    Parameters stay adjustable, except that zoh fixes those in a coupled state matrix of more than
    three states: they become definitions. Under tustin the states are half a sample behind
    the outputs, so a state that is also an output is renamed to `<name>_stored`. With `prewarp`,
    tustin keeps the response at that frequency, in radians per unit of time, exactly. A delay
    becomes a shift register, which starts filled with the signal at the model's values.
    Events are looked for at each sample, and a state that one sets is stored as `<name>_before`.
    A Kalman filter's covariance has a step of its own, which keeps it positive under every method.
    """
    if method not in METHODS:
        raise InputError(f"there is no discretization {method!r}. {suggest(str(method), METHODS)}")
    if model.is_discrete:
        raise InputError(
            f"{model.name} is discrete already, with sample time {model.sample_time:g}"
        )
    if "delay" in model.features:
        # A shift register no longer shows that an output is a copy of an angle.
        outputs = {n: replace(e, period=period_of(model, n)) for n, e in model.outputs.items()}
        cut = cut_delays(model.replace(outputs=outputs))
        return cut.with_buffers(discretize(cut.model, sample_time, method, prewarp=prewarp))
    if model.events:
        if method == "matched":
            raise InputError("matched makes new states, which no event can set: use zoh or tustin")
        smooth = discretize(model.replace(events={}), sample_time, method, prewarp=prewarp)
        return with_sampled_events(model, smooth)
    sampled = model.replace(sample_time=sample_time)
    step = sample_time if prewarp is None else _warped(sample_time, prewarp, method)
    if not model.states:
        return sampled
    if own := [name for name, state in model.states.items() if state.doc == OWN_STEP]:
        return _with_own_steps(model, own, sample_time, method, prewarp)
    if method == "matched":
        return matched(model, sample_time)
    stepper = _Stepper(model, sample_time)
    if prewarp is not None:
        method = "tustin"
    elif method == "auto":
        method = "tustin" if stepper.substeps() > _MOST_SUBSTEPS else "rk4"
        method = method if stepper.moving_coefficients() else "zoh"
    if method == "tustin":
        stepper = _Stepper(_with_outputs_apart(model), sample_time)
        stepper.step = ex.constant(step)
    sampled = stepper.as_model(getattr(stepper, method)())
    if not model.invariants:
        return sampled
    require_kept(model)
    if method == "tustin":
        raise InputError(
            f"{model.name} has invariants ({listing(model.invariants)}), and the states of tustin "
            "are off them. Use rk4, with a sample time that is short enough for it."
        )
    # No explicit rule keeps a curved invariant, so each sample halves its error instead.
    return stabilized(sampled, 0.5 / sample_time)


def _warped(sample_time: float, frequency: float, method: str) -> float:
    """The step with which the bilinear rule maps this frequency onto itself."""
    if method not in ("auto", "tustin"):
        raise InputError(f"`prewarp=` belongs to tustin, not to {method}")
    if (angle := positive("prewarp", frequency) * sample_time) >= math.pi:
        raise InputError(
            f"`prewarp=` must be below the Nyquist frequency, {math.pi / sample_time:.6g}"
        )
    return 2 * math.tan(angle / 2) / frequency


def _with_own_steps(
    model: Model, own: Sequence[str], sample_time: float, method: str, prewarp: float | None
) -> Model:
    """Those states move by their mean rates, and are held while the method steps the others."""
    step = Equation(sample_time, doc=STEP_LENGTH)
    definitions = {n: step if e.doc == STEP_LENGTH else e for n, e in model.definitions.items()}
    rates = {name: unique_name(f"{name}_mean_rate", model.linked) for name in own}
    others = [name for name in model.states if name not in rates]
    held = model.replace(
        states={name: model.states[name] for name in others},
        dynamics={name: model.dynamics[name] for name in others},
        inputs={**model.inputs, **{name: model.states[name] for name in own}},
        definitions=definitions | {rate: model.dynamics[name] for name, rate in rates.items()},
    )
    stepped = discretize(held, sample_time, method, prewarp=prewarp)
    names = dict(zip(others, stepped.states, strict=True))
    moved = {name: ex.symbol(name) + step.node * ex.symbol(rate) for name, rate in rates.items()}
    return stepped.replace(
        states={names.get(name, name): state for name, state in model.states.items()},
        dynamics={**stepped.dynamics, **moved},
        inputs=model.inputs,
    )


def _with_outputs_apart(model: Model) -> Model:
    """The same model, with each output that depends on a state moved to a definition."""
    copies = {
        name: unique_name(f"{name}_stored", model.linked)
        for name in model.outputs
        if not model.states.keys().isdisjoint(ex.names_in([model.linked[name]]))
    }
    inner = model.renamed(copies).select(
        outputs=[name for name in model.outputs if name not in copies]
    )
    return inner.replace(
        outputs={
            name: Equation(ex.symbol(copies[name]), e.unit, e.doc, period_of(model, name))
            if name in copies
            else inner.outputs[name]
            for name, e in model.outputs.items()
        }
    )


class _Stepper:
    """Each method returns the next states, in terms of definitions that it adds to `derivation`."""

    def __init__(self, model: Model, sample_time: float) -> None:
        self.model, self.sample_time, self.step = model, sample_time, ex.constant(sample_time)
        self.derivation = Derivation(model)
        self.states = {name: ex.symbol(name) for name in model.states}
        self.rates = {name: equation.node for name, equation in model.dynamics.items()}
        self.matrix = jacobian(model.linked_dynamics, list(model.states))
        self.outputs = dict(model.outputs)
        self.fixed: list[str] = []

    def moving_coefficients(self) -> list[str]:
        """What keeps the dynamics from being A x + b(u) with a constant A."""
        names = ex.names_in(entry for row in self.matrix for entry in row)
        moving = [name for name in names if name not in self.model.parameters]
        nodes = list(ex.postorder(self.model.linked_dynamics))
        branching = ex.names_in(node for node in nodes if node.op in (*ex.COMPARISONS, *JUMPING))
        moving += [name for name in branching if name in self.states]
        return list(dict.fromkeys(moving + ["t"] * (ex.TIME in set(nodes))))

    def numeric_matrix(self) -> Array:
        entries = float_values((entry for row in self.matrix for entry in row), self.model.values)
        return np.nan_to_num(np.reshape(entries, (len(self.states), -1)), posinf=0, neginf=0)

    def fastest_pole(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.numeric_matrix())).max())

    def substeps(self) -> int:
        return max(1, math.ceil(self.fastest_pole() * self.sample_time))

    def euler(self) -> Point:
        return {name: state + self.step * self.rates[name] for name, state in self.states.items()}

    def rk4(self) -> Point:
        count = min(self.substeps(), _MOST_SUBSTEPS)
        step, point = self.step / count, dict(self.states)
        for substep in range(count):
            slopes: list[Point] = []
            for stage, fraction in enumerate((0, 0.5, 0.5, 1), start=4 * substep + 1):
                moved = (
                    {n: x + fraction * step * slopes[-1][n] for n, x in point.items()}
                    if slopes
                    else point
                )
                rates = self._at(self.rates, moved, (substep + fraction) * step, f"stage{stage}")
                slopes.append(
                    {n: self._named(f"{n}_rate{stage}", rate) for n, rate in rates.items()}
                )
            first, second, third, fourth = slopes
            point = {
                n: x + step / 6 * (first[n] + 2 * (second[n] + third[n]) + fourth[n])
                for n, x in point.items()
            }
        return point

    def tustin(self) -> Point:
        """The stored state is x - (T/2) f(x, u), whose next value needs no future input."""
        slopes = {
            (row, column): self._named(
                f"{name}_by_{other}", self.derivation.partial(self.rates[name], other)
            )
            for row, name in enumerate(self.states)
            for column, other in enumerate(self.states)
            if self.matrix[row][column] is not ZERO
        }
        plan = plan_elimination(len(self.states), list(slopes))
        lu = factor_nodes(plan, 2 / self.step, list(slopes.values()), self._named)
        rates = [self._named(f"{name}_rate", rate) for name, rate in self.rates.items()]
        moves = solve_nodes(plan, lu, rates, self._named)
        half = {
            n: self._named(f"{n}_half_step", move)
            for n, move in zip(self.states, moves, strict=True)
        }
        now = {name: state + half[name] for name, state in self.states.items()}
        outputs = self._at({name: e.node for name, e in self.outputs.items()}, now, ZERO, "now")
        self.outputs = {
            name: Equation(outputs[name], e.unit, e.doc, e.period)
            for name, e in self.outputs.items()
        }
        return {name: state + 2 * half[name] for name, state in self.states.items()}

    def zoh(self) -> Point:
        """x + G f(x, u), where G is the integral of exp(A s) over one sample."""
        if moving := self.moving_coefficients():
            raise InputError(
                f"{self.model.name} is not linear in its states with constant coefficients, "
                f"because of {listing(moving)}, so it has no exact zero-order hold. "
                "Use rk4 or tustin."
            )
        parameters = ex.names_in(entry for row in self.matrix for entry in row)
        is_coupled = any(
            e is not ZERO for i, row in enumerate(self.matrix) for j, e in enumerate(row) if i != j
        )
        if not is_coupled:
            gains = _diagonal([self._scalar_gain(row[i]) for i, row in enumerate(self.matrix)])
        elif parameters and len(self.states) <= _LARGEST_SYMBOLIC_EXPONENTIAL:
            gains = self._symbolic_gains()
        else:
            self.fixed, gains = parameters, self._numeric_gains()
        rates = [self._named(f"{name}_rate", rate) for name, rate in self.rates.items()]
        return {
            n: x + ex.dot(row, rates)
            for (n, x), row in zip(self.states.items(), gains, strict=True)
        }

    def _scalar_gain(self, pole: Node) -> Node:
        if pole is ZERO:
            return self.step
        turn = self._named("pole_step", pole * self.step)
        series = self.step * (1 + turn / 2 * (1 + turn / 3 * (1 + turn / 4)))
        return self._named(
            "hold_gain", ex.where(abs(turn) < _SERIES_BELOW, series, (ex.exp(turn) - 1) / pole)
        )

    def _numeric_gains(self) -> Matrix:
        from scipy.linalg import expm

        size = len(self.states)
        block = np.block([[self.numeric_matrix(), np.eye(size)], [np.zeros((size, 2 * size))]])
        return [
            [ex.constant(gain) for gain in row]
            for row in expm(block * self.sample_time)[:size, size:]
        ]

    def _symbolic_gains(self) -> Matrix:
        """A series over a small part of the sample, doubled up by G(2h) = G(h) (2 I + A G(h))."""
        doublings = _SPARE_DOUBLINGS + math.ceil(math.log2(self.substeps()))
        small, size = self.step / 2**doublings, len(self.states)
        matrix = [[self._named("state_matrix", entry) for entry in row] for row in self.matrix]
        gains = _diagonal([small] * size)
        for term in range(_SERIES_TERMS, 1, -1):
            gains = self._product(matrix, gains, small / term, small)
        for _ in range(doublings):
            gains = self._product(
                gains, self._product(matrix, gains, ONE, ex.constant(2)), ONE, ZERO
            )
        return gains

    def _product(self, left: Matrix, right: Matrix, scale: Node, shift: Node) -> Matrix:
        """scale left right + shift I"""
        columns = list(zip(*right, strict=True))
        return [
            [
                self._named("hold_gain", scale * ex.dot(row, column) + (shift if i == j else 0))
                for j, column in enumerate(columns)
            ]
            for i, row in enumerate(left)
        ]

    def _named(self, name: str, node: Node) -> Node:
        return self.derivation.define(name, node) if node.args else node

    def _at(self, nodes: Point, point: Point, later: Node, label: str) -> dict[str, Node]:
        """The nodes at other states and a later time, through copies of the definitions."""
        known = {
            ex.symbol(name): self._named(f"{name}_{label}", node) for name, node in point.items()
        }
        known[ex.TIME] = ex.TIME + later
        for name, formula in self.derivation.needed(nodes.values()).items():
            (moved,) = ex.fold([formula], ex.rebuild, known)
            known[ex.symbol(name)] = (
                ex.symbol(name) if moved is formula else self._named(f"{name}_{label}", moved)
            )
        return dict(zip(nodes, ex.fold(nodes.values(), ex.rebuild, known), strict=True))

    def as_model(self, following: Point) -> Model:
        model = self.model
        added = {
            name: node
            for name, node in self.derivation.formulas.items()
            if name not in model.formulas
        }
        fixed = {name: model.parameters[name] for name in self.fixed}
        return model.replace(
            sample_time=self.sample_time,
            parameters={
                name: entry for name, entry in model.parameters.items() if name not in fixed
            },
            definitions={n: Equation(v.value, v.unit, v.doc) for n, v in fixed.items()}
            | dict(model.definitions)
            | added,
            outputs=self.outputs,
            dynamics={
                name: Equation(node, model.states[name].unit) for name, node in following.items()
            },
        )


def _diagonal(entries: Sequence[Node]) -> Matrix:
    return [
        [entry if i == j else ZERO for j in range(len(entries))] for i, entry in enumerate(entries)
    ]
