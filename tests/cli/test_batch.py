import json
import multiprocessing
import os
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

    monkeypatch.setattr("up_stnu.engines.batch.read_plan", read_plan)
    records = map(json.loads, cli("batch . --jobs 2 --json")[1].splitlines())
    assert statuses(records) == STATUSES | {"matches/tamer.plan": "ERROR"}


def test_on_threads(suite):
    with ThreadPoolExecutor(3) as pool:
        assert statuses(up_stnu.validate_folder(suite, pool), suite) == STATUSES


def test_on_a_local_dask_cluster(suite):
    from dask.distributed import Client

    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        records = list(up_stnu.validate_folder(suite, client.get_executor(pure=False), deadline=100))
    assert statuses(records, suite) == STATUSES
