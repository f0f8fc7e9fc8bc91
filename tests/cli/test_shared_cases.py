"""Small inputs of kinds that users report, and competition problems, each with its known answer."""

import json
from fractions import Fraction

import pytest

from tests.shared_inputs import REAL_RANGES, SHARED, expected


def files(folder):
    return [path for name in ("domain.pddl", "problem.pddl", "problem.anml") if (path := folder / name).exists()]


ROWS = [{**row, "folder": folder} for folder in ("cases", "faults") for row in expected(folder)]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['case']} {row['flags']}")
def test_cases(cli, row):
    folder = SHARED / row["folder"] / row["case"]
    status, out, errors = cli(f"validate --json {row['flags']}", *files(folder), folder / "plan.txt")
    assert status == int(row["exit"]), out + errors
    record = json.loads(out or "{}")
    said = record.get("report", "") + errors
    assert row["guaranteed_makespan"] in ("-", record.get("guaranteed_makespan"))
    assert row["says"] == "-" or row["says"] in said
    if row["says"] != "--retime":
        assert "ounding" not in said.replace(str(folder), "")


@pytest.mark.parametrize("row", expected("competition"), ids=lambda row: row["plan"])
def test_competition_problems(cli, row):
    folder = SHARED / "competition"
    _, out, errors = cli(
        f"validate --json --uncertain {REAL_RANGES}", *files(folder / row["problem"]), folder / row["plan"]
    )
    record = json.loads(out)
    assert record["status"] in (("VALID", "INVALID") if row["status"] == "-" else (row["status"],)), out + errors
    assert "fails as written" not in record["report"]
    if row["guaranteed_makespan"] != "-":
        assert Fraction(record["guaranteed_makespan"]) == Fraction(row["guaranteed_makespan"])
