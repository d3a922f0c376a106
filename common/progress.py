"""A progress bar that appears only on a terminal, and only for work that turns out to be long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 2.0
_screen = threading.Lock()


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Yields `advance(amount=1)`. Of nested bars, only the outermost is shown."""
    if not (sys.stderr and sys.stderr.isatty() and _screen.acquire(blocking=False)):
        yield lambda amount=1: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(escape(description), total=total)
    delay = threading.Timer(_PATIENCE_SECONDS, bar.start)
    delay.start()
    try:
        yield lambda amount=1: bar.advance(task, amount)
    finally:
        delay.cancel()
        delay.join()
        bar.stop()
        _screen.release()
