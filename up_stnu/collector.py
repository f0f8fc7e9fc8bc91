"""Keeps Python's cycle collector out of work that makes many small objects and no cycles."""

from __future__ import annotations

import atexit
import contextlib
import gc
from collections.abc import Iterator

OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_seldom() -> None:
    """For a process of our own. Walking the framework's modules, as they load and at exit, takes a fifth of a run."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Each full collection walks the caller's whole heap, which can take several times as long as the work itself."""
    pause = gc.isenabled()
    if pause:
        gc.disable()
    try:
        yield
    finally:
        if pause:
            gc.enable()
