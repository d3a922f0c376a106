"""What a model may have beyond explicit equations, and which methods take each of these.

A method that is not named for a feature refuses it, so that none can ignore one in silence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from ..common.errors import ModelError, listing, warn
from .graph.text import brief
from .graph.traversal import postorder
from .sections import equation_nodes

if TYPE_CHECKING:
    from .model import Model

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Feature:
    noun: str
    places: Callable[[Model], list[str]]
    """Where a model has it. Empty if it has not."""
    advice: str
    """What to do about a method that refuses it."""
    methods: str
    """The names of the methods that take it, between spaces."""


def _periodic(model: Model) -> list[str]:
    entries: list[tuple[str, Any]] = [*model.states.items(), *model.outputs.items()]
    return list(dict.fromkeys(name for name, entry in entries if entry.period))


def _delays(model: Model) -> list[str]:
    return [brief(node) for node in postorder(equation_nodes(model)) if node.op == "delay"]


# These get the model without its events, and warn of that, since their results have no notes.
_BETWEEN_EVENTS = """
    relative_degree observability accessibility involutivity geometry normal_form bifurcation
    lie_derivative lie_bracket smallest_output_sets rank_sensors
"""

FEATURES = {
    "algebraic": Feature(
        "algebraic unknowns",
        lambda model: list(model.algebraic),
        "Solve the equations for them, and write the solutions as definitions.",
        methods="""
            accessibility adaptive_linearization adaptive_pi analyze band_control bifurcation
            cascade check compare CompiledModel connect control_limits discretize envelope
            evaluate export_c export_fmu export_python extended_kalman feedback_linearization
            feedforward fit gain_schedule geometry high_gain hinf imc involutivity kalman
            lie_bracket lie_derivative limit_cycle linearize Loop lqr luenberger margins
            nonlinearity normal_form observability output_feedback pairings pid plan_step
            rank_sensors relative_degree relative_gain scheduled simulate Simulator sliding_mode
            smallest_output_sets sweep to_casadi to_control trim virtual_input with_manual
            linearizing_feedback
        """,
    ),
    "invariants": Feature(
        "invariants",
        lambda model: list(model.invariants),
        "Use each to eliminate a state, or leave them out with `replace()`.",
        methods="""
            CompiledModel Loop Simulator analyze cascade check compare connect control_limits
            discretize envelope evaluate export_c export_fmu export_python extended_kalman
            feedback_linearization hinf imc kalman lie_bracket lie_derivative linearize lqr
            luenberger margins observability output_feedback pairings pid rank_sensors
            relative_degree relative_gain simulate sliding_mode sweep trim linearizing_feedback
            to_casadi to_control
        """,
    ),
    "period": Feature(
        "angles with a period",
        _periodic,
        "Leave the period out if the angle stays within half a turn of its reference.",
        methods="""
            CompiledModel Loop Simulator accessibility adaptive_linearization analyze bifurcation
            cascade check compare connect control_limits discretize envelope evaluate export_c
            export_fmu export_python extended_kalman feedback_linearization fit geometry
            high_gain hinf imc involutivity kalman lie_bracket lie_derivative linearize lqr
            luenberger margins normal_form observability output_feedback pairings pid rank_sensors
            relative_degree relative_gain simulate sliding_mode smallest_output_sets sweep trim
            virtual_input computed_torque linearizing_feedback
            to_casadi to_control
        """,
    ),
    "events": Feature(
        "events",
        lambda model: list(model.events),
        "To study the motion between events, leave them out with `replace()`.",
        methods=f"""
            evaluate check trim linearize control_limits relative_gain pairings margins analyze
            Loop connect simulate Simulator compare sweep envelope fit
            discretize export_c export_python export_fmu
            pid imc hinf cascade lqr feedback_linearization sliding_mode {_BETWEEN_EVENTS}
        """,
    ),
    "delay": Feature(
        "dead time",
        _delays,
        "To export it, sample it first with `discretize()`. To design for it, use pid, imc, "
        "hinf or lqr. For anything else, write a chain of lags in its place.",
        methods="""
            evaluate check trim linearize control_limits relative_gain pairings margins analyze
            Loop connect simulate Simulator compare sweep envelope discretize
            pid imc hinf cascade lqr scheduled fit
        """,
    ),
}


def require_handled(method: str, *arguments: object) -> None:
    """Refuses any model among the arguments, or in a loop there, that `method` cannot take."""
    for model in _models_in(arguments):
        for name, places in model.features.items():
            feature = FEATURES[name]
            if method not in feature.methods.split():
                raise ModelError(
                    f"{model.name} has {feature.noun} ({listing(places, 4)}), which {method} "
                    f"does not take. {feature.advice}"
                )


def checks_features(function: Callable[P, R]) -> Callable[P, R]:
    """Makes a public function, or a class's constructor, refuse features it is not named for."""
    method = function.__qualname__.partition(".")[0]
    ignores_events = method in _BETWEEN_EVENTS.split()

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        require_handled(method, args, kwargs)
        if ignores_events:
            args = tuple(map(_between_events, args))  # type: ignore[assignment]
            kwargs = {k: _between_events(v) for k, v in kwargs.items()}  # type: ignore[assignment]
        return function(*args, **kwargs)

    return checked


def _between_events(argument: Any) -> Any:
    if not (hasattr(type(argument), "features") and argument.events):
        return argument
    warn(
        f"the answer holds between the events of {argument.name} "
        f"({listing(argument.events, 4)}), and leaves their resets out"
    )
    return argument.replace(events={})


def _models_in(value: object) -> Iterator[Model]:
    if hasattr(type(value), "features"):
        yield value  # type: ignore[misc]
    elif isinstance(value, list | tuple | Mapping):
        for item in value.values() if isinstance(value, Mapping) else value:
            if not isinstance(item, float | str):
                yield from _models_in(item)
    else:  # a Loop, a Controller or a Linearization
        fields = getattr(value, "__dict__", {})
        for name in ("plant", "controller", "law", "point", "model"):
            if name in fields:
                yield from _models_in(fields[name])
