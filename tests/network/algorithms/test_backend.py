"""Installations with and without the compiled kernels, and stopping a kernel."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.programs import ROOT, environment, python
from up_stnu import check
from up_stnu.api.generators import magic_loop, nested_network, worker_lanes

# Minutes of work for `morris`: a round for each of the levels.
ENDLESS = "import up_stnu as u; net = u.generators.nested_network([60000], 0)\n"

CHECKS = """
import warnings, up_stnu as u
for tasks, backend in (10, 'auto'), (400, 'python'), (400, 'compiled'), (400, 'auto'):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always')
        outcome = u.check(u.generators.job_shop(tasks), backend=backend)
    print(outcome.controllable, outcome.stats.backend, *(str(warning.message).split(',')[0] for warning in caught))
"""


def test_the_first_check_is_compiled():
    script = "import up_stnu as u; print(u.check(u.generators.magic_loop(1)).stats.backend)"
    assert python("-c", script).strip() == "compiled"


def test_without_a_c_compiler_all_works_with_one_warning(tmp_path):
    python("setup.py", "build_ext", "--build-lib", tmp_path, "--build-temp", tmp_path / "temp", CC=tmp_path / "no-cc")
    ignored = shutil.ignore_patterns("_compiled.*")
    shutil.copytree(ROOT / "up_stnu", tmp_path / "up_stnu", ignore=ignored, dirs_exist_ok=True)
    warned = "True python up-stnu's kernels were not compiled when it was installed"
    assert python("-c", CHECKS, cwd=tmp_path).splitlines() == ["True python", "True python", warned, "True python"]


def test_a_stale_kernel_is_not_run_and_is_named_at_once(tmp_path):
    source = shutil.copytree(ROOT / "up_stnu", tmp_path / "up_stnu") / "network" / "algorithms" / "heap.py"
    source.write_bytes(source.read_bytes().replace(b"\n", b"\r\n"))
    assert python("-c", CHECKS, cwd=tmp_path).splitlines()[0] == "True compiled"
    source.write_bytes(source.read_bytes() + b"# edited")
    warned = "True python up-stnu's kernels were compiled from other sources"
    assert python("-c", CHECKS, cwd=tmp_path).splitlines() == [warned, *["True python"] * 3]


def test_a_running_kernel_does_not_hold_the_gil():
    """With so long a switch interval, this thread runs again only when the other one lets go."""
    net, started, usual = nested_network([20000], 0), threading.Event(), sys.getswitchinterval()
    check(magic_loop(1))
    sys.setswitchinterval(1000)
    try:
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(lambda: started.set() or check(net, "morris", timeout=0.5))
            started.wait()
            assert not running.done()
    finally:
        sys.setswitchinterval(usual)


def test_threads_share_a_network():
    nets = [worker_lanes(500, controllable=verdict) for verdict in (True, False)] * 20
    with ThreadPoolExecutor(4) as pool:
        assert [outcome.controllable for outcome in pool.map(check, nets)] == [True, False] * 20


@pytest.mark.parametrize("backend", ["compiled", "python"])
def test_a_time_out_stops_a_running_kernel(backend):
    script = ENDLESS + "print(u.check(net, 'morris', backend='{0}', timeout=1).controllable)"
    assert python("-c", script.format(backend)).strip() == "None"


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_compiled_kernel():
    script = ENDLESS + (
        "import signal, threading; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "threading.Timer(0.5, lambda: print('running', flush=True)).start(); u.check(net, 'morris')"
    )
    command = [sys.executable, "-c", script]
    with subprocess.Popen(
        command, cwd=ROOT, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            assert child.stdout.readline() == b"running\n"
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
