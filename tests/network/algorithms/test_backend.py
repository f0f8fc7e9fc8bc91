"""The compile cache, and stopping a kernel."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.programs import ROOT, environment, python
from up_stnu import Stnu, check
from up_stnu.api.generators import worker_lanes
from up_stnu.network.algorithms import compiler

# `morris` compiles quickest.
CHECK = "import up_stnu as u; print(u.check(u.generators.magic_loop(3), 'morris', backend='compiled'{}).controllable)"
# Minutes of work for `morris`: a round for each of the levels.
ENDLESS = (
    "import up_stnu as u; net = u.generators.nested_network([60000], 0); u.check(u.Stnu(), 'morris', backend='{0}')\n"
)


def test_processes_at_once_mend_a_damaged_cache(tmp_path):
    check(Stnu(), "morris", backend="compiled")
    home = shutil.copytree(compiler.home_of("morris"), tmp_path / "up-stnu" / compiler.home_of("morris").name)
    is_cached = "from up_stnu.network.algorithms.compiler import is_cached; print(is_cached('morris'))"
    assert python("-c", is_cached, NUMBA_CACHE_DIR=tmp_path).strip() == "True"
    for file in home.rglob("*.nbc"):
        data = bytearray(file.read_bytes())
        data[1000:9000] = bytes(8000)
        file.write_bytes(data)
    assert python("-c", is_cached, NUMBA_CACHE_DIR=tmp_path).strip() == "False"
    with ThreadPoolExecutor(2) as pool:
        answers = pool.map(lambda _: python("-c", CHECK.format(""), NUMBA_CACHE_DIR=tmp_path).strip(), range(2))
    assert list(answers) == ["False", "False"]
    assert python("-c", is_cached, NUMBA_CACHE_DIR=tmp_path).strip() == "True"
    assert [folder.name for folder in home.parent.iterdir()] == [home.name]


def test_machines_that_share_a_cache_have_their_own_entries():
    script = (
        "import sys, llvmlite.binding as llvm; from up_stnu.network.algorithms import compiler\n"
        "{}\nprint(compiler.home_of('rul'), compiler.is_cached('rul')); assert 'numba' not in sys.modules"
    )
    machines = [
        ("", {}),
        ("llvm.get_host_cpu_name = lambda: 'other'", {}),
        ("llvm.get_host_cpu_features = lambda: llvm.FeatureMap(other=True)", {}),
        ("llvm.get_process_triple = lambda: 'other'", {}),
        ("", {"NUMBA_CPU_NAME": "generic"}),
        ("", {"NUMBA_CPU_FEATURES": ""}),
        ("", {"NUMBA_ENABLE_AVX": "0"}),
    ]
    homes = [python("-c", script.format(change), **settings).split()[0] for change, settings in machines]
    assert len(set(homes)) == len(machines)
    assert python("-c", script.format(""), NUMBA_NUM_THREADS=1).split()[0] == homes[0]


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").write_text("no folder can be made below a file")
    assert python("-c", CHECK.format(""), NUMBA_CACHE_DIR=tmp_path / "file").strip() == "False"


def test_a_time_out_ends_the_compiling_and_leaves_nothing_behind(tmp_path):
    assert python("-c", CHECK.format(", timeout=0.5"), NUMBA_CACHE_DIR=tmp_path).strip() == "None"
    assert not [path for path in tmp_path.rglob("*") if path.name != "up-stnu"]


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
    command = [sys.executable, "-c", script.format("compiled")]
    with subprocess.Popen(
        command, cwd=ROOT, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        try:
            assert child.stdout.readline() == b"running\n"
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()
