"""Anti-slug control of a riser: `symloop study riser`."""

from ...analysis import bifurcation
from ..frame import Study
from . import inflow, nonlinearity, observers, open_loop, openings, step_tests
from .controllers import controllers
from .rig import RIG

TITLE = "Nonlinear control solutions to prevent slugging flow (Jahanshahi and Skogestad)"


def run(study: Study) -> None:
    study.constants_of(RIG)
    study.note(
        "Four constants of the model were fitted to six of the paper's numbers, which are marked "
        "as calibrations. The other claims are predictions of that model. Tables 2 to 5 come from "
        "a physical rig, and the model has neither its noise nor any lag of its valve."
    )
    branch = bifurcation(RIG, "Z", 0.05, 1.0)
    schemes = controllers(study)
    with openings.searching(schemes, branch, short=study.short) as searches:
        open_loop.bifurcation_diagram(study, branch)
        study.progress(0.2)
        open_loop.static_gain(study, branch)
        open_loop.poles_and_zeros(study)
        open_loop.inverse_response(study)
        study.progress(0.35)
        nonlinearity.table_1(study)
        study.progress(0.55)
        step_tests.identified_models(study, branch)
        step_tests.imc_designs(study)
        openings.table_3(study, schemes, searches)
    study.progress(0.7)
    inflow.steps(study, schemes)
    study.progress(0.85)
    observers.rank_test(study)
    observers.table_4(study)
    study.progress(0.95)
    observers.table_5(study)
