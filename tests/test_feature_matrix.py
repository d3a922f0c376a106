"""Every cell of the manual's matrix: a method works with a feature, or refuses it by name."""

import inspect
import pickle
import re
from pathlib import Path

import pytest

import symloop as sl
from symloop import analysis, codegen, design, experiments, report, runtime, symbolic
from symloop.symbolic import ModelError, from_toml
from symloop.symbolic.features import FEATURES

PLAIN = """
parameters = { k = 1 }
states = { x = 1 }
inputs = { u = 1 }
dynamics = { x = "u - k*x" }
outputs = { y = "x" }
"""

# One tiny plant a feature, each with the parameter k, the state x, the input u and the output y.
MODELS = {
    "algebraic": """
        parameters = { k = 1 }
        states = { x = 1 }
        algebraic = { z = 0.5 }
        inputs = { u = 1 }
        equations = { balance = "z + z^3 - 2*x" }
        dynamics = { x = "u - k*z" }
        outputs = { y = "x" }
    """,
    "invariants": """
        parameters = { k = 1 }
        states = { x = 0.6, c = 0.8 }
        inputs = { u = 0.6 }
        dynamics = { x = "c*(u - k*x)", c = "-x*(u - k*x)" }
        invariants = { circle = "x^2 + c^2 - 1" }
        outputs = { y = "x" }
    """,
    "period": """
        parameters = { k = 1 }
        states = { x = { value = 0, period = "2*pi" } }
        inputs = { u = 0 }
        dynamics = { x = "u - k*sin(x)" }
        outputs = { y = "x" }
    """,
    "events": PLAIN + 'events = { spill = { when = "x > 2", set = { x = "1" } } }',
    "delay": PLAIN.replace("u - k*x", "delay(u, 0.1) - k*x"),
}
LAW = sl.Model("law", inputs={"y": 1, "y_ref": 1}, outputs={"u": "1 + y_ref - y"})
OBSERVER = sl.Model("observer", inputs={"y": 1}, outputs={"x_hat": "y"})
STATE_LAW = sl.Model("state_law", inputs={"x": 1}, outputs={"u": "2 - x"})


def _beside(model, **rates):
    """The model with further states."""
    states = {**model.states, **dict.fromkeys(rates, 0.1)}
    return model.replace(states=states, dynamics={**model.dynamics, **rates})


# How to call each method that needs more than the model.
CALLS = {
    "Loop": lambda m: symbolic.Loop(m, LAW),
    "Simulator": lambda m: sl.Simulator(m, until=1),
    "adaptive_linearization": lambda m: sl.adaptive_linearization(m, bandwidth=1, unknown=["k"]),
    "bifurcation": lambda m: sl.bifurcation(m, "k", 1, 1.1),
    "cascade": lambda m: sl.cascade(_beside(m, w="x - w"), bandwidth=0.2, outer="w", inner="x"),
    "compare": lambda m: sl.compare(m, {"law": LAW}, until=1),
    "computed_torque": lambda m: sl.computed_torque(
        m.replace(
            states={**m.states, "w": 0}, dynamics={**m.dynamics, "x": "w", "w": m.dynamics["x"]}
        ),
        bandwidth=1,
    ),
    "connect": lambda m: sl.connect(m, LAW),
    "discretize": lambda m: sl.discretize(m, 0.1),
    "envelope": lambda m: sl.envelope(
        m, until=1, vary={"k": (1, 1.1), "u": (1, 1.1)}, constraints=["y < 5"]
    ),
    "export_c": lambda m: codegen.generate(m, "c"),
    "export_fmu": lambda m: codegen.generate(m, "fmu"),
    "export_python": lambda m: codegen.generate(m, "python"),
    "fit": lambda m: sl.fit(m, {"time": [0, 1, 2, 3], "y": [1, 0.8, 0.7, 0.7]}, "k", starts=1),
    "gain_schedule": lambda m: design.gain_schedule([m, m], on="u", edges=[2], transfer_time=1),
    "lie_bracket": lambda m: analysis.lie_bracket(m, None, "u"),
    "lie_derivative": lambda m: analysis.lie_derivative(m, "y"),
    "limit_cycle": lambda m: analysis.limit_cycle(_beside(m, a="b", b="(1 - a^2)*b - a")),
    "margins": lambda m: sl.margins(m, LAW),
    "nonlinearity": lambda m: analysis.nonlinearity(m, LAW, steps={"y": 0.1}, until=1),
    "output_feedback": lambda m: sl.output_feedback(STATE_LAW, OBSERVER, plant=m),
    "scheduled": lambda m: design.scheduled(m, bandwidth=1, at={"y": [0.5, 0.7]}),
    "simulate": lambda m: sl.simulate(m, until=1),
    "sweep": lambda m: sl.sweep(m, until=1, vary={"k": [1, 1.1]}),
    "with_manual": lambda m: sl.with_manual(m, transfer_time=1),
}
# These hand the model on to a method, or use nothing of it but its names.
PASSING = {"compile_model", "export", "generate", "read_record", "read_signals"}


