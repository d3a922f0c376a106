"""Turns the best point of a search into a `Fit`, with all that must be said against it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.errors import listing
from ...common.progress import progress
from ...symbolic.model import Model
from ...symbolic.sections import VARIABLE_SECTIONS
from .confidence import Uncertainty
from .descent import Point
from .fit_result import Fit
from .identifiability import Ties
from .joint_distribution import joint_distribution
from .prediction import Prediction, predictions_at
from .search import Search

_POOR = 1.0  # an interval's half width in coordinates: a factor of e, or the size of the guess
_WORTH_SAYING = 1.2  # a widening of the errors
_SPARSE = 5  # measurements to each value of an input, above which it may be logged on change
_FINE = 1e-3  # of a signal's spread: a limit of resolution that is too small to be worth a word
_WORSE = 1.1  # times a signal's spread: an error that is clearly larger
_FITTED = "fitted to "


def assess(
    model: Model,
    point: Point,
    search: Search,
    ties: Ties,
    validated: Sequence[Prediction],
    *,
    profile: bool,
) -> Fit:
    problem, uncertainty = point.shooting.problem, Uncertainty(point)
    names, coordinates = [unknown.name for unknown in problem.unknowns], problem.coordinates
    z = point.x[: len(names)]
    numerical = {name for name, lost in zip(names, uncertainty.undetermined, strict=True) if lost}
    tied = tuple(group for group in ties.groups if ties.certain or numerical.issuperset(group))
    if ties.in_one_branch:  # an unknown without effect here may well act in another branch
        tied = tuple(group for group in tied if len(group) > 1)
    lost = np.array([name in numerical or any(name in g for g in tied) for name in names])
    deviations = np.where(lost, np.nan, np.sqrt(np.diag(uncertainty.covariance)))
    converged = point.has_converged and not search.interrupted
    profiled = profile and converged
    ends = (
        _profiles(uncertainty, lost)
        if profiled
        else z + np.outer([-1, 1], uncertainty.quantile * deviations)
    )
    at_bound = point.at_bound[: len(names)] & ~lost
    is_wide = ends[1] - ends[0] > 2 * _POOR
    values, slopes = coordinates.values(z), coordinates.slopes(z)
    least, most = coordinates.within_bounds(np.outer([-np.inf, np.inf], np.ones(len(z))))
    values = np.where(at_bound, np.where(values - least < most - values, least, most), values)
    errors, intervals = deviations * slopes, coordinates.values(ends)
    if not profiled:  # over so wide a range the logarithm is no better a scale than any other
        plain = values + np.outer([-1, 1], uncertainty.quantile * errors)
        intervals = np.where(is_wide, coordinates.within_bounds(plain), intervals)
    covariance = uncertainty.covariance * np.outer(slopes, slopes)

    def by_name(numbers: Array) -> dict[str, float]:
        return dict(zip(names, numbers.tolist(), strict=True))

    def chosen(mask: Array) -> tuple[str, ...]:
        return tuple(name for name, is_chosen in zip(names, mask, strict=True) if is_chosen)

    correlations = uncertainty.covariance / np.outer(deviations, deviations)
    fit = Fit(
        model=model,
        guesses={unknown.name: unknown.entry.value for unknown in problem.unknowns},
        estimates=by_name(values),
        standard_errors=by_name(errors),
        intervals=dict(zip(names, map(tuple, intervals.T.tolist()), strict=True)),
        correlations=dict(zip(names, map(by_name, correlations), strict=True)),
        widening=by_name(np.where(lost, np.nan, uncertainty.widening)),
        uncertainty=joint_distribution(problem.unknowns, values, covariance, intervals.T),
        units={u.name: u.entry.unit for u in problem.unknowns},
        unidentifiable=chosen(lost),
        tied=tied,
        poorly_determined=chosen(is_wide & ~at_bound),
        at_bound=chosen(at_bound),
        noise={
            n: float(s)
            for n, s, count in zip(problem.outputs, point.noise, problem.counts, strict=True)
            if count
        },
        fitted=tuple(predictions_at(point)),
        validated=tuple(validated),
        profiled=profiled,
        converged=converged,
        interrupted=search.interrupted,
        searches=search.attempts,
        searches_at_best=search.hits,
        warnings=(),
    )
    variables = {u.name: u.variable for u in problem.unknowns if not u.record}
    return dataclasses.replace(
        fit,
        model=_fitted_model(fit, variables),
        warnings=tuple(_caveats(fit, point, uncertainty, ties)),
    )


def _profiles(uncertainty: Uncertainty, lost: NDArray[np.bool_]) -> Array:
    ends = np.full((2, len(lost)), np.nan)
    with progress("Profiling", len(lost)) as advance:
        for index in np.flatnonzero(~lost):
            ends[:, index] = uncertainty.profile(int(index))
            advance()
    return ends


def _fitted_model(fit: Fit, variables: Mapping[str, str]) -> Model:
    """With the estimates as its values, and each one's standing in its doc."""
    sections = {section: dict(getattr(fit.model, section)) for section in VARIABLE_SECTIONS}
    sources = listing(PurePath(each.record.source).name for each in fit.fitted)
    for name, variable in variables.items():
        entries = next(entries for entries in sections.values() if variable in entries)
        if name in fit.unidentifiable:
            standing = "not identifiable, so only one of many values that fit"
        elif not fit.converged:
            standing = "by a search that did not converge"
        else:
            low, high = fit.intervals[name]
            standing = (
                f"standard error {fit.standard_errors[name]:.3g}, 95 % within {low:.6g}:{high:.6g}"
            )
        own = entries[variable].doc.partition(_FITTED)[0].rstrip("; ")
        doc = "; ".join(filter(None, [own, f"{_FITTED}{sources}, {standing}"]))
        entries[variable] = dataclasses.replace(
            entries[variable], value=fit.estimates[name], doc=doc
        )
    return fit.model.replace(**sections)


