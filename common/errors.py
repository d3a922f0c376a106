"""The one family of exceptions, and the wording that their messages share."""

import difflib
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile

# The frames between a user's call and a warning: ours, and those of decorators that we use.
_LIBRARY = ("symloop.", "contextlib", "functools")


class SymloopError(Exception):
    """A mistake in the input, or a question with no answer. The command exits 2 on any of them."""


class ModelError(SymloopError):
    """The equations or the model file are wrong."""


class InputError(SymloopError):
    """An argument, an option or a data file is wrong."""


class AnalysisError(SymloopError):
    """The question has no answer for this model, or the method cannot decide it."""


class DesignError(SymloopError):
    """The method cannot give a sound controller or observer for this plant."""


class ExportError(SymloopError):
    """The target cannot express the model, or the result cannot be written."""


class SimulationError(SymloopError):
    """The run could not be built or could not reach its end."""


class SymloopWarning(UserWarning):
    """The answer stands, with a caveat."""


def warn(message: str, category: type[Warning] = SymloopWarning) -> None:
    """Warns at the line that called the library, however deep this call is."""
    frames = traceback.walk_stack(sys._getframe())
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    depth = sum(1 for _ in takewhile(lambda name: name.startswith(_LIBRARY), modules))
    warnings.warn(message, category, stacklevel=depth + 1)


def suggest(name: str, candidates: Iterable[str]) -> str:
    """A sentence that offers the candidate nearest to a mistyped name, or else lists some."""
    known = list(dict.fromkeys(candidates))
    by_folded = {candidate.casefold(): candidate for candidate in reversed(known)}
    if nearest := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from {listing(known)}." if known else "There are none to choose from."


def listing(names: Iterable[str], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    items = list(names)
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


@contextmanager
def located(place: str) -> Iterator[None]:
    """Puts a place, such as a file or an entry, before the message of any error raised inside."""
    try:
        yield
    except SymloopError as error:
        error.args = (f"{place}: {error}",)
        raise
