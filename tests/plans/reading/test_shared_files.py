import pytest

from tests.shared_inputs import SHARED, expected
from up_stnu import InputError, read_plan, read_problem

pytestmark = pytest.mark.filterwarnings("ignore::up_stnu.errors.InputWarning")


@pytest.mark.parametrize("row", expected("competition"), ids=lambda row: row["problem"])
def test_competition_problems_and_their_plans(row):
    folder = SHARED / "competition" / row["problem"]
    problem = read_problem(folder / "domain.pddl", folder / "problem.pddl")
    assert len(read_plan(problem, SHARED / "competition" / row["plan"]).timed_actions) == int(row["actions"])


@pytest.mark.parametrize("row", expected("cases"), ids=lambda row: row["case"])
def test_reported_cases(row):
    folder = SHARED / "cases" / row["case"]
    files = sorted([*folder.glob("*.pddl"), *folder.glob("*.anml")])
    if row["exit"] == "2":
        with pytest.raises(InputError, match=f"'{row['says']}'"):
            read_problem(*files)
    else:
        steps = read_plan(read_problem(*files), folder / "plan.txt").timed_actions
        assert len(steps) == (folder / "plan.txt").read_text().replace("(ACTION)", "").count("(")
