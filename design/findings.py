"""What a design found, and the law that carries it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from ..analysis.equilibrium.operating_point import OperatingPoint
from ..common.arrays import Complexes
from ..common.result import Result
from ..numerics.spectrum import Spectrum
from ..symbolic import InputError, Model

if TYPE_CHECKING:
    from ..analysis.limits.margins import Margins
    from .nonlinear.explanation import Explanation, Inversion

# In a law's description, these words open the part that a change to the law makes untrue.
AS_DESIGNED = "As designed,"

CaveatKind = Literal[
    "approximated_by_lag",
    "approximated_delay",
    "assumed_bias",
    "assumed_constant",
    "assumed_input_weight",
    "assumed_load",
    "assumed_uncertainty",
    "drifting_integrator",
    "ignored_reference",
    "neglected_delay",
    "neglected_input_term",
    "neglected_lag",
    "no_feedback",
    "no_reference",
    "no_sliding_guarantee",
    "on_invariants",
    "steady_motion",
    "unbounded_estimate",
    "unused_estimates",
]


@dataclass(frozen=True)
class Caveat:
    """Something that a design neglected, approximated, assumed or cannot do, and for what."""

    kind: CaveatKind
    names: tuple[str, ...] = ()
    value: float | None = None


@dataclass(frozen=True, eq=False)
class ZeroDynamics:
    """What a linearizing law hides. Away from an equilibrium its stability is unknown."""

    stability: Literal["none", "stable", "marginal", "unstable", "unknown"]
    zeros: tuple[complex, ...] = ()
    """The zeros that are least stable."""


@dataclass(frozen=True, repr=False, eq=False)
class Findings(Result, report="design.findings"):
    """The design point, what holds there for the law as it was returned, and what it rests on.

    What does not apply to a method is None or empty. Sampled poles are in the z-plane.
    """

    point: OperatingPoint
    """The plant at the design point."""
    far_from: dict[str, float] = field(default_factory=dict)
    """The values that the user gave, where the design point is far from them."""
    spectrum: Spectrum | None = None
    """The poles of the linearised loop, or for an observer alone, of its error."""
    margins: Margins | None = None
    """Of that loop, cut at each of the plant's inputs."""
    unchecked: str | None = None
    """Why a loop has no margins, and perhaps no poles."""
    relative_degree: dict[str, int] = field(default_factory=dict)
    zero_dynamics: ZeroDynamics | None = None
    weighted_norm: float | None = None
    """A bound on the norm that an H-infinity design minimised."""
    caveats: tuple[Caveat, ...] = ()
    _inversion: Inversion | None = None

    @property
    def stable(self) -> bool | None:
        return self.spectrum.is_stable if self.spectrum else None

    @property
    def poles(self) -> Complexes | None:
        return self.spectrum.values if self.spectrum else None

    @property
    def _is_observer(self) -> bool:
        return not (self.margins or self.unchecked)

    @property
    def peak(self) -> float | None:
        """The largest peak of S or T at the plant's inputs; None if the loop is unstable."""
        cuts = self.margins.loops.values() if self.margins else ()
        return max((max(c.sensitivity_peak, c.complementary_peak) for c in cuts), default=None)

    @property
    def crossover(self) -> float | None:
        """The highest of the crossover frequencies at the plant's inputs."""
        cuts = self.margins.loops.values() if self.margins else ()
        return max((cut.crossover for cut in cuts if cut.crossover), default=None)

    def to_dict(self) -> dict[str, Any]:
        keys = ("far_from", "stable", "poles", "peak", "crossover", "margins", "unchecked")
        return {
            "point": self.point.values | self.point.outputs,
            "is_equilibrium": self.point.is_equilibrium,
            **{key: getattr(self, key) for key in (*keys, "relative_degree", "weighted_norm")},
            "zero_dynamics": self.zero_dynamics and asdict(self.zero_dynamics),
            "caveats": [asdict(caveat) for caveat in self.caveats],
        }


class Law(Model):
    """A controller or an observer as a design returned it: a `Model` with its `findings`.

    Any change gives a plain `Model`, whose description no longer says what the check found.
    """

    findings: Findings
    _as_built: Model
    _unchecked: Model
    _stand_in: Model | None
    """A smaller model with the same linearisation at the design point."""

    @classmethod
    def _of(cls, model: Model, findings: Findings, stand_in: Model | None = None) -> Law:
        """The model with the findings, which its description then ends with."""
        description = f"{model.description} {findings}".strip()
        law = object.__new__(cls)
        vars(law).update(
            vars(model.replace(description=description)),
            findings=findings,
            _as_built=model,
            _stand_in=stand_in,
            _unchecked=model.replace(description=lasting_description(description)),
        )
        return law

    def explain(self) -> Explanation:
        """The derivation of a law that inverts its plant, step by step."""
        from .nonlinear.explanation import explain

        if self.findings._inversion is None:
            raise InputError(
                f"{self.name} does not invert its plant, so it has no derivation to show"
            )
        return explain(self, self.findings, self.findings._inversion)

    def replace(self, **changes: Any) -> Model:
        return self._unless_changed(self._unchecked.replace(**changes))

    def with_values(self, values: Mapping[str, float] | None = None, /, **named: float) -> Model:
        return self._unless_changed(self._unchecked.with_values(values, **named))

    def _unless_changed(self, model: Model) -> Model:
        return self if model == self._unchecked else model

    def __copy__(self) -> Law:
        return self


def lasting_description(description: str) -> str:
    """A law's description without the result of its check."""
    return description.partition(AS_DESIGNED)[0].rstrip()
