import json
from pathlib import Path

import pytest

TAXI = "validate taxi/domain.pddl taxi/problem.pddl taxi/taxi.plan"


def test_the_file_is_written_and_may_be_written_again(cli):
    for reaction_time in "0", "1":
        assert cli(f"{TAXI} --reaction-time {reaction_time} --strategy new.json")[0] == 0
        assert json.loads(Path("new.json").read_text())["reaction_time"] == reaction_time


def test_standard_output_gets_nothing_but_the_strategy(cli):
    _, out, errors = cli(f"{TAXI} --strategy -")
    assert json.loads(out) == json.loads(Path("taxi/strategy.json").read_text()) and "VALID" in errors


@pytest.mark.parametrize(("flags", "status"), [("--deadline 5", 1), ("--timeout 0", 3)])
def test_a_plan_that_is_not_valid_gets_no_file(cli, flags, status):
    code, _, errors = cli(f"{TAXI} {flags} --strategy new.json")
    assert code == status and "new.json was not written: only a VALID plan" in errors and not Path("new.json").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--strategy matches/tamer.plan", "is not a strategy file"),
        ("--strategy new.json taxi/taxi.plan", "takes one plan"),
        ("--strategy new.json --report ./new.json", "the same file"),
        ("--strategy missing/new.json", "cannot be written"),
    ],
)
def test_nothing_else_is_overwritten(cli, flags, cause):
    before = {file: file.read_bytes() for file in Path().rglob("*.*") if file.is_file()}
    code, _, errors = cli(f"{TAXI} {flags}")
    assert code == 2 and cause in errors
    assert {file: file.read_bytes() for file in Path().rglob("*.*") if file.is_file()} == before
