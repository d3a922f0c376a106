import math

import pytest

from symloop.analysis import relative_degree
from symloop.symbolic import AnalysisError, evaluate
from symloop.symbolic.interop.numeric import NumericFunction


def values_of(result, nodes, **changes):
    model = result.model
    formulas = model.replace(
        definitions={**model.definitions, **result.derivatives.definitions},
        outputs={**model.outputs, **{f"probe{i}": node for i, node in enumerate(nodes)}},
    )
    return list(evaluate(formulas.with_values(changes)).outputs.values())[len(model.outputs) :]


@pytest.mark.parametrize(
    ("name", "outputs", "degrees", "regular", "internal"),
    [
        ("riser_field", ["P_in"], [2], True, 2),
        ("riser_field", ["P_rt"], [1], True, 3),
        ("riser_field", ["w_out"], [0], True, 4),
        ("glcc_reduced", None, [1, 1], True, 1),
        ("flexible_joint", None, [4], True, 0),
        ("ball_and_beam", None, [3], False, 1),
        ("unicycle", None, [1, 1], False, None),
        ("hidden_zeros", None, [3], True, 0),
    ],
)
def test_reference_plants(case, name, outputs, degrees, regular, internal):
    result = relative_degree(case(name).select(outputs=outputs))
    assert list(result.degrees.values()) == degrees
    assert (result.regular_at_point, result.internal_states) == (regular, internal)
    assert result.decouplable == (internal is not None)


def test_formulas_follow_the_chain_rule_on_the_riser(case):
    model = case("riser_lab").select(outputs=["P_in"]).with_values(Z=0.4)
    result = relative_degree(model)
    derived, states = result.derivatives, list(model.states)
    named = model.replace(definitions={**model.definitions, **derived.definitions})
    chain = NumericFunction(named.link(derived.lie["P_in"]), states, model.values)
    rates = chain.jacobian([model.values[x] for x in states]) @ [*evaluate(model).dynamics.values()]
    nodes = [derived.lie["P_in"][1], derived.highest["P_in"], derived.drift["P_in"]]
    first, second, drift, gain = values_of(result, [*nodes, *derived.decoupling[0]])
    assert [first, second] == pytest.approx(rates, rel=1e-8)
    assert drift + 0.4 * gain == pytest.approx(second, rel=1e-8)


def test_a_closed_valve_leaves_the_degree_undefined_and_the_regime_says_why(system):
    model = system({"a": "1 - u*sqrt(max(a - 1, 0))"}, "a")
    result = relative_degree(model)
    assert result.degrees == {"y": None}
    assert "a - 1 < 0" in str(result)
    with pytest.raises(AnalysisError, match="relative degree of y is undefined"):
        _ = result.derivatives
    assert relative_degree(model.with_values(a=2)).degrees == {"y": 1}


def test_on_a_switch_the_degree_must_hold_on_every_side(system):
    drag = system({"a": "b", "b": "u - b*abs(b)"}, "a", at={"b": 0})
    assert relative_degree(drag).regular_at_point
    clutch = system({"a": "b + where(a < 0.3, u, 0)", "b": "u"}, "a")
    assert not relative_degree(clutch).regular_at_point


def test_an_empty_tank_is_still_regular(system):
    assert relative_degree(system({"a": "u - sqrt(a)"}, "a", at={"a": 0})).regular_at_point


def test_cancelling_parameter_values_are_reported(system):
    values = {"p": 0.1, "q": 0.2, "r": 0.3}
    result = relative_degree(system({"a": "b + (p + q - r)*u", "b": "u"}, "a", parameters=values))
    assert (result.degrees, result.generic_degrees) == ({"y": 2}, {"y": 1})
    assert "cancel a term" in str(result)


def test_a_whole_exponent_may_be_a_parameter_over_a_negative_base(system):
    model = system({"a": "a^n*u"}, "a", parameters={"n": 2}, at={"a": -3})
    result = relative_degree(model)
    assert values_of(result, result.derivatives.decoupling[0]) == [9]
    assert result.to_dict()["generic_degree"] == {"y": 1}


