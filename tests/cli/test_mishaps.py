"""Slips of the hand, closed pipes and slow files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.programs import ROOT

PROBLEM = "taxi/domain.pddl taxi/problem.pddl"
TAXI = f"{PROBLEM} taxi/taxi.plan"
needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs pipes and alarms")


def test_a_report_replaces_only_a_page(cli):
    Path("first.plan").write_text(plan := Path("taxi/taxi.plan").read_text())
    code, out, errors = cli(f"validate {PROBLEM} --report first.plan taxi/taxi.plan")
    assert (code, out, Path("first.plan").read_text()) == (2, "", plan) and "is not a page" in errors
    Path("page.html").write_text("<!doctype html>yesterday's")
    assert cli(f"validate {TAXI} --report page.html")[0] == 0 and "VALID" in Path("page.html").read_text("utf-8")


@needs_posix
@pytest.mark.parametrize(
    ("line", "stream"),
    [("check examples/networks/sample.plainStnu", "stdout"), ("--help", "stdout"), ("check --wrong", "stderr")],
)
def test_a_closed_pipe_is_no_verdict(line, stream):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, stream: writer}
    done = subprocess.run([sys.executable, "-m", "up_stnu", *line.split()], cwd=ROOT, check=False, **streams)
    os.close(writer)
    assert done.returncode == 141 and not done.stdout and not done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "validate taxi/problem.pddl taxi/problem.pddl taxi/taxi.plan",
        f"validate {TAXI} --deadline soon",
        f"validate {TAXI} --uncertain-file missing.csv",
        f"validate {TAXI} --report taxi/rush-hour.csv",
        f"simulate {TAXI} --runs 0",
        f"validate {PROBLEM}",
        "batch missing",
        "check --timeout -1 networks/sample.plainStnu",
        "check --wrong",
    ],
)
def test_all_bad_input_is_json_too(cli, line):
    code, out, errors = cli(line, "--json")
    record = json.loads(out)
    assert code == 2 and record["status"] == "ERROR" and "".join(record["error"].split()) in "".join(errors.split())


def test_a_bad_domain_is_told_once_and_recorded_for_each_plan(cli):
    _, out, errors = cli("validate missing.pddl taxi/problem.pddl a.plan b.plan --json")
    assert [json.loads(line)["plan"] for line in out.splitlines()] == ["a.plan", "b.plan"]
    assert errors.count("missing.pddl") == 1


@needs_posix
@pytest.mark.parametrize(
    ("line", "endless"),
    [
        (f"validate {TAXI} --report page.html --chance", "taxi/domain.pddl"),
        (f"simulate {TAXI}", "taxi/taxi.plan"),
        ("batch taxi", "taxi/problem.pddl"),
        ("check networks/sample.plainStnu --chance", "networks/sample.plainStnu"),
    ],
)
def test_the_time_out_covers_reading(cli, line, endless):
    os.remove(endless)
    os.mkfifo(endless)  # that nobody writes to
    code, out, _ = cli(line, "--timeout", "0.2", "--json")
    assert code == 3 and "error" not in json.loads(out)


def test_the_hint_is_left_out_once_it_is_taken(cli):
    line = f"validate {TAXI} --starts fixed"
    assert "--all-conflicts" in cli(line)[1]
    assert "--all-conflicts" not in cli(line, "--all-conflicts")[1] + cli(line, "--all-conflicts", "--json")[1]


@pytest.mark.parametrize("folder", ["second-experiment/" * 8, "the second experiment/" * 6])
def test_a_long_path_stays_whole_with_its_line(cli, folder):
    Path(folder).mkdir(parents=True)
    Path(folder, "x.plan").write_text("\n\n0: (fly) [1]\n")
    assert f"{folder}x.plan:3:" in cli(f"validate {PROBLEM}", f"{folder}x.plan")[2]