def _public_methods():
    """Each public function with a model among its arguments, and the classes that run one."""
    found = {"CompiledModel": runtime.CompiledModel}
    for package in (symbolic, analysis, design, codegen, runtime, experiments, report):
        for name in set(package.__all__) - PASSING:
            if inspect.isfunction(function := getattr(package, name)):
                arguments = inspect.signature(function).parameters.values()
                if any(re.search(r"\b(Model|Loop)\b", str(a.annotation)) for a in arguments):
                    takes_bandwidth = package is design and "bandwidth" in [
                        a.name for a in arguments
                    ]
                    found[name] = (
                        (lambda m, f=function: f(m, bandwidth=1)) if takes_bandwidth else function
                    )
    return found | CALLS


def _documented():
    page = (Path(__file__).parents[1] / "docs/model-features.md").read_text(encoding="utf-8")
    sections = re.findall(r"^## [^\n]*`(\w+)`\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL)
    return {
        feature: set(
            re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", text, re.MULTILINE)))
        )
        for feature, text in sections
    }


METHODS, WORKING = _public_methods(), _documented()


@pytest.mark.parametrize("feature", FEATURES)
def test_the_manual_names_the_methods_that_take_a_feature(feature):
    assert list(from_toml(MODELS[feature]).features) == [feature]
    assert WORKING[feature] == set(FEATURES[feature].methods.split())
    assert WORKING[feature] <= METHODS.keys()


@pytest.mark.parametrize("feature", FEATURES)
def test_every_other_method_refuses_it_by_name(feature):
    model = from_toml(MODELS[feature])
    for method in sorted(METHODS.keys() - WORKING[feature]):
        with pytest.raises(ModelError, match=f"{FEATURES[feature].noun} .*which {method} does not"):
            METHODS[method](model)


@pytest.mark.filterwarnings("ignore::symloop.symbolic.SymloopWarning")
@pytest.mark.parametrize(
    ("feature", "method"), [(f, m) for f in FEATURES for m in sorted(WORKING[f])]
)
def test_a_named_method_works(feature, method):
    assert METHODS[method](from_toml(MODELS[feature])) is not None


@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_survives_saving_renaming_and_pruning(feature):
    model = from_toml(MODELS[feature])
    assert model.to_toml().startswith("format = 2\n")
    renamed = model.renamed({"x": "w"})
    assert "x" not in re.findall(r"\w+", str(renamed) + renamed.to_latex())
    twins = [from_toml(model.to_toml()), pickle.loads(pickle.dumps(model)), model.pruned()]
    assert {model, renamed.renamed({"w": "x"}), *twins} == {model}
    assert model.with_values(k=2).select(outputs=["x"]).features.keys() == {feature}
