"""The types and constants that Python and the generated C share.

Each is described here once. The C declarations and the ctypes classes are both made from it.
"""

from __future__ import annotations

import ctypes
import enum
import functools
from dataclasses import dataclass
from typing import NamedTuple

from ...symbolic.hybrid.resets import BURST_AT_ZERO, BURST_SHARE, LONGEST_BURST

_SCALARS = {"double": ctypes.c_double, "int64_t": ctypes.c_int64, "size_t": ctypes.c_size_t}


class RunStatus(enum.IntEnum):
    """How a run ended. One that is STIFF is run again by the implicit method."""

    FINISHED = 0
    UNDEFINED = enum.auto()
    DIVERGED = enum.auto()
    STALLED = enum.auto()
    TOO_SLOW = enum.auto()
    NO_MEMORY = enum.auto()
    STIFF = enum.auto()
    ENDLESS_EVENTS = enum.auto()
    UNDEFINED_RESET = enum.auto()


class StepMethod(enum.IntEnum):
    AUTO = 0
    ROSENBROCK = enum.auto()
    EXPLICIT = enum.auto()


class Statistic(enum.IntEnum):
    """The figures that a run reports for each signal."""

    FINAL = 0
    MIN = enum.auto()
    MAX = enum.auto()
    MEAN = enum.auto()
    VARIANCE = enum.auto()
    TRAVEL = enum.auto()
    IAE = enum.auto()


# Events that are closer than this, relatively, are one: it allows for some hundred roundings.
SAME_TIME = 1e-13
# The time just after an event at zero.
AFTER_ZERO = 1e-100
# A state of this size has diverged. Its cube is still a double, so the rates can be evaluated.
DIVERGED_SIZE = 1e100
# A state near zero is measured against this share of its largest size so far.
PEAK_SHARE = 1e-3
# How far beyond a bound the equations are tried, relative to the state: just clear of rounding.
BOUND_PROBE = 1e-12
# Chattering is crossed in steps of this share of the time so far, or of CHATTER_FROM if that is
# longer, since such steps would otherwise never leave zero.
CHATTER_STEP, CHATTER_FROM = 1e-6, 0.1
# A corner near the end of a panel takes a guard beyond its three points by up to twice their bend.
BEND_MARGIN = 4.0
# A state is lost below the first multiple of its allowed error, where it has one digit left, and
# has grown back above the second. It has done so by itself if less than FORCED_SHARE of its rate
# is due to an input, or to the states that are not lost.
LOST_BELOW, REGROWN_ABOVE, FORCED_SHARE = 10.0, 1e4, 0.01
# A break is followed so often round a delayed loop. Each trip smooths it by one order.
BREAK_TRIPS = 3
# A delayed signal that changes by more than this share at an event has jumped.
DELAYED_JUMP = 1e-10
# Noise comes from SplitMix64: its increment, and the shift and multiplier of each round.
SPLITMIX_INCREMENT = 0x9E3779B97F4A7C15
SPLITMIX_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))

CONSTANTS = {
    "BURST_SHARE": BURST_SHARE,
    "BURST_AT_ZERO": BURST_AT_ZERO,
    "LONGEST_BURST": LONGEST_BURST,
    "SAME_TIME": SAME_TIME,
    "BEND_MARGIN": BEND_MARGIN,
    "AFTER_ZERO": AFTER_ZERO,
    "LOST_BELOW": LOST_BELOW,
    "REGROWN_ABOVE": REGROWN_ABOVE,
    "FORCED_SHARE": FORCED_SHARE,
    "DIVERGED_SIZE": DIVERGED_SIZE,
    "PEAK_SHARE": PEAK_SHARE,
    "BOUND_PROBE": BOUND_PROBE,
    "CHATTER_FROM": CHATTER_FROM,
    "CHATTER_STEP": CHATTER_STEP,
    "BREAK_TRIPS": BREAK_TRIPS,
    "DELAYED_JUMP": DELAYED_JUMP,
}


class StructMember(NamedTuple):
    type: str  # in C
    name: str
    doc: str = ""


@dataclass(frozen=True)
class CStruct:
    name: str
    members: tuple[StructMember, ...]

    @functools.cached_property
    def pointers(self) -> list[str]:
        return [member.name for member in self.members if member.type.endswith("*")]

    @functools.cached_property
    def ctype(self) -> type[ctypes.Structure]:
        fields = [
            (name, ctypes.c_void_p if kind.endswith("*") else _SCALARS[kind])
            for kind, name, _ in self.members
        ]
        return type(self.name, (ctypes.Structure,), {"_fields_": fields})


def _struct(name: str, *members: tuple[str, ...]) -> CStruct:
    return CStruct(name, tuple(StructMember(*member) for member in members))


SETTINGS = _struct(
    "Settings",
    ("double", "until"),
    ("double", "tolerance"),
    ("double", "max_step"),
    ("const double *", "absolute", "tolerance of each state, 0 where it has none; may be null"),
    ("int64_t", "method"),
)
SCHEDULE = _struct(
    "Schedule",
    ("const double *", "stops", "ascending, and ended by infinity"),
    ("const double *", "pieces", "[piece][start | value | slope], one table after another"),
    ("const int64_t *", "table_start", "the first piece of each table, and the end of the last"),
)
JOB = _struct(
    "Job",
    ("double", "measure_from"),
    ("int64_t", "statistics", "if zero, only final values are kept"),
    ("int64_t", "runs"),
    ("int64_t", "varied", "how many parameters differ from run to run"),
    ("int64_t", "queued"),
    ("int64_t", "time_count"),
    ("const double *", "parameters"),
    ("const double *", "varied_values", "[varied][run]"),
    ("const int64_t *", "varied_index"),
    ("const int64_t *", "queue", "the runs to be made"),
    ("const int64_t *", "schedule_index", "for each run"),
    ("const uint64_t *", "seeds"),
    ("const Schedule *", "schedules"),
    ("const double *", "times", "where to record a single run"),
    ("double *", "recording", "[signal][time]"),
    ("double *", "summary", "[statistic][signal][run]"),
    ("double *", "failure", "[run][t | x | z]"),
    ("double *", "end_time"),
    ("double *", "chatter_time"),
    ("double *", "lowest", "[run][state]; where needed, of the times that the summary leaves out"),
    ("double *", "highest"),
    ("double *", "regrowth_time", "[run][state]"),
    ("double *", "event_log", "[occurrence][time | event | kind], of a single run"),
    ("int64_t *", "last_event", "for each run"),
    ("int64_t", "log_length"),
    ("int64_t", "logged", "how many occurrences there were"),
    ("int64_t *", "status"),
    ("int64_t *", "steps"),
    ("int64_t *", "implicit_steps"),
    ("int64_t", "next", "the first place in the queue that no thread has taken"),
    ("int64_t", "recorded", "how many of the times"),
    ("double", "reached", "how far a single run has come"),
)
MATRIX = _struct(
    "Matrix",
    ("double *", "data", "entry j of point i is data[i*down + j*across]"),
    ("size_t", "down", "0 if all points share a row"),
    ("size_t", "across", "1, unless `down` is"),
)
