"""A fit before its search: the loop, the records, the unknowns and the compiled runs."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing, suggest
from ...symbolic.angles import period_of
from ...symbolic.dead_time import delay_lengths
from ...symbolic.graph import expression as ex
from ...symbolic.loop.elements import checked_number
from ...symbolic.loop.loop import Loop
from ..recordings import Record
from .predictor import Predictor
from .steady_start import SteadyStart
from .unknowns import SearchScale, Unknown, constant, dead_time, initial_state

_INTEGRATION_ERROR = 10.0  # in tolerances: what a run may be off by, and so the least noise


class FitProblem:
    """The `unknowns` are the `constants`, and then the initial states of each record."""

    def __init__(
        self,
        loop: Loop,
        records: Sequence[Record],
        variables: Mapping[str, str],
        *,
        others: Sequence[Record],
        steady: bool,
        noise: Mapping[str, float],
        robust: bool,
        tolerance: float,
    ) -> None:
        """`variables` has each unknown's name in the plant. `others` are to be predicted later."""
        self.loop, self.plant, self.steady, self.robust = loop, loop.plant, steady, robust
        self.tolerance, every = tolerance, [*records, *others]
        self.outputs = list(dict.fromkeys(name for record in every for name in record.measured))
        self.periods = [period_of(self.plant, name) for name in self.outputs]
        recorded = list(dict.fromkeys(name for record in every for name in record.inputs))
        if twice := [name for name, variable in variables.items() if variable in recorded]:
            raise InputError(f"{listing(twice)} cannot be estimated, since a record gives it.")
        self._set_records(records)
        self.given_noise = np.array([noise.get(name, np.nan) for name in self.outputs])
        for name, value in noise.items():
            checked_number(f"the noise of {name}", value, 0, open=True)
            if name not in self.outputs:
                raise InputError(f"'{name}' is not measured. {suggest(name, self.outputs)}")

        states = {name: self.plant.values[name] for name in variables if name in self.plant.states}
        self.constants = [
            self._constant(name, variable)
            for name, variable in variables.items()
            if name not in states
        ]
        self._set_unknowns(self.constants, states)
        self._check_data()
        self.predictor = Predictor(
            loop,
            [unknown.variable for unknown in self.constants],
            recorded,
            self.outputs,
            directions=len(variables),
            rows=max(sum(len(m.times) for m in record.measured.values()) for record in every),
            tolerance=tolerance,
        )
        self._rests: dict[int, SteadyStart] = {}

    def for_record(self, record: Record, values: Array, states: Mapping[str, float]) -> FitProblem:
        """The problem of finding another record's initial states, at these constants."""
        other = copy.copy(self)
        other._set_records([record])
        known = zip(self.constants, values.tolist(), strict=True)
        fixed = [u._replace(entry=dataclasses.replace(u.entry, value=value)) for u, value in known]
        other._set_unknowns(fixed, states)
        other._rests = {}
        return other

    def start(self, record: int, values: Array) -> tuple[Array, Array]:
        """A record's initial state, and its derivative with respect to all the unknowns' values."""
        states, count = self.predictor.states, len(self.constants)
        state = np.array([entry.value for entry in states.values()])
        slopes = np.zeros((len(state), len(values)))
        if self.steady and states:
            if record not in self._rests:
                own = self.records[record]
                inputs = {name: float(signal.at(own.start)) for name, signal in own.inputs.items()}
                names = [unknown.variable for unknown in self.constants]
                self._rests[record] = SteadyStart(
                    self.loop, list(states), names, inputs | {"t": own.start}
                )
            state, slopes[:, :count] = self._rests[record].at(values[:count])
        for column, unknown in enumerate(self.unknowns):
            if unknown.record == record:
                row = list(states).index(unknown.variable)
                state[row], slopes[row] = values[column], np.eye(len(values))[column]
        return state, slopes

    def _set_records(self, records: Sequence[Record]) -> None:
        self.records = records
        values = [
            np.concatenate(
                [np.empty(0), *(r.measured[n].values for r in records if n in r.measured)]
            )
            for n in self.outputs
        ]
        self.counts = np.array([len(each) for each in values])
        sizes = np.array([np.abs(each).max(initial=0.0) or 1.0 for each in values])
        self.least_noise = _INTEGRATION_ERROR * self.tolerance * sizes
        self._varies = [len(each) > 0 and np.ptp(each) > 0 for each in values]
        self.spread = np.array(
            [
                each.std() if varies else size
                for each, varies, size in zip(values, self._varies, sizes, strict=True)
            ]
        )

    def _set_unknowns(self, constants: list[Unknown], states: Mapping[str, float]) -> None:
        self.unknowns = constants + [
            initial_state(name, dataclasses.replace(self.plant.states[name], value=guess), record)
            for record in range(len(self.records))
            for name, guess in states.items()
        ]
        self.coordinates = SearchScale(self.unknowns)

    def _constant(self, name: str, variable: str) -> Unknown:
        entry, signal = self.plant.variables[variable], name.removesuffix(".offset")
        if ex.symbol(variable) in delay_lengths(self.plant):
            span = sum(record.end - record.start for record in self.records)
            return dead_time(name, variable, entry, span / float(self.counts.max()))
        size = float(self.spread[self.outputs.index(signal)]) if signal in self.outputs else None
        return constant(name, variable, entry, size)

    def _check_data(self) -> None:
        sources = listing(record.source for record in self.records)
        if (count := self.counts.sum()) <= len(self.unknowns):
            raise InputError(
                f"{sources}: {count} measured values cannot fix {len(self.unknowns)} unknowns and "
                "their errors. Estimate fewer, or give more data."
            )
        if not any(self._varies):
            raise InputError(
                f"{sources}: {listing(self.outputs)} is constant, so the record says nothing of "
                "the dynamics. Fit a stretch in which the plant moves."
            )
