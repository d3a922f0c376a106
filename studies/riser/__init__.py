"""Anti-slug control of a riser: `symloop study riser`."""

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
    branch = open_loop.bifurcation_diagram(study)
    open_loop.static_gain(study, branch)
    open_loop.poles_and_zeros(study)
    open_loop.inverse_response(study)
    study.progress(0.1)
    nonlinearity.table_1(study)
    study.progress(0.2)
    step_tests.identified_models(study, branch)
    step_tests.imc_designs(study)
    study.progress(0.25)
    schemes = controllers(study)
    openings.table_3(study, schemes, branch)
    study.progress(0.6)
    inflow.steps(study, schemes)
    study.progress(0.8)
    observers.rank_test(study)
    observers.table_4(study)
    study.progress(0.9)
    observers.table_5(study)
