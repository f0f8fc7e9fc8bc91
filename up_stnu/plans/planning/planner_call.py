"""Calls a planner, holds it to the time-out even if it has none of its own, and clears up after it."""

from __future__ import annotations

import codecs
import contextlib
import io
import multiprocessing
import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, Any, NoReturn

import psutil
from unified_planning.engines import PDDLPlanner
from unified_planning.engines.results import LogMessage, PlanGenerationResult
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model import AbstractProblem
from unified_planning.plans import Plan

from up_stnu.clock import Clock, OutOfTime
from up_stnu.plans.planning.answer import Answer

Streams = IO[str] | tuple[IO[str] | None, IO[str] | None] | None
"""Where a planner's output goes: one stream, or one for its standard output and one for its errors."""

_Solve = Callable[[], PlanGenerationResult]
_POLL_SECONDS = 0.05
_DYING_SECONDS = 5


def call_planner(
    planner: Any, problem: AbstractProblem, heuristic: Any, stream: Streams, clock: Clock, log: list[LogMessage]
) -> tuple[Status, Plan | None]:
    """Solve, and add the planner's messages to `log`.

    With a time-out, the planner runs in a forked process, which can be killed. Without fork, it is only told.
    """
    clock.check()
    with (
        tempfile.TemporaryDirectory(prefix="up-stnu-", ignore_cleanup_errors=True) as folder,
        contextlib.closing(_Relay(stream, isinstance(planner, PDDLPlanner), Path(folder))) as relay,
    ):

        def solve() -> PlanGenerationResult:
            return planner.solve(problem, heuristic, clock.remaining(), relay.inlet)

        if clock.remaining() is None or not hasattr(os, "fork"):
            result = _solve_here(solve, relay)
            status, plan, messages = result.status, result.plan, result.log_messages or []
        else:
            answer = _solve_apart(solve, relay, folder, clock)
            status, plan, messages = answer.status, answer.plan(problem), answer.messages
    log.extend(message for message in messages if message.message)
    return status, plan


class _Relay:
    """Gives the planner real files to write to, as a program or another process needs, and copies them on."""

    def __init__(self, stream: Streams, takes_pair: bool, folder: Path) -> None:
        self._files = contextlib.ExitStack()
        self._folder = folder
        self._routes: list[tuple[IO[bytes], codecs.IncrementalDecoder, IO[str]]] = []
        self.inlet: Streams
        if not isinstance(stream, tuple):
            self.inlet = self._file_for(stream)
        elif takes_pair and stream[0] is not stream[1]:
            self.inlet = (self._file_for(stream[0]), self._file_for(stream[1]))
        else:
            self.inlet = self._file_for(stream[0] or stream[1])

    def _file_for(self, target: IO[str] | None) -> IO[str] | None:
        if target is None:
            return None
        path = self._folder / f"output-{len(self._routes)}"
        inlet = io.TextIOWrapper(path.open("ab", buffering=0), "utf-8", "replace", newline="", write_through=True)
        self._files.enter_context(inlet)
        outlet = self._files.enter_context(path.open("rb"))
        self._routes.append((outlet, codecs.getincrementaldecoder("utf-8")("replace"), target))
        return inlet

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        done = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            try:
                copying = pool.submit(self._copy_until, done)
                yield
            finally:
                done.set()
        copying.result()

    def _copy_until(self, done: threading.Event) -> None:
        last = not self._routes
        while not last:
            last = done.wait(_POLL_SECONDS)
            for outlet, decoder, target in self._routes:
                if text := decoder.decode(outlet.read(), final=last):
                    target.write(text)
                    if hasattr(target, "flush"):
                        target.flush()

    def close(self) -> None:
        self._files.close()


def _solve_here(solve: _Solve, relay: _Relay) -> PlanGenerationResult:
    this = psutil.Process()
    earlier = set(this.children())
    with relay.running():
        try:
            return solve()
        except KeyboardInterrupt:  # it does not reach a PDDL planner, which has a session of its own
            _end(lambda: [child for child in this.children() if child not in earlier])
            raise


def _solve_apart(solve: _Solve, relay: _Relay, folder: str, clock: Clock) -> Answer:
    receiver, sender = multiprocessing.Pipe(duplex=False)
    caller = os.getpid()
    with receiver, sender:
        _flush_standard_streams()
        pid = os.fork()
        if pid == 0:
            _work(solve, sender, folder, caller)
        worker = psutil.Process(pid)
        with relay.running():
            try:
                sender.close()
                if not receiver.poll(clock.remaining()):
                    raise OutOfTime
                answer = receiver.recv()
            except EOFError:
                answer = Answer(Status.INTERNAL_ERROR, None, [])
            finally:
                _end(lambda: [worker, *_programs_using(folder, worker)])
    if isinstance(answer, Exception):
        raise answer
    return answer


def _work(solve: _Solve, sender: Connection, folder: str, caller: int) -> NoReturn:
    """The forked process. It stays until it is killed, so that what it started can be found as its children."""
    try:
        os.setpgrp()  # Ctrl-C is for the caller to handle
        os.environ["TMPDIR"] = tempfile.tempdir = folder
        warnings.filterwarnings("ignore", ".*does not support timeout")
        watcher = threading.Thread(target=_clear_up_if_orphaned, args=(caller, folder))
        watcher.start()
        answer: Answer | Exception
        try:
            answer = Answer.of(solve())
        except Exception as error:
            answer = _portable(error)
        _flush_standard_streams()
        sender.send(answer)
        watcher.join()
    finally:
        os._exit(1)


def _clear_up_if_orphaned(caller: int, folder: str) -> None:
    while os.getppid() == caller:
        time.sleep(_POLL_SECONDS)
    this = psutil.Process()
    _end(lambda: [*this.children(), *_programs_using(folder, this)])
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"the planner raised {type(error).__name__}: {error}")


def _flush_standard_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):  # missing or closed
            stream.flush()


def _programs_using(folder: str, worker: psutil.Process) -> Iterator[psutil.Process]:
    """The programs that the worker started, even those whose parent has ended: they inherited its temporary folder."""
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            is_later = process != worker and process.create_time() >= worker.create_time()
            if is_later and process.environ().get("TMPDIR") == folder:
                yield process


def _end(find: Callable[[], list[psutil.Process]]) -> None:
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
