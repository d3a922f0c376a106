"""An observer's equations: a copy of the plant in the estimates, and a correction to its states."""

from __future__ import annotations

from collections.abc import Sequence

from ...numerics.state_space import Matrix
from ...symbolic import DesignError, Model, Variable
from ...symbolic.derivation import Derivation
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..checking import check_observer
from ..findings import Law
from ..law import LawBuilder, value_of
from ..linear.dynamic_law import product
from .observer_problem import ObserverProblem


def estimate_name(name: str) -> str:
    return f"{name}_hat"


def is_estimate(name: str) -> bool:
    return name.endswith(estimate_name(""))


class PlantCopy:
    """The copy reads the known inputs and the measurements; other disturbances are parameters.

    Derive on `derivation` first, then call `start` and build on the law that it returns.
    """

    def __init__(self, problem: ObserverProblem, method: str) -> None:
        self.problem, self.method, plant = problem, method, problem.model
        self.states, self.measured = list(plant.states), problem.point.outputs
        moving = set(plant.states)
        for name, formula in plant.formulas.items():  # each comes after those that it uses
            if not moving.isdisjoint(ex.names_in([formula])):
                moving.add(name)
        estimated = [name for name in plant.linked if name in moving or name in plant.outputs]
        for name in estimated:
            if name in plant.inputs:
                raise DesignError(
                    f"{name} is an input, so it is known: leave it out of the outputs"
                )
            if estimate_name(name) in plant.linked:
                raise DesignError(
                    f"the estimate of {name} cannot have a name of its own in {problem.name}: "
                    f"rename {name}"
                )
        copy = plant.renamed({name: estimate_name(name) for name in estimated})
        readings = {
            name: Variable(value_of(plant, ex.symbol(name)), unit=plant.entry(name).unit)
            for name in self.measured
        }
        self.model = copy.replace(
            name=problem.name,
            parameters={**copy.parameters, **copy.disturbances},
            disturbances=readings,
        )
        self.derivation = Derivation(self.model)

    @property
    def dynamics(self) -> dict[str, Node]:
        return {name: equation.node for name, equation in self.model.dynamics.items()}

    def start(self) -> tuple[LawBuilder, dict[str, Node]]:
        """The law, and each measurement's departure from its estimate."""
        law = LawBuilder(self.model, self.method, sample_time=self.model.sample_time)
        law.include(self.with_derived())
        for name, entry in self.model.states.items():
            law.adopt(name, Variable(entry.value, unit=entry.unit, doc=entry.doc))
        residuals = {
            name: law.define(
                f"{name}_residual", law.difference(estimate, law.signal(name), ex.symbol(estimate))
            )
            for name, estimate in zip(self.measured, map(estimate_name, self.measured), strict=True)
        }
        return law, residuals

    def with_derived(self) -> Model:
        derived = {n: f for n, f in self.derivation.formulas.items() if n not in self.model.linked}
        return self.model.replace(definitions={**self.model.definitions, **derived})

    def finish(self, law: LawBuilder, corrections: Sequence[Node]) -> Model:
        for (name, rate), correction in zip(self.dynamics.items(), corrections, strict=True):
            law.set_dynamics(ex.symbol(name), rate + correction)
            law.output(name, ex.symbol(name))
        for name in self.model.outputs:
            entry, formula = self.model.entry(name), self.model.formulas.get(name)
            if formula is not None:
                law.output(name, formula, unit=entry.unit, doc=entry.doc)
        return law.build()

    def with_constant_gain(self, gain: Matrix, summary: str) -> Law:
        law, residuals = self.start()
        law.note(summary)
        built = self.finish(law, product(law, "L", gain, self.states, residuals))
        return check_observer(built, self.problem.findings)
