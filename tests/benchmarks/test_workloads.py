"""The generated plans must be real ones, or the figures mean nothing."""

import pytest
from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator

import up_stnu
from tests.benchmarks import command_line, schedules
from tests.benchmarks.workloads import KINDS, workload


@pytest.mark.parametrize("kind", KINDS)
def test_a_workload_is_valid_and_wholly_uncertain(kind):
    problem, plan = workload(kind, 60, agents=10)
    result = up_stnu.validate(problem, plan, uncertain="20%")
    assert TimeTriggeredPlanValidator().validate(problem, plan) and result
    assert len(result.network.links) == 60
    assert result.guaranteed_makespan > max(start + lasts for start, _, lasts in plan.timed_actions)


@pytest.mark.parametrize("kind", schedules.CAPACITIES)
def test_a_generated_schedule_is_valid_and_wholly_uncertain(kind):
    result = up_stnu.validate(*schedules.workload(kind, 400), uncertain=schedules.RANGES)
    assert result and len(result.network.links) == 400


def test_a_plan_that_is_written_out_in_tiles_is_valid(tmp_path, monkeypatch):
    monkeypatch.setattr(command_line, "TILE", 40)
    *files, steps = command_line.write_workload(tmp_path, "ferries", 120)
    problem = up_stnu.read_problem(*files)
    plan = up_stnu.read_plan(problem, steps)
    assert len(plan.timed_actions) == 120 and up_stnu.validate(problem, plan, uncertain="10%")
