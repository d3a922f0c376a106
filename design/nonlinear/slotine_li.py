"""Slotine and Li's adaptive law, for unknowns that are linear in M and h and not in the rates.

With the surface s, the law is B u = M v + h - C s at the estimates, and the estimates follow
-gain Y' s, where Y is the gradient of that sum in them. As M' - 2 C is skew-symmetric, the sum of
s' M s and the estimates' squared errors over their gains falls at twice the bandwidth times s' M s.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...common.arrays import Array
from ...common.errors import listing
from ...common.formatting import rounded
from ...symbolic import DesignError
from ...symbolic.exact import ExactModel
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, ZERO, Node, dot
from ..law import deriving, value_of
from .implicit_form import ImplicitForm
from .inverse import Inverse
from .regressor import require_linear, typical_sizes


class SlotineLi:
    """The terms of the law for one plant. Each list of nodes is in the order of the outputs."""

    def __init__(self, inverse: Inverse, form: ImplicitForm, hats: Mapping[str, str]) -> None:
        self.inverse, self.law, self.hats = inverse, inverse.law, hats
        self._order = order = _driven_by_output(inverse, form, hats)
        model, signs = inverse.chains.model, self._signs(form)
        self._signs_by_output = [signs[i] for i in order]
        self.mass = [[signs[i] * form.mass[i][j] for j in order] for i in order]
        self.bias = [signs[i] * form.bias[i] for i in order]
        self._speeds = [str(form.states[i]) for i in order]
        self._rates = {x: e.node for x, e in model.dynamics.items() if x not in self._speeds}
        self._check(form)

    def coriolis(self, surfaces: Sequence[Node]) -> list[Node]:
        """C s, where C has the Christoffel symbols of M, and half of any other change in M."""
        speeds = list(map(ex.symbol, self._speeds))
        owners = {rate: x for x, rate in self._rates.items()}
        coordinates = [owners.get(speed) for speed in speeds]
        with deriving(self.law) as derivation:
            products = [
                derivation.define(f"Ms_{i}", dot(r, surfaces)) for i, r in enumerate(self.mass, 1)
            ]
            # The surfaces are held: only the coordinates in M move.
            held = {s.value: ZERO for s in surfaces}
            terms = [derivation.along(p, self._rates | {"t": ONE} | held, "D") for p in products]
            if all(coordinates) and len(speeds) > 1:
                along = dict(zip(map(str, coordinates), surfaces, strict=True))
                power = dot(speeds, products)
                for i, (q, row) in enumerate(zip(along, self.mass, strict=True)):
                    terms[i] += derivation.along(dot(row, speeds), along, "Ds")
                    terms[i] -= derivation.along(power, {q: ONE} | held, f"d{q}")
        return [
            self.law.define(f"Cs_{i}", term / 2) if term is not ZERO else ZERO
            for i, term in enumerate(terms, 1)
        ]

    def forces(self, coriolis: Sequence[Node]) -> list[Node]:
        """What the law adds to h, in the order and with the signs of the plant's equations."""
        signed = (-sign * term for sign, term in zip(self._signs_by_output, coriolis, strict=True))
        return [
            force for _, force in sorted(zip(self._order, signed, strict=True), key=lambda p: p[0])
        ]

    def regressor(
        self, accelerations: Sequence[Node], coriolis: Sequence[Node]
    ) -> dict[str, list[Node]]:
        """For each unknown, its factor in each joint's M a + h - C s."""
        columns = {}
        with deriving(self.law) as derivation:
            for name, hat in self.hats.items():
                columns[name] = [
                    dot([derivation.partial(m, hat) for m in row], accelerations)
                    + derivation.partial(h - c, hat)
                    for row, h, c in zip(self.mass, self.bias, coriolis, strict=True)
                ]
        return {
            name: [
                self.law.define(f"Y_{i}_{name}", y) if y.args else y
                for i, y in enumerate(column, 1)
            ]
            for name, column in columns.items()
        }

    def usual_gains(self, speed: float) -> dict[str, float]:
        """Gains that share out critical damping of the adaptation, at a typical regressor."""
        model = self.inverse.chains.model
        # What the law demands after a step of a tenth of the output's value, or of one unit.
        typical = [
            ex.constant(speed ** len(lower) * (abs(value_of(model, lower[0])) or 1) / 10)
            for lower in self.inverse.chains.lower.values()
        ]
        # In these coordinates the regressor's squared length is Y' M^-1 Y.
        whitening = np.linalg.inv(np.linalg.cholesky(self._mass_at_point())).tolist()
        columns = []
        with deriving(self.law) as derivation:
            for hat in self.hats.values():
                inertial = [
                    dot([derivation.partial(m, hat) for m in r], typical) for r in self.mass
                ]
                others = [derivation.partial(h, hat) for h in self.bias]
                parts = (dot(row, part) for part in (inertial, others) for row in whitening)
                columns.append(derivation.link(parts))
        loads = (typical_sizes(self.inverse, columns) ** 2).sum(axis=1)
        loads *= len(self.hats) * (2 / speed) ** 2
        return {n: rounded(1 / load) for n, load in zip(self.hats, loads, strict=True) if load}

    def _mass_at_point(self) -> Array:
        values = self.inverse.chains.model.values
        return np.array([[self.law.value(m, values) for m in row] for row in self.mass])

    def _signs(self, form: ImplicitForm) -> list[int]:
        values = self.inverse.chains.model.values
        return [-1 if self.law.value(row[i], values) < 0 else 1 for i, row in enumerate(form.mass)]

    def _check(self, form: ImplicitForm) -> None:
        model, hats = self.inverse.chains.model, self.hats
        entries = [entry for row in self.mass for entry in row]
        with deriving(self.law) as derivation:
            mass = derivation.link(entries)
            gain = derivation.link(entry for row in form.gain for entry in row)
            slopes = {
                name: derivation.link(derivation.partial(x, hat) for x in (*entries, *self.bias))
                for name, hat in hats.items()
            }
        require_linear(model, slopes, hats)
        moved = [self._rates[x] for x in ex.names_in(mass) if x in self._rates]
        outside = set(ex.names_in([*gain, *model.link(moved)]))
        if mixed := [name for name, hat in hats.items() if hat in outside]:
            raise DesignError(
                f"{listing(mixed)} acts outside the mass matrix and the forces that the inputs "
                "balance, so it does not enter linearly. Write the equations with a mass matrix "
                "and without dividing by it."
            )
        size = len(self.mass)
        pairs = (mass[i * size + j] - mass[j * size + i] for i in range(size) for j in range(i))
        is_symmetric = all(ExactModel(model).zeros(pairs))
        is_definite = is_symmetric and (np.linalg.eigvalsh(self._mass_at_point()) > 0).all()
        is_driven = outside & set(model.inputs) or set(ex.names_in(mass)) & set(self._speeds)
        if is_driven or not is_definite:
            raise DesignError(
                "to estimate what is in the mass matrix, it must be symmetric, positive definite "
                "and free of the speeds, as it is in Lagrange's equations. Do not scale their rows."
            )


def _driven_by_output(inverse: Inverse, form: ImplicitForm, hats: Mapping[str, str]) -> list[int]:
    """For each output, which of the driven rates its highest derivative is."""
    rows = list(form.jacobian.values())
    are_joints = all(row.count(ONE) == 1 and row.count(ZERO) == len(row) - 1 for row in rows)
    is_full = len(rows) == len(form.mass) and all(form.states)
    if not (are_joints and is_full and set(form.rest.values()) == {ZERO}):
        raise DesignError(
            f"{listing(hats)} does not enter linearly in the rates, since the inputs are divided "
            "by an inertia that is unknown. Name 1/inertia as the unknown; or if each joint has an "
            "input, choose the joints' coordinates as the `outputs=`."
        )
    return [row.index(ONE) for row in rows]
