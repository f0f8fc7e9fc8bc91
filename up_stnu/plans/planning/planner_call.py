"""Calls a planner, holds it to the time-out even if it has none of its own, and clears up after it."""

from __future__ import annotations

import codecs
import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

import psutil
from unified_planning.engines import PDDLPlanner
from unified_planning.engines.results import LogLevel, LogMessage

from up_stnu.clock import Clock
from up_stnu.errors import excerpt
from up_stnu.plans.planning.copying import packed, unpacked
from up_stnu.plans.planning.processes import end_all, was_started_by
from up_stnu.plans.planning.worker import ANSWER, REQUEST, Answer, Status, failure, solve

Streams = IO[str] | tuple[IO[str] | None, IO[str] | None] | None
"""Where a planner's output goes: one stream, or one for its standard output and one for its errors."""

_POLL_SECONDS = 0.01
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from up_stnu.plans.planning.worker import serve; serve()"


class PlannerCalls(contextlib.ExitStack):
    """The calls of one search. With a time-out they go to a worker, which can be killed.

    The worker is a new interpreter. A fork would copy the threads' locks of a library such as gRPC, and
    multiprocessing's spawn would run the user's script again.
    """

    def __init__(self, planner: Any, params: dict[str, Any], heuristic: Any, stream: Streams) -> None:
        super().__init__()
        self.planner, self.params, self._heuristic, self._stream = planner, params, heuristic, stream
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory("", "up-stnu-", ignore_cleanup_errors=True)))
        self._worker: psutil.Popen | None = None
        self.callback(self._end_worker)

    def solve(self, problem: Any, clock: Clock) -> Answer:
        with _relayed(self._stream, isinstance(self.planner, PDDLPlanner), self._folder) as outputs:
            if clock.seconds is None:
                return self._solve_here(problem, clock, outputs)
            try:
                job = type(self.planner), self.params, problem, self._heuristic, time.time() + (clock.remaining() or 0)
                request = packed((*job, outputs))
            except Exception as error:  # pickling can raise anything
                answer = self._solve_here(problem, clock, outputs)
                cause = f"the planner was only told of the time-out, since its input cannot be copied: {excerpt(error)}"
                return answer._replace(messages=[*answer.messages, LogMessage(LogLevel.WARNING, cause)])
            return self._solve_apart(request, problem, clock)

    def _solve_here(self, problem: Any, clock: Clock, outputs: list[Path | None]) -> Answer:
        this = psutil.Process()
        earlier = set(this.children())
        try:
            return solve(self.planner, problem, self._heuristic, clock.remaining(), outputs)
        except KeyboardInterrupt:  # it does not reach a PDDL planner, which has a session of its own
            end_all(lambda process: process.parent() == this and process not in earlier)
            raise

    def _solve_apart(self, request: bytes, problem: Any, clock: Clock) -> Answer:
        (self._folder / REQUEST).write_bytes(request)
        (answer := self._folder / ANSWER).unlink(missing_ok=True)
        worker = self._worker = self._worker or psutil.Popen(
            [sys.executable, "-c", _SERVE, *map(str, sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            env={**os.environ, "TMPDIR": str(self._folder)},
            start_new_session=True,  # Ctrl-C is for the caller to handle
        )
        with contextlib.suppress(OSError):  # it has died
            worker.stdin.write(b"\n")
        while not answer.exists():
            if (code := worker.poll()) is not None or not clock.remaining():
                self._end_worker()
                return Answer(Status.TIMEOUT, None, []) if code is None else failure(f"died with exit status {code}")
            time.sleep(_POLL_SECONDS)
        return unpacked(answer.read_bytes(), problem.environment)

    def _end_worker(self) -> None:
        if worker := self._worker:
            end_all(lambda process: process == worker or was_started_by(process, worker, self._folder))
            worker.stdin.close()
            worker.wait()
            self._worker = None


@contextlib.contextmanager
def _relayed(stream: Streams, takes_pair: bool, folder: Path) -> Iterator[list[Path | None]]:
    """Gives the planner real files to write to, as a program or another process needs, and copies them on."""
    targets = list(stream) if isinstance(stream, tuple) else [stream]
    if not takes_pair or targets[0] is targets[-1]:
        targets = [targets[0] or targets[-1]]
    routes = {folder / f"output-{number}": target for number, target in enumerate(targets)}
    done = threading.Event()
    with ThreadPoolExecutor() as pool:
        try:
            copies = [pool.submit(_copy, path.open("w+b"), to, done) for path, to in routes.items() if to is not None]
            yield [None if target is None else path for path, target in routes.items()]
        finally:
            done.set()
    for copy in copies:
        copy.result()


def _copy(source: IO[bytes], target: IO[str], done: threading.Event) -> None:
    decoder, last = codecs.getincrementaldecoder("utf-8")("replace"), False
    with source:
        while not last:
            last = done.wait(_POLL_SECONDS)
            if text := decoder.decode(source.read(), final=last):
                target.write(text)
                if hasattr(target, "flush"):
                    target.flush()
