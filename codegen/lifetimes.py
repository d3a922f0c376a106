"""When the variables of generated Python die, so that their memory is used again at once."""

import re
from collections import Counter
from itertools import count

from .listing import Line

_SPARE_FLOATS = 100  # CPython keeps so many freed floats ready; any more come from the allocator
_MOST_READS = 4  # a value that is read more often keeps its name
_NAME = re.compile(r"(?<![\w.])[A-Za-z]\w*")


def last_reads(lines: list[Line]) -> list[tuple[Line, list[str]]]:
    """Each line with the variables that it is the last to read."""
    unread = {line.target for line in lines if line.kind != "result"}
    paired = []
    for line in reversed(lines):
        last = [name for name in dict.fromkeys(_NAME.findall(line.code)) if name in unread]
        unread.difference_update(last)
        paired.append((line, last))
    return paired[::-1]


def recycle(lines: list[Line]) -> list[Line]:
    """Keep short-lived values in a few variables, `_1`, `_2`..., with their names as comments.

    Results are evaluated last, so one that reads such a variable is first given one of its own.
    The lines come back as they are where that would cost more than recycling saves.
    """
    reads = Counter(name for line in lines for name in _NAME.findall(line.code))
    lasting = {name for name, times in reads.items() if times > _MOST_READS}
    lasting |= {line.code for line in lines if line.kind == "result"}
    fresh, saved = (f"_{number}" for number in count(1)), (f"_out{number}" for number in count(1))
    homes: dict[str, str] = {}
    free: list[str] = []
    recycled = []
    for line, finished in last_reads(lines):
        code = _NAME.sub(lambda name: homes.get(name[0], name[0]), line.code)
        free += [homes[name] for name in finished if name in homes]
        if line.kind == "result" and code != line.code:
            recycled.append(Line("number", next(saved), code))
            recycled.append(line._replace(code=recycled[-1].target))
        elif line.kind == "result" or line.target in lasting:
            recycled.append(line._replace(code=code))
        else:
            homes[line.target] = free.pop() if free else next(fresh)
            recycled.append(Line(line.kind, homes[line.target], code, line.target))
    added = len(recycled) - len(lines)
    return recycled if len(homes) > max(_SPARE_FLOATS, 2 * added) else lines
