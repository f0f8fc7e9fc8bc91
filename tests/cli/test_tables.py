"""What becomes of a table when it meets a problem."""

import json
from pathlib import Path

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule

import up_stnu
from tests.plans.stories import taxi

TAXI = "validate taxi/domain.pddl taxi/problem.pddl taxi/taxi.plan"


@pytest.fixture
def table(tmp_path):
    def read(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"))
        return up_stnu.read_uncertainty(tmp_path / "t.csv")

    return read


def test_a_log_may_cover_more_than_the_problem(table):
    strangers = "".join(f"|(move r{number} a):1,5" for number in range(50))
    story = taxi(1000)
    story.action("pack", 10, 0)
    result = story.validate(uncertain=table(f"action,duration|ride,20|recharge,90|(ride x),3|ride,24{strangers}"))
    skipped, certain, few = result.warnings
    assert round(result.guaranteed_makespan) == 24
    assert "t.csv:3: rows are skipped" in skipped and "'recharge', '(ride x)'" in skipped and "46 more" in skipped
    assert "pack" in certain and "ride" not in certain and "(2 of ride)" in few and "1 time in 3" in few


def test_a_log_of_which_no_row_applies(table):
    with pytest.raises(up_stnu.InputError, match=r"t\.csv:2: no row .* no 'rdie'; the nearest is 'ride'"):
        taxi(1000).validate(uncertain=table("action,duration|rdie,20") | {"*": "10%"})


def test_among_estimates_only_a_total_may_be_unknown(table):
    result = taxi(1000).validate(uncertain=table("task,min,max|ride,15,20|Phase 1 total,15,20"))
    assert len(result.warnings) == 1 and "'Phase 1 total'" in result.warnings[0]
    with pytest.raises(up_stnu.InputError, match=r"t\.csv:3: the problem has no action 'recharge'"):
        taxi(1000).validate(uncertain=table("task,min,likely,max|ride,15,16,20|recharge,1,2,3"))


@pytest.mark.parametrize(
    ("runs", "risk", "is_few"), [(19, 0, True), (20, 0, False), (98, 0.01, True), (99, 0.01, False)]
)
def test_few_runs_depend_on_the_risk(table, runs, risk, is_few):
    uncertain = table("action,duration" + "".join(f"|ride,{20 + run % 3}" for run in range(runs)))
    assert any("few runs" in w for w in taxi(1000).validate(uncertain=uncertain, risk=risk).warnings) == is_few


@pytest.mark.parametrize(
    ("text", "makespan"),
    [
        ("Activity,min,likely,max|Dig (phase 1),-10%,0%,+50%", 15),
        ("Activity,planned,duration|Dig (phase 1),100,120|Dig (phase 1),10,9|Pave,1,2", 12),
    ],
)
def test_a_schedule(table, text, makespan):
    problem = SchedulingProblem("site")
    dig = problem.add_activity("Dig (phase 1)", 10)
    result = up_stnu.validate(problem, Schedule([dig], {dig.start: 0, dig.end: 10}), uncertain=table(text))
    assert result.guaranteed_makespan == makespan


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize(
    ("line", "makespan"),
    [
        (TAXI, "43.002"),
        (f"{TAXI} --uncertain Ride=15..16", "41.002"),
        (f"{TAXI} --uncertain ride=pert(-10%,0%,+40%)", "46.002"),
        ("batch taxi --jobs 2", "43.002"),
    ],
)
def test_a_log_on_the_command_line(cli, line, makespan):
    Path("t.csv").write_text("action,planned,duration\nride,100,120\nrecharge,5,6\nride,10,9\nride,10,\n")
    code, out, err = cli(f"{line} --uncertain-file t.csv --json")
    record = json.loads(out)
    assert (code, record["guaranteed_makespan"]) == (0, makespan)
    assert "t.csv:3: rows are skipped" in record["warnings"][0] and err.count("t.csv:5: a run with no duration") == 1
