"""Drops what a library prints in one thread, while all other threads can still print.

`contextlib.redirect_stdout` cannot do this. It swaps the stream of the whole process, and when two
threads overlap, the last to finish puts back the other's substitute, for good.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STREAMS = ("stdout", "stderr")
_lock = threading.Lock()
_silent_threads: list[int] = []


class _FilteredStream:
    def __init__(self, stream: Any) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        is_dropped = self.unfiltered is None or threading.get_ident() in _silent_threads
        return len(text) if is_dropped else int(self.unfiltered.write(text) or 0)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


@contextmanager
def silenced() -> Iterator[None]:
    with _lock:
        _silent_threads.append(threading.get_ident())
        for name in _STREAMS:
            if not isinstance(stream := getattr(sys, name), _FilteredStream):
                setattr(sys, name, _FilteredStream(stream))
    try:
        yield
    finally:
        with _lock:
            _silent_threads.remove(threading.get_ident())
            for name in () if _silent_threads else _STREAMS:
                if isinstance(stream := getattr(sys, name), _FilteredStream):
                    setattr(sys, name, stream.unfiltered)
