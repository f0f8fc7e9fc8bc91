"""The time-out that long work looks at."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

from up_stnu.errors import StnuError
from up_stnu.exact import Exact


class OutOfTime(StnuError):
    """Unwinds the work when the clock runs out. A check or a validation turns it into an unknown verdict."""

    def __str__(self) -> str:
        return "the time-out ran out"


class _Alarm(BaseException):
    """Like Ctrl-C, it gets past a parser that catches every `Exception`."""


def _ring(*_: object) -> None:
    raise _Alarm


class Clock:
    """Counts down from the least of the `limits`, in seconds. With none but None, it never runs out."""

    def __init__(self, *limits: Exact | float | None) -> None:
        self.seconds = seconds = min((limit for limit in limits if limit is not None), default=None)
        self._end = None if seconds is None else time.monotonic() + float(min(seconds, threading.TIMEOUT_MAX / 1e4))

    def remaining(self) -> float | None:
        return None if self._end is None else max(0.0, self._end - time.monotonic())

    def check(self) -> None:
        if self._end is not None and time.monotonic() >= self._end:
            raise OutOfTime

    @contextlib.contextmanager
    def interrupting(self) -> Iterator[None]:
        """For work that cannot look at a clock, such as the framework's parser or a read from a pipe.

        That takes the process's alarm. On Windows, in a thread, or if the alarm is in use, the work runs to its end.
        """
        left, is_main = self.remaining(), threading.current_thread() is threading.main_thread()
        if left is None or not is_main or not hasattr(signal, "setitimer") or any(signal.getitimer(signal.ITIMER_REAL)):
            yield
        else:
            handler = signal.signal(signal.SIGALRM, _ring)
            try:
                try:
                    signal.setitimer(signal.ITIMER_REAL, max(left, 1e-6))  # 0 would switch it off
                    yield
                finally:
                    signal.setitimer(signal.ITIMER_REAL, 0)
            except _Alarm:
                raise OutOfTime from None
            finally:
                signal.signal(signal.SIGALRM, handler)
        self.check()
