import pytest

from symloop.codegen import generate
from symloop.symbolic import ExportError, Model, SymloopWarning

pytestmark = pytest.mark.filterwarnings("error")


def orifice(upstream):
    return Model(
        inputs={"p_up": upstream, "p_down": 70e5},
        definitions={"drop": "p_up - p_down", "flow": "0.1*sqrt(drop)"},
        outputs={"y": "flow"},
    )


def single(model):
    return generate(model, precision="single", bare=True)


def test_a_small_difference_of_pressures_is_named_and_its_victims_are_not():
    with pytest.warns(SymloopWarning, match="the definition drop: p_up - p_down is 30") as caught:
        single(orifice(70e5 + 30))
    assert len(caught) == 1


def test_a_small_difference_of_parameters_is_named():
    model = Model(parameters={"a": 1.000001, "b": 1}, inputs={"u": 1}, outputs={"y": "u/(a - b)"})
    with pytest.warns(SymloopWarning, match="the output y: a - b"):
        single(model)


def test_overflow_is_named():
    model = Model(inputs={"T": 300}, definitions={"rate": "exp(T/3)"}, outputs={"y": "log(rate)"})
    with pytest.warns(SymloopWarning, match="the definition rate.*range"):
        single(model)


def test_a_state_too_large_for_its_steps_is_named():
    model = Model(
        sample_time=1e-3, states={"P": 70e5}, inputs={"w": 1}, dynamics={"P": "P + 0.1*w"}
    )
    with pytest.warns(SymloopWarning, match="change in the state P"):
        single(model)


@pytest.mark.parametrize(
    "model",
    [
        orifice(75e5),
        Model(inputs={"P": 70e5, "P_ref": 70e5}, outputs={"valve": "0.2 + 1e-6*(P - P_ref)"}),
        Model(states={"h": 2.0}, inputs={"q": 1.41421}, dynamics={"h": "(q - sqrt(h))/3"}),
        Model(inputs={"u": 1}, outputs={"y": "where(u > 0, u, exp(200*u))"}),
    ],
    ids=["large difference", "tracking error", "equilibrium", "untaken branch"],
)
def test_no_false_alarm(model):
    assert "double" not in single(model)["model.c"]


def test_a_constant_beyond_the_range_is_refused_by_name():
    model = Model(inputs={"u": 1}, definitions={"big": "1e60*u"}, outputs={"y": "big"})
    with pytest.raises(ExportError, match="constant in the definition big"):
        single(model)


def test_the_riser_is_warned_of_once_for_each_cause(case):
    with pytest.warns(SymloopWarning) as caught:
        single(case("riser_field"))
    messages = [str(warning.message) for warning in caught]
    assert any("the definition h: m_Lp - rho_L*V_p*holdup_p" in message for message in messages)
    assert not any("A_G" in message for message in messages)
