"""Steady-state feedforward: the inputs under which the plant rests with its outputs on target."""

from collections.abc import Iterable, Mapping

from ...analysis.equilibrium.operating_point import OperatingPoint
from ...common.arguments import distinct_names, positive
from ...common.errors import listing, suggest, warn
from ...symbolic import DesignError, InputError, Model
from ...symbolic.exact import ExactModel
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import ZERO
from ...symbolic.names import reference_name
from ..checking import check_loop, findings_at
from ..findings import Caveat, Law
from ..law import LawBuilder, sampled, value_of
from .equations import Equality, solve, write_solution
from .isolation import NoClosedForm
from .points import design_points, rate_of, upstream
from .solution_tracking import follow_solution


@checks_features
def feedforward(
    plant: Model,
    *,
    bandwidth: float | None = None,
    measured: Iterable[str] | None = None,
    inputs: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    target: Mapping[str, float] | None = None,
    sample_time: float | None = None,
) -> Law:
    """The law from `<output>_ref` and the disturbances to the inputs of that steady state.

    Where the equations can be rearranged, monotone tables included, the law is a formula. Otherwise
    its states follow the solution by Newton's method, at the rate `bandwidth`. A `measured` state
    is read from the plant and kept in balance, which takes one more input. Of several steady
    states it follows the one at the operating point. It does not stabilise an unstable plant.
    """
    if bandwidth is not None:
        positive("bandwidth", bandwidth)
    chosen = plant.select(inputs=inputs, outputs=outputs)
    known = distinct_names(measured)
    _check_counts(chosen, known)
    failures = []
    for point in design_points(chosen, target):
        try:
            law, caveats = _invert(chosen, point, known, bandwidth)
        except DesignError as error:
            failures.append(error)
            continue
        findings = findings_at(point, chosen, caveats=tuple(caveats))
        checked = check_loop(sampled(law, sample_time), findings)
        if (spectrum := checked.findings.spectrum) and len(spectrum.on_side(1)):
            warn(f"{plant.name} is unstable here, and feedforward alone will not hold it")
        return checked
    raise failures[0]


def _invert(
    plant: Model, at: OperatingPoint, known: list[str], bandwidth: float | None
) -> tuple[Model, list[Caveat]]:
    point, caveats = at.model, [Caveat("no_feedback")]
    law = LawBuilder(plant, "feedforward", sample_time=plant.sample_time)
    relevant = {*known, *upstream(point, [*point.outputs, *known])}
    states = [name for name in point.states if name in relevant]
    equations: list[Equality] = [(rate_of(point, name), ZERO) for name in states]
    placeholders = {
        f"wanted {y}": law.reference(y, value_of(point, ex.symbol(y))) for y in point.outputs
    }
    equations += [(ex.symbol(y), ex.symbol(f"wanted {y}")) for y in point.outputs]
    unknowns = [*(name for name in states if name not in known), *point.inputs]
    _require_determined(point, equations, unknowns)
    for name in (*known, *plant.disturbances):
        law.signal(name)
    law.note(f"Steady-state feedforward from {listing(point.outputs)} to {listing(point.inputs)}.")
    try:
        solution = write_solution(law, solve(point, equations, unknowns), placeholders, "steady")
        law.note("The steady state is solved in closed form.")
    except NoClosedForm as reason:
        if bandwidth is None:
            raise DesignError(
                f"{reason}, so the law must search for the steady state: say how fast with "
                "`bandwidth=`, in rad per unit of time"
            ) from None
        residuals = ex.substitute((left - right for left, right in equations), placeholders)
        solution = follow_solution(law, point, residuals, unknowns, bandwidth)
        caveats.append(Caveat("approximated_by_lag", tuple(unknowns), 1 / bandwidth))
    for name in point.inputs:
        law.output(name, law.limited(name, solution[name]))
    built = law.build()
    used = ex.names_in([*built.linked_outputs, *built.linked_dynamics])
    if ignored := [y for y in point.outputs if reference_name(y) not in used]:
        caveats.append(Caveat("ignored_reference", tuple(ignored)))
    return built, caveats


def _check_counts(plant: Model, measured: list[str]) -> None:
    for name in measured:
        if name not in plant.states:
            raise InputError(f"{plant.name} has no state '{name}'. {suggest(name, plant.states)}")
    if not plant.inputs or len(plant.inputs) != len(plant.outputs) + len(measured):
        raise DesignError(
            f"feedforward needs one input for each output and each measured state, but "
            f"{plant.name} has {listing(plant.inputs) or 'no input'} for "
            f"{listing([*plant.outputs, *measured]) or 'no output'}. "
            "Choose with `inputs=`, `outputs=` or `measured=`."
        )


def _require_determined(model: Model, equations: list[Equality], unknowns: list[str]) -> None:
    sides = model.link(left for left, _ in equations)
    if ExactModel(model).rank(jacobian(sides, unknowns)) < len(unknowns):
        raise DesignError(
            f"near the operating point no steady state of {model.name} gives every value of "
            f"{listing(model.outputs)}: an output has no steady gain, a table is flat, or a state "
            "never rests. Choose other `outputs=`, or another point with `with_values()`."
        )
