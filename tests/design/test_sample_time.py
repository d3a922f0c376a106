import pytest

from symloop import design
from symloop.analysis import linearize
from symloop.symbolic import InputError, Model, connect, discretize

TANK = Model(
    "tank",
    states={"h": 1},
    inputs={"q": 1},
    dynamics={"h": "q - sqrt(h)"},
    outputs={"h": "h"},
)
METHODS = [
    "adaptive_linearization",
    "adaptive_pi",
    "extended_kalman",
    "feedback_linearization",
    "feedforward",
    "high_gain",
    "imc",
    "kalman",
    "lqr",
    "luenberger",
    "pid",
    "scheduled",
    "sliding_mode",
    "virtual_input",
]


@pytest.mark.parametrize("name", METHODS)
def test_every_method_takes_a_sample_time(name):
    law = getattr(design, name)(TANK, bandwidth=1, sample_time=0.1)
    assert law.sample_time == 0.1
    if "q" in law.outputs and name != "scheduled":
        assert linearize(connect(discretize(TANK, 0.1), law)).rhp_poles == 0


@pytest.mark.parametrize("method", [design.pid, design.feedback_linearization])
def test_a_discrete_plant_keeps_its_own(method):
    with pytest.raises(InputError, match=r"sampled every 0\.1"):
        method(discretize(TANK, 0.1, "euler"), bandwidth=1, sample_time=0.2)
