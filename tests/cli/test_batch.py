import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import up_stnu

STATUSES = {"matches/tamer.plan": "INVALID", "taxi/broken.plan": "ERROR", "taxi/taxi.plan": "VALID"}


@pytest.fixture
def suite(cli, tmp_path):
    Path("taxi/broken.plan").write_text("0: (pack [10]\n")
    return tmp_path


def statuses(records, folder="."):
    return {Path(os.path.relpath(record["plan"], folder)).as_posix(): record["status"] for record in records}


def test_the_summary_table(cli, suite):
    code, out, err = cli("batch .")
    assert [line.split() for line in out.splitlines()[1:4]] == [
        ["matches/tamer.plan", "INVALID", "1.001"],
        ["taxi/broken.plan", "ERROR"],
        ["taxi/taxi.plan", "VALID", "55.002"],
    ]
    assert (code, out.splitlines()[-1]) == (2, "3 plans: 1 VALID, 1 INVALID, 1 ERROR")
    assert "broken.plan:1" in err


@pytest.mark.filterwarnings("ignore:.*fork")
def test_json_lines_from_several_processes(cli, suite):
    assert statuses(map(json.loads, cli("batch . --jobs 2 --json")[1].splitlines())) == STATUSES


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif(multiprocessing.get_all_start_methods()[0] != "fork", reason="the workers must inherit the fault")
def test_a_worker_that_dies_costs_only_its_own_plan(cli, suite, monkeypatch):
    def read_plan(problem, path):
        return os._exit(9) if path.name == "tamer.plan" else up_stnu.read_plan(problem, path)

    monkeypatch.setattr("up_stnu.api.batch.read_plan", read_plan)
    records = map(json.loads, cli("batch . --jobs 2 --json")[1].splitlines())
    assert statuses(records) == STATUSES | {"matches/tamer.plan": "ERROR"}


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_ends_all_workers_without_a_traceback(suite):
    for number in range(20):
        os.mkfifo(f"matches/{number}.plan")  # holds its worker, so that most plans are still waiting
    script = (
        "import signal, up_stnu.cli; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "up_stnu.cli.main('batch . --jobs 2 --json'.split())"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    child = subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes)
    with child, open("matches/0.plan", "w"), open("matches/1.plan", "w"):
        os.killpg(child.pid, signal.SIGINT)
        errors = child.communicate(timeout=60)[1]  # a worker that lived on would hold the pipes open
    assert (child.returncode, errors.strip()) == (130, b"")


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    "command", ["validate taxi/domain.pddl taxi/problem.pddl taxi/taxi.plan", "batch taxi --jobs 2"]
)
def test_a_table_row_that_fits_no_action_is_named_by_its_line(cli, command):
    Path("times.csv").write_text("action,min,max\npack,10,20\nrdie,15,30\n")
    code, _, err = cli(f"{command} --uncertain-file times.csv")
    assert code == 2 and "times.csv:3: the problem has no action 'rdie'; the nearest is 'ride'" in err


def test_planners_are_compared_by_their_margins(cli):
    for planner in ("quick", "slow"):
        Path("suite", planner).mkdir(parents=True)
    shutil.copy("taxi/domain.pddl", "suite")
    for name in ("p01", "p02"):
        shutil.copy("taxi/problem.pddl", f"suite/{name}.pddl")
        Path(f"suite/quick/{name}.plan").write_text("(pack)\n(ride)\n(check-in)\n")
    Path("suite/slow/p01.plan").write_text("(ride)\n")
    code, out, _ = cli("batch suite --margin --uncertain +10%")
    assert out.splitlines()[1].split() == ["quick/p01.plan", "VALID", "33.002", "9.999"]
    assert code == 1 and out.splitlines()[-2:] == [
        "quick: 2 plans: 2 VALID; median margin 9.999",
        "slow: 1 plan: 1 INVALID; median margin 0",
    ]
    records = up_stnu.validate_folder("suite", margin=True, uncertain="+10%")
    assert [record["margin"] for record in records] == ["9.999", "9.999", None]
    shutil.copy("suite/quick/p02.plan", "suite/slow")  # one good plan must not make it the equal of the other
    _, out, _ = cli("batch suite --margin --uncertain +10%")
    assert out.splitlines()[-1] == "slow: 2 plans: 1 VALID, 1 INVALID; median margin 0"


def test_on_threads(suite):
    with ThreadPoolExecutor(3) as pool:
        assert statuses(up_stnu.validate_folder(suite, pool), suite) == STATUSES


def test_on_a_local_dask_cluster(suite):
    from dask.distributed import Client

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        records = list(up_stnu.validate_folder(suite, client.get_executor(pure=False), deadline=100))
    assert statuses(records, suite) == STATUSES
