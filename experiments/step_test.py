"""Simulates a planned closed-loop step test, and identifies the plant from it."""

from ..common.signals import Step
from ..design.linear import Identification, StepPlan
from .simulation.simulator import simulate


def run_step_test(plan: StepPlan) -> Identification:
    # The step falls on a sample: an error in its time would pass for a fast pole of the plant.
    times = [plan.duration * index / 2000 for index in range(2101)]
    step = {plan.reference: Step(by=plan.step, start=times[100])}
    run = simulate(plan.plant, controller=plan.law, signals=step, until=times[-1], times=times)
    return plan.identify(run.time, run.signals)
