"""Whatever the command line prints fits the terminal."""

import json

import pytest

from tests.cli.test_shared_cases import files
from tests.shared_inputs import REAL_RANGES, SHARED, expected, needs_shared

TAXI = "taxi/domain.pddl taxi/problem.pddl taxi/taxi.plan"
LARGE = 60  # actions; a plan of more that is VALID prints nothing new


def widest(*texts):
    return max(len(line) for text in texts for line in text.split("\n"))


def shared_inputs():
    for folder in ("plans", "competition"):
        for row in expected(folder):
            if row["status"] != "VALID" or int(row["actions"]) <= LARGE:
                inputs = [*files(SHARED / folder / row["problem"]), SHARED / folder / row["plan"]]
                yield pytest.param(f"--uncertain {REAL_RANGES}", inputs, id=row["plan"])
    for row in expected("cases"):
        folder = SHARED / "cases" / row["case"]
        yield pytest.param(row["flags"], [*files(folder), folder / "plan.txt"], id=f"{row['case']} {row['flags']}")


@pytest.mark.parametrize(("flags", "inputs"), list(shared_inputs()))
def test_real_reports(cli, monkeypatch, flags, inputs):
    monkeypatch.setenv("COLUMNS", "72")
    _, out, errors = cli(f"validate --all-conflicts --repairs {flags}", *inputs)
    assert widest(out, errors) <= 72
    report = json.loads(cli(f"validate --json --all-conflicts {flags}", *inputs)[1] or "{}").get("report", "")
    assert widest(report) <= 120 and "".join(out.split()).startswith("".join(report.split()))


@pytest.mark.parametrize(("columns", "width"), [("40", 40), ("300", 120), ("wide", 120)])
@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "validate --help",
        "check --help",
        "validate --" + "x" * 200,
        "check " + "missing/" * 30,
        "check networks/magic-loop.plainStnu",
        "batch . --uncertain 90%",
        f"simulate {TAXI}",
        f"validate {TAXI} --starts fixed --all-conflicts --margin --repairs",
    ],
    ids=lambda line: line[:30],
)
def test_every_command(cli, monkeypatch, line, columns, width):
    monkeypatch.setenv("COLUMNS", columns)
    assert 0 < widest(*cli(line)[1:]) <= width


@needs_shared
def test_a_batch_keeps_its_long_names(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    out = cli("batch", SHARED / "competition" / "storage-time-constraints-1")[1]
    assert widest(out) <= 50 and "kairos.plan" in out


def test_all_conflicts_and_what_to_do_next(cli):
    line = f"validate {TAXI} --starts fixed"
    assert cli(line)[1].endswith("\nTo see what would make the plan VALID, add --repairs.\n")
    assert "\nConflict 2 of 2: the plan can miss by" in cli(line, "--all-conflicts")[1]
    record = json.loads(cli(line, "--all-conflicts", "--json")[1])
    assert len(record["conflicts"]) == 2 and record["conflicts"][0] == record["conflict"]
