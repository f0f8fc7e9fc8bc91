"""The time-out that long work looks at."""

from __future__ import annotations

import threading
import time

from up_stnu.errors import StnuError
from up_stnu.exact import Exact


class OutOfTime(StnuError):
    """Unwinds the work when the clock runs out. A check or a validation turns it into an unknown verdict."""

    def __str__(self) -> str:
        return "the time-out ran out"


class Clock:
    """Counts down from `seconds`, or never runs out."""

    def __init__(self, seconds: Exact | float | None = None) -> None:
        self.seconds = seconds
        self._end = None if seconds is None else time.monotonic() + float(min(seconds, threading.TIMEOUT_MAX / 1e4))

    def remaining(self) -> float | None:
        return None if self._end is None else max(0.0, self._end - time.monotonic())

    def check(self) -> None:
        if self._end is not None and time.monotonic() >= self._end:
            raise OutOfTime
