from fractions import Fraction

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.shortcuts import LE, Equals, IntType, OneshotPlanner, Or, UserType
from unified_planning.test.examples.scheduling import get_example_problems
from up_aries import Aries

import up_stnu
from tests.plans.schedules import lift_and_weld, schedule_of, spans_of

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def solve(problem, timeout=None, **params):
    """The result, whose schedule must be VALID and over the problem's own activities."""
    up_stnu.register()
    before = repr(problem)
    with OneshotPlanner(name="stnu[aries]", params=params) as planner:
        assert planner.supports(problem.kind)
        result = planner.solve(problem, timeout=timeout)
    assert repr(problem) == before
    if result.plan:
        assert up_stnu.validate(problem, result.plan, **params)
        assert all(activity is problem.get_activity(activity.name) for activity in result.plan.activities)
    return result


def rounds(result):
    return [log.message for log in result.log_messages if log.message.startswith("round")]


@pytest.mark.parametrize(("timeout", "starts"), [(None, "flexible"), (200, "fixed")])
def test_a_job_shop_with_operators_meets_a_deadline(timeout, starts):
    problem, params = (
        get_example_problems()["sched:jobshop-ft06-operators"].problem,
        {"uncertain": "+30%", "deadline": 83},
    )
    assert solve(problem, timeout, starts=starts, **params).status.name == "SOLVED_SATISFICING"


def test_a_conflict_that_the_longest_durations_hide_is_ruled_out(monkeypatch):
    """With fixed starts, nothing can be sure to follow the lift at once. The solver is made to try that twice."""
    problem, lift, weld = lift_and_weld()
    problem.add_constraint(LE(weld.start, lift.end + 1))
    first_tries, solve_freely = [4, 8], Aries.solve

    def stubborn(self, variant, *_):
        result = solve_freely(self, variant)
        if first_tries:
            lasts = first_tries.pop(0)
            result.plan = schedule_of(variant, {"lift": (0, lasts), "weld": (lasts, lasts + 4)})
        else:
            assert "fails as written" in str(
                up_stnu.validate(variant, schedule_of(variant, {"lift": (0, 8), "weld": (8, 12)}))
            )
        return result

    monkeypatch.setattr(Aries, "solve", stubborn)
    result = solve(problem, starts="fixed")
    assert len(rounds(result)) == 3 and spans_of(result.plan)["weld"] < spans_of(result.plan)["lift"]


def test_a_conflict_can_be_escaped_by_another_argument():
    """Only one machine allows a short run. Whichever the solver prefers, it is the wrong one in some case."""
    counts = []
    for good in range(3):
        problem, machine = SchedulingProblem("choice"), UserType("machine")
        machines = [problem.add_object(f"m{number}", machine) for number in range(3)]
        job = problem.add_activity("job")
        job.set_duration_bounds(2, 5)
        chosen = job.add_parameter("m", machine)
        problem.add_constraint(Or(Equals(chosen, machines[good]), LE(job.start + 5, job.end)))
        result = solve(problem)
        assert result.plan.get(chosen).object() == machines[good]
        counts.append(len(rounds(result)))
    assert max(counts) > 2


def test_a_duration_that_depends_on_a_parameter():
    problem, machine = SchedulingProblem("choice"), UserType("machine")
    takes = problem.add_fluent("takes", IntType(0, 50), m=machine)
    for name, minutes in (("old", 10), ("worn", 11), ("new", 6)):
        problem.set_initial_value(takes(problem.add_object(name, machine)), minutes)
    job = problem.add_activity("job")
    job.set_fixed_duration(takes(job.add_parameter("m", machine)))
    plan = solve(problem, uncertain="+50%", deadline=12).plan
    assert (str(plan.get(job.parameters[0])), spans_of(plan)["job"][1] - spans_of(plan)["job"][0]) == ("new", 6)


def test_a_deadline_that_no_schedule_meets_is_no_proof():
    result = solve(lift_and_weld()[0], deadline=11)
    assert (result.status.name, result.plan) == ("UNSOLVABLE_INCOMPLETELY", None)


@pytest.mark.parametrize("spec", ["normal(6, 1)", "lognormal(20%)"])
def test_a_schedule_for_a_distribution(spec):
    problem, _, _ = lift_and_weld()
    assert solve(problem, uncertain={"lift": spec}, risk=0.05, deadline=12, starts="fixed").plan


def test_lags_and_deadlines_are_scaled_with_the_durations():
    problem = SchedulingProblem("paint")
    problem.discrete_time = False
    prime, coat = problem.add_activity("prime", Fraction(3, 2)), problem.add_activity("coat", 2)
    problem.add_constraint(LE(prime.end + Fraction(1, 4), coat.start))
    prime.add_release_date(1)
    coat.add_deadline(Fraction(19, 4))
    assert spans_of(solve(problem).plan) == {"prime": (1, 2.5), "coat": (2.75, 4.75)}


def test_a_variable_that_the_scheduler_leaves_out_is_named():
    problem = lift_and_weld()[0]
    problem.add_constraint(LE(2, problem.add_variable("gap", IntType(0, 5))))
    result = solve(problem)
    assert result.plan or (result.status.name == "UNSUPPORTED_PROBLEM" and "'gap'" in str(result.log_messages))
