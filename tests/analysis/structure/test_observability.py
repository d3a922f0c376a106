import pytest

from symloop.analysis import observability, smallest_output_sets
from symloop.symbolic import AnalysisError, InputError


@pytest.mark.parametrize(
    ("name", "output", "rank", "hidden"),
    [
        ("riser_field", "P_rt", 4, ()),
        ("riser_field", "P_in", 4, ()),
        ("slow_chain", "y", 20, ()),
        ("unicycle", "east", 2, ("py",)),
        ("quadruple_tank", "y1", 2, ("h2", "h4")),
    ],
)
def test_reference_plants(case, name, output, rank, hidden):
    result = observability(case(name).select(outputs=[output]))
    assert (result.rank, result.unobservable) == (rank, hidden)


@pytest.mark.parametrize(
    ("rate", "groups"),
    [
        ("-p*a + q*u", ()),
        ("-p*q*a + u", (("p", "q"),)),
        ("-p*a^q", ()),
        ("-p*exp(q + a)", (("p", "q"),)),
        ("-p*exp(q*a)", ()),
        ("log(p*a) - log(q)", (("p", "q"),)),
        ("-p*sqrt(q*a) + u", (("p", "q"),)),
        ("exp(p)*exp(q) - a*exp(p + q)", (("p", "q"),)),
        ("-p*a + (sin(2*q) - 2*sin(q)*cos(q))*u", (("q",),)),
        ("-p*a + (sin(2*q) - 2*sin(q)*cos(q) + 1e-60*q)*u", ()),
        ("-p*a + tanh(1e6*q)*u", ()),
    ],
)
def test_identifiability_of_two_parameters(system, rate, groups):
    result = observability(system({"a": rate}, "a", parameters={"p": 1, "q": 2}), unknown="all")
    assert (result.groups, result.rank, result.dimension) == (groups, 3 - len(groups), 3)


def test_knowing_the_sufficient_ones_settles_the_rest(case):
    model = case("quadruple_tank")
    result = observability(model, unknown="all")
    assert len(result.sufficient) == result.dimension - result.rank > 0
    rest = [name for name in model.parameters if name not in result.sufficient]
    assert observability(model, unknown=rest).observable


def test_unknown_disturbances_are_constant_and_known_ones_vary(system):
    model = system({"a": "-a + d + p*e"}, "a", parameters={"p": 1}, disturbances={"d": 0, "e": 1})
    assert observability(model, unknown=["p", "d"]).observable
    assert observability(model, unknown=["all", "d"], constant_inputs=True).unobservable == (
        "p",
        "d",
    )
    assert observability(model, unknown=["d", "e"]).unobservable == ("d", "e")


def test_time_can_reveal_a_state(system):
    assert observability(system({"a": "0", "b": "0"}, "a + t*b")).observable


def test_rank_at_a_point(system):
    resting = system({"a": "-k*a"}, "a", parameters={"k": 1}, at={"a": 0})
    result = observability(resting, unknown="k", at_point=True)
    assert (result.rank, result.generic_rank, result.unobservable) == (1, 2, ("k",))
    passing = observability(system({"a": "1"}, "a^3", at={"a": 0}), at_point=True)
    assert (passing.rank, passing.order) == (1, 2)
    bilinear = system({"a": "u*b", "b": "0"}, "a", at={"u": 0})
    assert observability(bilinear, at_point=True).rank == 2
    assert observability(bilinear, at_point=True, constant_inputs=True).rank == 1


def test_discrete_models(system):
    dynamics = {"a": "a + b", "b": "p*sin(b) + u", "c": "a + c"}
    result = observability(system(dynamics, "a", parameters={"p": 0.5}, sample_time=1), unknown="p")
    assert (result.rank, result.unobservable) == (3, ("c",))
    halves = {"a": "-a", "b": "b"}
    assert observability(system(halves, "a^2 + b^2", sample_time=1)).rank == 1
    assert observability(system(halves, "a^2 + b^2")).rank == 2


@pytest.mark.parametrize(
    ("size", "link"), [(60, "{1}/(1 + {0}^2) - {0}^3"), (25, "sin({1} - {0})")]
)
def test_a_chain_is_observable_from_its_end_only(system, size, link):
    names = [*(f"x{i}" for i in range(size)), "u"]
    dynamics = {names[i]: link.format(names[i], names[i + 1]) for i in range(size)}
    assert observability(system(dynamics, "x0")).rank == size
    assert observability(system(dynamics, "x2")).unobservable == ("x0", "x1")


def test_smallest_sets(system, case):
    dynamics = {"a": "b", "b": "-a", "c": "-c", "d": "-d"}
    result = smallest_output_sets(system(dynamics, {"p": "a", "q": "b + c", "r": "c", "s": "d"}))
    assert result.sets == (("q", "s"),)
    assert result.single_ranks == {"p": 2, "q": 3, "r": 1, "s": 1}
    assert smallest_output_sets(case("riser_field")).sets == (
        ("P_in",),
        ("P_rt",),
        ("P_rb",),
        ("w_out",),
    )
    assert "No set" in str(smallest_output_sets(system(dynamics, {"p": "a", "q": "b"})))


def test_refusals(system):
    model = system({"a": "-gain*sqrt(a)"}, "a", parameters={"gain": 1})
    with pytest.raises(InputError, match="Did you mean 'gain'"):
        observability(model, unknown=["gian"])
    with pytest.raises(InputError, match="inputs are known"):
        observability(model, unknown=["u"])
    with pytest.raises(AnalysisError, match=r"sqrt\(a\)"):
        observability(model.with_values(a=-1))
    with pytest.raises(AnalysisError, match="no finite derivatives at"):
        observability(model.with_values(a=0), at_point=True)
    with pytest.raises(AnalysisError, match="no outputs"):
        observability(model.replace(outputs={}))


def test_the_command(cli):
    answer = cli("observability", "flexible_joint", "--unknown", "all", "--json").json
    assert (answer["rank"], answer["dimension"]) == (8, 8)
    assert cli("observability", "quadruple_tank", "--smallest", "--json").json["smallest_sets"] == [
        ["y1", "y2"]
    ]
    assert (
        "No observer can determine py" in cli("observability", "unicycle", "--outputs", "east").out
    )
    assert cli("observability", "unicycle", "--smallest", "--at-point").code == 2
