"""Ends a planner's processes, and all that they started."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from up_stnu.clock import Clock

_DYING_SECONDS = 5


def was_started_by(process: psutil.Process, worker: psutil.Process, folder: Path) -> bool:
    """A program whose parent has ended is known by the temporary `folder` that it inherited from the worker."""
    is_later = process != worker and process.create_time() >= worker.create_time()
    return is_later and (process.parent() == worker or process.environ().get("TMPDIR") == str(folder))


def end_all(is_meant: Callable[[psutil.Process], bool]) -> None:
    """Kill these processes, with their descendants. All are stopped first, so that none starts another unseen."""
    stopped, known = set[psutil.Process](), -1
    try:
        while known < len(stopped):
            known = len(stopped)
            for number in psutil.pids():
                with contextlib.suppress(psutil.Error, OSError):
                    if (process := psutil.Process(number)).parent() in stopped or is_meant(process):
                        stopped.add(process)
                        process.suspend()
    finally:
        for process in stopped:
            with contextlib.suppress(psutil.Error):
                process.kill()
    patience = Clock(_DYING_SECONDS)
    for process in stopped:
        with contextlib.suppress(psutil.Error):
            while patience.remaining() and process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.001)
