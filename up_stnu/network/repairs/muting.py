"""HiGHS now and then prints a debugging line from its integer search, whatever its options. That would spoil JSON."""

from __future__ import annotations

import contextlib
import ctypes
import os
import threading
from collections.abc import Iterator

STDOUT = 1


@contextlib.contextmanager
def native_output_muted() -> Iterator[None]:
    """It does nothing if there is another thread, whose output would be lost as well."""
    with contextlib.ExitStack() as undo:
        if os.name == "posix" and threading.active_count() == 1:
            with contextlib.suppress(OSError):  # standard output may be closed
                flush, kept = ctypes.CDLL(None).fflush, os.dup(STDOUT)
                undo.callback(os.close, kept)
                undo.callback(os.dup2, kept, STDOUT)
                undo.callback(flush, None)
                flush(None)
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), STDOUT)
        yield