def _caveats(fit: Fit, point: Point, uncertainty: Uncertainty, ties: Ties) -> Iterator[str]:
    if fit.interrupted:
        yield "The search was interrupted. These are the best values so far, and no optimum."
    elif not fit.converged:
        yield (
            f"The search stalled about {math.sqrt(point.remaining()):.2g} standard errors short of "
            "an optimum, so neither the values nor their errors are final. Give better guesses, "
            "bounds, or more `starts=`."
        )
    if loose := [name for name in fit.unidentifiable if not any(name in g for g in fit.tied)]:
        yield (
            f"These data do not fix {listing(loose)}: other values fit as well. Estimate fewer, "
            "or add a record in which they act."
        )
    if fit.poorly_determined:
        yield f"These data barely fix {listing(fit.poorly_determined)}; see the intervals."
    if fit.at_bound:
        yield (
            f"The fit presses {listing(fit.at_bound)} against a bound, where a standard error is "
            "only a rough guide. The model or the bound may be wrong."
        )
    if (most := np.nanmax([1.0, *fit.widening.values()])) > _WORTH_SAYING:
        yield (
            "The residuals are correlated, in time or between measurements, so the errors are "
            f"widened, up to {most:.2g} times. If the model's form is wrong, they are still too "
            "narrow."
        )
    yield from _poor_agreement(fit, point)
    if uncertainty.excess > 1:
        yield (
            f"The residuals are {math.sqrt(uncertainty.excess):.2g} times the given noise, and "
            "the errors are widened as much."
        )
    if point.shooting.nodes:
        gap = max(np.abs(outcome.gap).max(initial=0.0) for outcome in point.outcomes)
        yield (
            "The model is unstable along the record, so one run cannot follow it. It was fitted in "
            f"{len(point.shooting.segments)} segments, which meet to {gap:.1g} of the states' size."
        )
    if ties.skipped and fit.unidentifiable:
        yield f"The exact test of identifiability was not made: {ties.skipped.rstrip('.')}."
    for each in fit.validated:
        if each.failure:
            yield f"The fitted model fails on {each.record.source}: {each.failure}"


def _poor_agreement(fit: Fit, point: Point) -> Iterator[str]:
    """What the sizes of the errors say against the model, the inputs or the tolerance."""
    problem = point.shooting.problem
    is_settled = point.is_exact or point.is_white
    spread = dict(zip(problem.outputs, problem.spread, strict=True))
    if not is_settled and (poor := [n for n, rms in fit.rms.items() if rms > spread[n] * _WORSE]):
        yield f"The model follows {listing(poor)} less well than a constant would."
    if poor := [
        n
        for n, rms in fit.validation_rms.items()
        if rms > _WORSE * max(spread[n], fit.rms.get(n, math.inf))
    ]:
        yield f"The validation fails: the error in {listing(poor)} exceeds the spread of the data."
    sparse = {
        name: None
        for record in problem.records
        for name, signal in record.inputs.items()
        if not signal.hold and 1 < len(signal.times) < problem.counts.max() / _SPARSE
    }
    if sparse and not is_settled:
        yield (
            f"The few values of {listing(sparse)} are joined by lines. If they were logged only "
            "on change, give `hold=True`."
        )
    is_coarse = (point.noise <= problem.least_noise) & (point.noise > _FINE * problem.spread)
    if coarse := [n for n, c in zip(problem.outputs, is_coarse, strict=True) if c and n in fit.rms]:
        yield (
            f"The integrator does not resolve the noise of {listing(coarse)} beside its size, so "
            "the errors are too wide and the search may end early. Give a smaller `tolerance=`."
        )
