"""Ends a planner's processes, and all that they started."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Iterator

import psutil

from up_stnu.clock import Clock

_DYING_SECONDS = 5


def programs_using(folder: str, worker: psutil.Process) -> Iterator[psutil.Process]:
    """The programs that the worker started, even those whose parent has ended: they inherited its temporary folder."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            is_later = process != worker and process.create_time() >= worker.create_time()
            if is_later and process.environ().get("TMPDIR") == folder:
                yield process


def end_all(find: Callable[[], list[psutil.Process]]) -> None:
    """Kill the processes found, with their descendants. All are stopped first, so that none starts another unseen."""
    stopped: set[psutil.Process] = set()
    try:
        while fresh := _with_descendants(find()) - stopped:
            stopped |= fresh
            for process in fresh:
                with contextlib.suppress(psutil.Error):
                    process.suspend()
    finally:
        for process in stopped:
            with contextlib.suppress(psutil.Error):
                process.kill()
    patience = Clock(_DYING_SECONDS)
    while patience.remaining() and not all(map(_has_ended, stopped)):
        time.sleep(0.001)


def _has_ended(process: psutil.Process) -> bool:
    try:
        process.wait(0)  # collects it, if it is a child of this process
    except psutil.TimeoutExpired:
        with contextlib.suppress(psutil.Error):
            return process.ppid() != os.getpid() and process.status() == psutil.STATUS_ZOMBIE
    return True


def _with_descendants(processes: list[psutil.Process]) -> set[psutil.Process]:
    family = set(processes)
    for process in processes:
        with contextlib.suppress(psutil.Error):
            family.update(process.children(recursive=True))
    return family
