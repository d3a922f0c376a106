"""What a design reports is true of the law that it returns, and of no other."""

import pickle

import control
import numpy as np
import pytest
from design_plants import MOTOR, PENDULUM, REACTOR, VESSEL, state_space

from symloop import design
from symloop.design import Caveat, Law
from symloop.symbolic import Model, SymloopWarning, discretize, load

W = np.geomspace(1e-3, 30, 4000)


def loop_at_the_input(plant, law):
    """-K G, by python-control."""
    (name,) = plant.inputs
    read = [signal for signal in law.inputs if signal in plant.linked]
    process = state_space(plant, [name], read)
    process = control.c2d(process, law.sample_time) if law.sample_time else process
    return -state_space(law, read, [name]) * process


LAWS = {
    "pid": lambda: design.pid(MOTOR, bandwidth=1),
    "cascade": lambda: design.cascade(MOTOR, bandwidth=1),
    "sampled lqr": lambda: design.lqr(MOTOR, bandwidth=1, sample_time=0.1),
    "sampled fbl": lambda: design.feedback_linearization(MOTOR, bandwidth=3, sample_time=0.1),
    "smc": lambda: design.sliding_mode(MOTOR, bandwidth=1),
}


@pytest.mark.parametrize("name", LAWS)
def test_poles_and_peak_are_those_of_the_returned_loop_at_the_plants_input(name):
    law = LAWS[name]()
    loop = loop_at_the_input(MOTOR, law)
    gains = loop(np.exp(1j * W * law.sample_time) if law.sample_time else 1j * W)
    peak = (np.maximum(abs(gains), 1) / abs(1 + gains)).max()
    assert law.findings.stable
    assert law.findings.peak == pytest.approx(peak, rel=2e-3)
    assert np.poly(law.findings.poles) == pytest.approx(np.poly(control.feedback(loop).poles()))
    assert f"peak at {peak:.3g}" in law.description


def test_an_observer_reports_the_poles_of_its_error():
    findings = design.luenberger(MOTOR, poles=[-3, -4], sample_time=0.1).findings
    assert findings.poles == pytest.approx(np.exp([-0.3, -0.4]))
    assert findings.caveats == (Caveat("assumed_constant", ("load",)),)


@pytest.mark.parametrize(
    "change",
    [
        lambda law: law.with_values(kp=100),
        lambda law: law.replace(name="other"),
        lambda law: law.renamed({"volts": "u"}),
        lambda law: discretize(law, 5),
        lambda law: design.with_manual(law, transfer_time=1),
    ],
)
def test_findings_do_not_survive_a_change(change):
    changed = change(design.pid(MOTOR, kp=1, ki=0.1))
    assert not hasattr(changed, "findings")
    assert changed.description.startswith("PI control of position")
    assert "stable" not in changed.description


def test_a_law_is_saved_and_sent_as_a_plain_model(tmp_path):
    law = design.pid(MOTOR, kp=1)
    law.save(tmp_path / "law.toml")
    assert isinstance(law, Law)
    assert load(tmp_path / "law.toml") == pickle.loads(pickle.dumps(law)) == law
    assert "format = 1" in law.to_toml()


def test_the_command_checks_a_gain_that_is_set_afterwards(cli, tmp_path):
    VESSEL.save(file := tmp_path / "vessel.toml")
    tuned = cli("design", "pid", file, "--kp=-1", "--json").json["findings"]
    assert tuned["poles"] == [pytest.approx([-10 / 6.16, 0])]
    run = cli("design", "pid", file, "--kp=-1", "--set", "kp=1", "--json")
    assert run.json["findings"]["stable"] is False
    assert "unstable" in run.err
    assert "not stable" in run.json["description"]


def test_the_command_checks_at_a_reference_that_is_set_afterwards(cli, tmp_path):
    PENDULUM.save(file := tmp_path / "pendulum.toml")
    words = ["design", "fbl", file, "--bandwidth=30", "--sample-time=0.1", "--json"]
    run = cli(*words, "--set", "bandwidth=2", "--set", "y_ref=1")
    assert not run.err
    assert run.json["findings"]["point"]["torque"] == pytest.approx(4 * np.sin(1))


def test_a_design_point_far_from_the_given_values_is_named():
    law = design.pid(PENDULUM.with_values(theta=0.5), bandwidth=5)
    assert law.findings.far_from == {"theta": 0.5}
    assert "theta = 0 for 0.5" in law.description
    assert not design.pid(REACTOR, bandwidth=10).findings.far_from


@pytest.mark.parametrize("options", [{}, {"references": {"y": "sin(t)"}}])
def test_a_law_that_is_unstable_once_sampled_is_warned_of(options):
    mass = Model(
        states={"q": 0, "w": 0}, inputs={"u": 0}, dynamics={"q": "w", "w": "u"}, outputs={"y": "q"}
    )
    with pytest.warns(SymloopWarning, match="unstable"):
        law = design.feedback_linearization(mass, bandwidth=25, sample_time=0.1, **options)
    # With a = W T, the sampled loop has z^2 + (a^2/2 + 2a - 2) z + 1 - 2a + a^2/2.
    assert law.findings.poles == pytest.approx(np.roots([1, 6.125, -0.875]))


def test_a_loop_that_cannot_be_checked_says_why(case):
    with pytest.warns(SymloopWarning, match="could not be checked"):
        law = design.feedback_linearization(case("unicycle"), bandwidth=9, sample_time=0.1)
    assert law.findings.stable is None
    assert "not an equilibrium" in law.findings.unchecked
