"""A line on the terminal that shows that a long search is still at work."""

import contextlib
import math
import sys
import threading
from collections.abc import Iterator
from time import monotonic

from lce_framework.base.workers import in_batch

_PATIENCE = 3.0  # Seconds of searching before anything is shown.
_PAUSE = 1.0  # A climb that starts this soon after the last one is part of the same search.


class _Search:
    """The climbs that have followed one another without a pause."""

    def __init__(self) -> None:
        self.started, self.last_active = 0.0, -math.inf
        self.steps, self.width = 0, 0
        self.climbs = 0  # Those that are under way, and are watched.

    def show(self, text: str) -> None:
        # The cursor goes back to the start of the line, so that a warning overwrites the text.
        print(text.ljust(self.width), end="\r", file=sys.stderr, flush=True)
        self.width = len(text)


_search = _Search()


def _is_watched() -> bool:
    """Whether this is the user's own thread and process, with standard error on a terminal."""
    if in_batch() or threading.current_thread() is not threading.main_thread():
        return False
    if not getattr(sys.stderr, "isatty", lambda: False)():
        return False
    import multiprocessing

    return multiprocessing.parent_process() is None


@contextlib.contextmanager
def search_progress() -> Iterator[None]:
    """Enclose a climb, and erase the line when it ends."""
    if not _is_watched():
        yield
        return
    if monotonic() - _search.last_active > _PAUSE:
        _search.started, _search.steps = monotonic(), 0
    _search.climbs += 1
    try:
        yield
    finally:
        _search.climbs -= 1
        _search.last_active = monotonic()
        if _search.width:
            _search.show("")


def step_taken() -> None:
    """Count a step of a climb, and show it if the search has run for long."""
    if _search.climbs and _is_watched():
        _search.steps += 1
        if (seconds := monotonic() - _search.started) > _PATIENCE:
            _search.show(f"Fitting: {seconds:.0f} s, step {_search.steps}")