@pytest.mark.parametrize(
    ("term", "slope"), [("u^3", 0.27), ("1/u", -1 / 0.09), ("sin(u)", math.cos(0.3))]
)
def test_inputs_that_are_not_affine(system, term, slope):
    result = relative_degree(system({"a": "b", "b": f"{term} - a"}, "a"))
    assert result.degrees == {"y": 2}
    assert result.derivatives.nonaffine_inputs == ("u",)
    assert values_of(result, result.derivatives.decoupling[0]) == pytest.approx([slope])


def test_curvature_that_the_output_never_sees_does_no_harm(system):
    result = relative_degree(system({"a": "b + 2*u", "b": "log(u)"}, "a"))
    derived = result.derivatives
    assert values_of(result, [derived.drift["y"], *derived.decoupling[0]]) == pytest.approx(
        [0.41, 2]
    )


def test_a_saturation_is_frozen_but_other_switches_stay(system):
    model = system({"a": "w + max(a, 0)"}, "a", definitions={"w": "3*clip(u, 0.1, 1)"})
    result = relative_degree(model)
    nodes = [result.derivatives.drift["y"], *result.derivatives.decoupling[0]]
    assert values_of(result, nodes) == [0.3, 3]
    assert values_of(result, nodes, a=-1) == [0, 3]


def test_time_and_disturbances(system):
    model = system({"a": "b + t^2 + d", "b": "t*u + e"}, "a", disturbances={"d": 0, "e": 0, "f": 0})
    result = relative_degree(model)
    assert (result.degrees, result.regular_at_point) == ({"y": 2}, False)
    assert result.disturbance_degrees == {"y": {"d": 1, "e": 2}}
    assert str(result.closed_forms.drift["y"]) in ("2*t + e", "e + 2*t")


def test_a_discrete_degree_counts_samples(system):
    model = system({"a": "b + t", "b": "a*c", "c": "0.5*c + u"}, "a", sample_time=0.1)
    result = relative_degree(model)
    a, b, c, u = 0.3, 0.41, 0.52, 0.3
    derived = result.derivatives
    nodes = [*derived.lie["y"], derived.highest["y"], *derived.decoupling[0]]
    assert values_of(result, nodes) == pytest.approx([a, b, a * c + 0.1, b * (c / 2 + u) + 0.2, b])


def test_singular_places_are_factored(case, system):
    def places(model):
        return sorted(map(str, relative_degree(model).closed_forms.singular_where))

    assert places(case("ball_and_beam")) == ["omega", "r"]
    assert places(case("glcc_reduced")) == ["x3"]
    assert places(system({"a": "(1 + 3*a^2)*exp(a)*u"}, "a")) == []
    turned = {"a": "cos(c)*u - c*sin(c)*v", "b": "sin(c)*u + c*cos(c)*v", "c": "1"}
    assert places(system(turned, {"y": "a", "z": "b"}, inputs={"u": 0, "v": 0})) == ["c"]


def test_an_arm_is_singular_when_stretched_or_folded(system):
    tip = {"x": "cos(a) + cos(a + b)/2", "y": "sin(a) + sin(a + b)/2"}
    arm = system({"a": "u", "b": "v"}, tip, inputs={"u": 0, "v": 0})
    assert list(map(str, relative_degree(arm).closed_forms.singular_where)) == ["sin(b)"]
    elbows = (0, math.pi, math.pi / 2, 3.14159265)
    ranks = [relative_degree(arm.with_values(b=elbow)).rank_at_point for elbow in elbows]
    assert ranks == [1, 1, 2, 2]


def test_the_command(cli):
    answer = cli("degree", "riser_field", "--outputs", "P_in", "--json").json
    assert (answer["relative_degree"], answer["internal_states"]) == ({"P_in": 2}, 2)
    assert "h < h_block" in answer["regime"]
    assert "omega = 0 or r = 0" in cli("degree", "ball_and_beam").out
