"""What a planner leaves behind, and what reaches the caller."""

import io
import os
import signal
import tempfile
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from unified_planning.engines import PDDLPlanner
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.shortcuts import OneshotPlanner, Problem, get_environment

import up_stnu
from tests.programs import ROOT
from up_stnu.engines import StnuValidator
from up_stnu.plans.planning import worker

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="the planners are shell scripts"),
    pytest.mark.filterwarnings("ignore:.*fork"),
]

# Ignores SIGTERM, makes a file, and has a child and an orphan. It prints the three processes' numbers.
STUBBORN = "trap '' TERM; touch $1.more; sleep 60 & echo $$ $! $({orphan}); wait"
ORPHAN = "sleep 60 >/dev/null 2>&1 & echo $!"


class Script(PDDLPlanner):
    name = "script"

    def __init__(self, script):
        super().__init__()
        self.script = script

    def _get_cmd(self, *files):
        if not self.script:
            raise OSError("no licence")
        return ["sh", "-c", self.script, "sh", *files]

    def _result_status(self, *details):
        return Status.UNSOLVABLE_INCOMPLETELY

    @staticmethod
    def supported_kind():
        return StnuValidator.supported_kind()

    @staticmethod
    def supports(kind):
        return True


class Signalling(io.StringIO):
    """Sends this process a signal at the first output, which therefore must come while the planner runs."""

    def __init__(self, number):
        super().__init__()
        self.number = number

    def flush(self):
        os.kill(os.getpid(), self.number)


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield folder
    signal.signal(signal.SIGINT, usual)
    assert not list(folder.iterdir())


def solve(script, timeout=None, stream=None, heuristic=None):
    factory = get_environment().factory
    if "script" not in factory.engines:
        up_stnu.register()
        factory.add_engine("script", __name__, "Script")
    with OneshotPlanner(name="stnu[script]", params={"script": script}) as planner:
        return planner.solve(Problem("empty"), heuristic, timeout, stream)


def running(numbers):
    assert numbers.split()
    alive = {p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != psutil.STATUS_ZOMBIE}
    return alive & set(map(int, numbers.split()))


def test_a_time_out_ends_all_that_the_planner_started(monkeypatch):
    """The time is up at the planner's first line, however long the machine takes to get there."""
    stream, before = io.StringIO(), psutil.Process().children()
    hurried = SimpleNamespace(monotonic=lambda: time.monotonic() + 100 * stream.getvalue().count("\n"))
    monkeypatch.setattr("up_stnu.clock.time", hurried)
    monkeypatch.delattr(os, "fork")
    assert solve(STUBBORN.format(orphan=ORPHAN), 50, stream).status == Status.TIMEOUT
    assert len(stream.getvalue().split()) == 3 and not running(stream.getvalue())
    assert set(psutil.Process().children()) <= set(before)  # an earlier test's may be collected meanwhile


@pytest.mark.parametrize(("timeout", "orphan"), [(None, ""), (50, ORPHAN)])
def test_ctrl_c_ends_the_planner(timeout, orphan):
    stream = Signalling(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        solve(STUBBORN.format(orphan=orphan), timeout, stream)
    assert not running(stream.getvalue())


def test_the_planner_does_not_outlive_a_caller_that_is_killed(temporary, tmp_path):
    numbers = tmp_path / "numbers"
    caller = os.fork()
    if caller == 0:
        try:
            solve(f"sleep 60 & echo $$ $! $PPID > {numbers}; echo begun; wait", 50, Signalling(signal.SIGKILL))
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(caller, 0)[1]) == -signal.SIGKILL
    for _ in range(400):
        if running(numbers.read_text()):
            time.sleep(0.05)
    assert not running(numbers.read_text())


@pytest.mark.parametrize("timeout", [None, 50])
def test_output_and_messages_are_passed_on(timeout, tmp_path):
    script = "echo café; echo trouble >&2"
    out, errors, both, only = (io.StringIO() for _ in range(4))
    result = solve(script, timeout, (out, errors))
    assert (out.getvalue(), errors.getvalue()) == ("café\n", "trouble\n")
    assert [(m.level.name, m.message) for m in result.log_messages[:2]] == [("INFO", "café\n"), ("ERROR", "trouble\n")]
    solve(script, None, both)
    assert sorted(both.getvalue().split()) == ["café", "trouble"]
    solve(script, None, (None, only))
    assert only.getvalue() == "trouble\n"
    with open(tmp_path / "log", "w", encoding="utf-8") as file:
        file.write("before\n")
        solve("echo during", None, file)
    assert Path(file.name).read_text() == "before\nduring\n"


def test_an_unfinished_line_is_not_held_back(tmp_path):
    def print_dots(problem, heuristic, seconds, stream):
        stream.write("...")
        return SimpleNamespace(status=Status.TIMEOUT, plan=(tmp_path / "output").read_text(), log_messages=[])

    assert worker.solve(SimpleNamespace(solve=print_dots), None, None, None, [tmp_path / "output"]).plan == "..."


def test_a_planner_that_fails_or_dies_is_reported():
    for script, timeout, cause in (("kill -9 $PPID; sleep 60", 50, "died"), ("", None, "OSError: no licence")):
        result = solve(script, timeout)
        assert result.status == Status.INTERNAL_ERROR and cause in result.log_messages[0].message


def test_input_that_cannot_be_copied_is_solved_here_with_a_warning():
    lock = threading.Lock()
    result = solve("echo $PPID", 50, heuristic=lambda state: lock.locked())
    assert int(result.log_messages[0].message) == os.getpid() and "only told" in result.log_messages[1].message


@pytest.mark.parametrize("timeout", [100, None])
def test_aries_writes_to_any_stream_and_its_server_ends(timeout):
    pytest.importorskip("up_aries")
    problem = up_stnu.read_problem(*(ROOT / "examples" / "matches" / name for name in ("domain.pddl", "problem.pddl")))
    streams = (io.StringIO(), io.StringIO())
    up_stnu.register()
    with OneshotPlanner(name="stnu[aries]") as planner:
        assert planner.solve(problem, timeout=timeout, output_stream=streams).plan
    left = [child for child in psutil.Process().children() if "aries" in child.name()]
    assert streams[0].getvalue() and not psutil.wait_procs(left, 5)[1]
