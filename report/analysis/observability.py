"""What the outputs determine, and which of them are enough, in words."""

from collections.abc import Iterator

from ...analysis.structure import Accessibility, Observability, OutputSets
from ...analysis.structure.observability_rank import known_signals
from ...common.errors import listing
from ...common.result import as_latex, as_text
from ..tables import latex_table

_MOST_NAMES = 100
_MOST_SETS = 20


@as_text.register
def observability_text(seen: Observability) -> str:
    title = f"Observability of {seen.model.name} from {listing(seen.model.outputs)}"
    return "\n".join([f"{title}: {rank_phrase(seen)}", "", *filter(None, _sentences(seen))])


@as_latex.register
def observability_latex(seen: Observability) -> str:
    row = [seen.rank, seen.dimension, listing(seen.unobservable, _MOST_NAMES) or "none"]
    return latex_table([row], ["rank", "dimension", "unobservable"])


@as_text.register
def output_sets_text(found: OutputSets) -> str:
    if found.overall.observable:
        heading = "The smallest sets of outputs that make it observable:"
    else:
        heading = "No set of these outputs makes it observable. The smallest with the same rank:"
    sets = [f"  {listing(names, _MOST_NAMES) or 'none'}" for names in found.sets[:_MOST_SETS]]
    if len(found.sets) > _MOST_SETS:
        sets.append(f"  and {len(found.sets) - _MOST_SETS} more")
    alone = listing((f"{name} {rank}" for name, rank in found.single_ranks.items()), _MOST_NAMES)
    return "\n".join([str(found.overall), "", heading, *sets, f"Rank of each alone: {alone}."])


def rank_phrase(test: Observability | Accessibility) -> str:
    place = "at the given values" if test.at_point else "almost everywhere"
    return f"rank {test.rank} of {test.dimension} {place}"


def _sentences(seen: Observability) -> Iterator[str]:
    what = "state and unknown" if seen.unknown else "state"
    if seen.observable:
        later = "later samples" if seen.model.is_discrete else "derivatives"
        source = f"the outputs and their {later}, to order {seen.order}"
        yield f"Every {what} follows locally from {source}."
        yield "Full rank does not make a sensor useful: noise and model error decide that."
    else:
        verb = "The rank test does not determine" if seen.at_point else "No observer can determine"
        yield f"{verb} {listing(seen.unobservable, _MOST_NAMES)}."
        caveat = ", to first order" * seen.at_point
        for group in seen.groups:
            change = "can change together" if len(group) > 1 else "can change"
            yield f"  {listing(group, _MOST_NAMES)} {change} without showing in the outputs{caveat}"
        yield f"Knowing {listing(seen.sufficient, _MOST_NAMES)} would determine every {what}."
    if seen.rank < seen.generic_rank:
        yield f"The given values are special: nearby, the rank is {seen.generic_rank}."
    if seen.searched_order:
        yield f"Derivatives beyond order {seen.searched_order} were not tried."
    if signals := known_signals(seen.model, seen.unknown):
        manner = "held constant" if seen.constant_inputs else "varying"
        yield f"Taken as known and {manner}: {listing(signals)}."
    if set(seen.model.parameters) - set(seen.unknown):
        yield "Known parameters are taken at their given values."
    yield str(seen.regime)
