"""Lets commands share a set of options, declared once as the fields of a dataclass."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Makes an option of each field of the dataclass that is the command's first argument.

    The help lists the required fields, the command's own options, and then the other fields, those
    of a subclass first.
    """
    first, *own = inspect.signature(command).parameters.values()
    group = first.annotation
    fields = inspect.signature(group).parameters
    shared = [fields[name] for kind in group.__mro__ for name in inspect.get_annotations(kind)]
    required = [field for field in shared if field.default is field.empty]
    optional = [field for field in shared if field.default is not field.empty]
    options = [each.replace(kind=each.KEYWORD_ONLY) for each in (*required, *own, *optional)]

    @functools.wraps(command)
    def gathered(**given: Any) -> None:
        command(group(**{name: given.pop(name) for name in fields}), **given)

    vars(gathered)["__signature__"] = inspect.Signature(options)
    gathered.__annotations__ = {option.name: option.annotation for option in options}
    return gathered
