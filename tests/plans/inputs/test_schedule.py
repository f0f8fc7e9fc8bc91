"""Schedules, through all that a result offers."""

import itertools
import re
from fractions import Fraction

import pytest
from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import PlanKind, Schedule, TimeTriggeredPlan
from unified_planning.shortcuts import (
    GE,
    LE,
    BoolType,
    ClosedTimeInterval,
    Equals,
    GlobalEndTiming,
    GlobalStartTiming,
    IntType,
    Not,
    Object,
    Or,
    Parameter,
    PlanValidator,
    Problem,
    UserType,
)

import up_stnu
from tests.plans.schedules import lift_and_weld, schedule_of, spans_of
from up_stnu import InputError
from up_stnu.testing import assert_controllable, assert_not_controllable

SPANS = {"lift": (0, 5), "weld": (5, 9)}
needs_optional = pytest.mark.skipif(
    not hasattr(Activity, "optional"), reason="the framework has no optional activities"
)


@pytest.mark.parametrize("name", ["stnu", "stnu-morris", "stnu-hunsberger"])
def test_every_engine_takes_a_schedule(name):
    problem, _, _ = lift_and_weld()
    up_stnu.register()
    for deadline, status in ((12, "VALID"), (11, "INVALID")):
        with PlanValidator(name=name, params={"deadline": deadline}) as validator:
            assert validator.supports(problem.kind) and validator.supports_plan(PlanKind.SCHEDULE)
            assert validator.validate(problem, schedule_of(problem, SPANS)).status.name == status


def test_an_activity_is_a_key_by_object_or_by_name():
    problem, lift, _ = lift_and_weld()
    schedule = schedule_of(problem, SPANS)
    for key in (lift, lift.clone(), "lift", "(LIFT)"):
        assert assert_controllable(problem, schedule, uncertain={key: (5, 20)}).guaranteed_makespan == 24
    assert up_stnu.validate(problem, schedule, uncertain={lift: (5, 6), "lift": (5, 20)}).guaranteed_makespan == 10
    with pytest.raises(InputError, match=r"no activity 'lfit'.*lift"):
        up_stnu.validate(problem, schedule, uncertain={"lfit": (5, 20)})


def test_executions_are_schedules():
    problem, lift, weld = lift_and_weld()
    result = up_stnu.validate(problem, schedule_of(problem, SPANS), deadline=15)
    assert spans_of(result.execute({lift: 7})) == {"lift": (0, 7), "weld": (7, 11)}
    assert spans_of(result.fixed_schedule()) == {"lift": (0, 5), "weld": (8, 12)}
    assert set(result.simulate(40).makespans) == {8, 9, 10, 11, 12}
    assert (result.slack(lift), result.slack(weld), result.margin()) == (3, 3, 2)
    free = {time: state.get_value(problem.fluent("crane")()).constant_value() for time, state in result.trace.items()}
    assert free == {-1: 3, 0: 1, 5: 1, 9: 3}
    dispatcher = result.dispatcher()
    assert dispatcher.commit().start == (lift,)
    dispatcher.observe(lift, 6)
    assert spans_of(dispatcher.executed()) == {"lift": (0, 6)}
    assert [tuple(dispatcher.commit()) for _ in range(2)] == [(6, (weld,), ()), (10, (), (weld,))]
    assert dispatcher.finished and up_stnu.validate(problem, dispatcher.executed())
    for ask in (result.slack, lambda stranger: result.execute({stranger: 1})):
        with pytest.raises(InputError, match="'paint' is not one of the schedule's Activity"):
            ask(Activity("paint"))


def test_conflicts_and_repairs_name_activities():
    problem, lift, weld = lift_and_weld()
    weld.add_deadline(11)
    schedule = schedule_of(problem, SPANS)
    result = assert_not_controllable(problem, schedule, uncertain={"lift": (4, 9)})
    assert (result.conflict.actions, result.conflict.shortfall) == ((lift, weld), 2)
    assert "the problem   needs that (weld) ends by 11" in str(result)
    (repair,) = result.repairs()
    assert repair.ranges == {lift: (4, 7)} and up_stnu.validate(problem, schedule, **repair.params)


def test_a_long_conflict_shows_its_limit():
    problem = SchedulingProblem("line")
    steps = [problem.add_activity(f"s{number}", 10) for number in range(12)]
    for first, second in itertools.pairwise(steps):
        problem.add_constraint(LE(first.end, second.start))
    steps[-1].add_deadline(120)
    schedule = schedule_of(problem, {f"s{number}": (10 * number, 10 * number + 10) for number in range(12)})
    report = str(up_stnu.validate(problem, schedule, uncertain="+10%"))
    assert "needs that (s11) ends by 120" in report and re.search(r"in the chain: s\d, s\d, s\d, others", report)


def test_a_resource_passes_on_with_no_gap_whatever_the_epsilon():
    problem, _, _ = lift_and_weld()
    problem.discrete_time, problem.epsilon = False, Fraction(1, 2)
    for spans in (SPANS, {"lift": (0, 5), "weld": (7, 11)}):
        assert up_stnu.validate(problem, schedule_of(problem, spans)).guaranteed_makespan == 12


def test_an_overload_says_what_when_and_who():
    problem, _, weld = lift_and_weld()
    result = up_stnu.validate(problem, schedule_of(problem, {"lift": (0, 5), "weld": (4, 8)}))
    assert result.inapplicable_action is weld and result.conflict is None
    holders = "(lift) holds 2 from 0 to 5, and (weld) holds 2 from 4 to 8"
    assert f"(crane) is over its capacity at 4, which is 3: {holders}" in str(result)


def test_an_overload_by_many_names_the_latest():
    problem = SchedulingProblem("crowd")
    seats = problem.add_resource("seats", 9)
    for number in range(10):
        problem.add_activity(f"a{number}", 20).uses(seats)
    report = str(up_stnu.validate(problem, schedule_of(problem, {f"a{i}": (i, i + 20) for i in range(10)})))
    assert report.replace("\n", " ").endswith(
        "(a8) holds 1 from 8 to 28, (a9) holds 1 from 9 to 29, and 7 others hold 7."
    )


def test_a_calendar_keeps_its_times():
    problem, _, _ = lift_and_weld()
    problem.add_decrease_effect(10, problem.fluent("crane"), 2)
    problem.add_increase_effect(20, problem.fluent("crane"), 2)
    assert up_stnu.validate(problem, schedule_of(problem, SPANS)).conflict.shortfall == 2
    assert up_stnu.validate(problem, schedule_of(problem, {"lift": (0, 5), "weld": (25, 29)})).guaranteed_makespan == 24
    report = str(up_stnu.validate(problem, schedule_of(problem, {"lift": (0, 5), "weld": (8, 12)})))
    assert "(crane) is over its capacity at 10, which is then 1: (weld) holds 2 from 8 to 12" in report


def flexible_shop():
    """Two activities choose a machine each. A variable says how long the first takes at least."""
    problem, machine = SchedulingProblem("flexible"), UserType("machine")
    machines = [problem.add_object(name, machine) for name in ("m1", "m2")]
    free = problem.add_fluent("free", IntType(0, 1), m=machine, default_initial_value=1)
    least = problem.add_variable("least", IntType(1, 5))
    for name in "ab":
        activity = problem.add_activity(name)
        activity.set_duration_bounds(least, 6)
        activity.uses(free(activity.add_parameter("m", machine)))
    keys = [least, *(activity.get_parameter("m") for activity in problem.activities)]
    return problem, machines, lambda *values: dict(zip(keys, values, strict=True))


def test_variables_and_parameters_keep_their_values():
    problem, (m1, m2), values = flexible_shop()
    spans = {"a": (0, 3), "b": (3, 6)}
    shared, apart = (up_stnu.validate(problem, schedule_of(problem, spans, values(2, m1, m))) for m in (m1, m2))
    assert (shared.guaranteed_makespan, apart.guaranteed_makespan) == (12, 6)
    assert {(link.lower, link.upper) for link in apart.network.links} == {(2, 6)}
    assert apart.execute() == schedule_of(problem, {"a": (0, 3), "b": (0, 3)}, values(2, m1, m2))
    assert "(a m1), at 0, lasts 3" in str(up_stnu.validate(problem, schedule_of(problem, spans, values(4, m1, m2))))
    assert "least is 0, which is outside" in str(
        up_stnu.validate(problem, schedule_of(problem, spans, values(0, m1, m2)))
    )
    problem.add_constraint(Not(Equals(*(activity.get_parameter("m") for activity in problem.activities))))
    assert up_stnu.validate(problem, schedule_of(problem, spans, values(2, m1, m2)))
    assert "but a.m is m1 and b.m is m1" in str(
        up_stnu.validate(problem, schedule_of(problem, spans, values(2, m1, m1)))
    )


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda s, a: s.activities.remove(a), "does not list the activity 'a'"),
        (lambda s, a: s.activities.append(a), "lists the activity 'a' twice"),
        (lambda s, a: s.activities.append(Activity("c")), "for another problem: the problem has no activity 'c'"),
        (lambda s, a: s.set(Activity("c").start, 0), "for another problem: the problem has no activity 'c'"),
        (lambda s, a: s.assignment.pop(a.end), r"gives no time for end\(a\)"),
        (lambda s, a: s.set(a.end, True), "which is no time"),
        (lambda s, a: s.assignment.pop(a.parameters[0]), "no value for the variable 'a.m'"),
        (lambda s, a: s.set(Parameter("other", BoolType()), True), "has no variable 'other'"),
        (lambda s, a: s.set(a.parameters[0], 3), "'a.m' the value 3, which is not of the type machine"),
        (lambda s, a: s.set(a.parameters[0], Object("m3", a.parameters[0].type)), "has no object 'm3'"),
        (lambda s, a: s.set("a.start", 0), "neither a variable nor a start or an end"),
    ],
)
def test_a_missing_or_foreign_assignment_is_an_error(damage, message):
    problem, machines, values = flexible_shop()
    schedule = schedule_of(problem, {"a": (0, 3), "b": (3, 6)}, values(2, *machines))
    damage(schedule, problem.activities[0])
    with pytest.raises(InputError, match=message):
        up_stnu.validate(problem, schedule)


def test_a_schedule_goes_only_with_a_scheduling_problem():
    for problem, plan in ((Problem("p"), Schedule()), (SchedulingProblem("p"), TimeTriggeredPlan([]))):
        assert up_stnu.validate(problem, plan).status.name == "UNKNOWN"
    assert up_stnu.validate(SchedulingProblem("p"), Schedule()).guaranteed_makespan == 0


def facts():
    problem = SchedulingProblem("facts")
    a, b = problem.add_activity("a"), problem.add_activity("b", 4)
    a.set_duration_bounds(4, 8)
    return problem, a, b, problem.add_fluent("p", default_initial_value=False)


@pytest.mark.parametrize("author", ["a", "b", "the problem"])
def test_an_effect_belongs_to_the_activity_whose_time_it_names(author):
    problem, a, b, p = facts()
    {"a": a, "b": b, "the problem": problem}[author].add_effect(a.end, p, True)
    b.add_condition(b.start, p)
    makespans = [
        up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (start, start + 4)})).guaranteed_makespan
        for start in (4, 5, 6, 7)
    ]
    assert makespans == [None, 12, 13, 13]


def test_conditions_that_wait_for_each_other_work_in_no_order():
    problem, a, b, p = facts()
    q = problem.add_fluent("q", default_initial_value=False)
    a.add_effect(a.start, p, True)
    b.add_effect(b.start, q, True)
    b.add_condition(b.start, p)
    schedule = schedule_of(problem, {"a": (0, 5), "b": (0, 4)})
    assert up_stnu.validate(problem, schedule) and not up_stnu.validate(problem, schedule, strict=True)
    for needed in (p, q):
        variant = problem.clone()
        variant.get_activity("a").add_condition(a.start, needed)
        assert "fails as written" in str(up_stnu.validate(variant, schedule))


def test_no_execution_rests_a_condition_on_its_own_activitys_effect():
    problem, a, b, p = facts()
    a.add_effect(a.end, p, True)
    b.add_condition(b.start, p)
    b.add_effect(b.start, p, True)
    assert "fails as written" in str(up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (5, 9)})))
    assert up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (6, 10)})).guaranteed_makespan == 13


def test_a_guard_that_holds_in_any_order_does_not_hinder_a_handover():
    problem, a, b, p = facts()
    tools = problem.add_fluent("tools", IntType(), default_initial_value=2)
    for activity in (a, b):
        activity.add_condition(activity.start, LE(1, tools))
        activity.uses(tools)
    problem.add_effect(0, p, True)
    b.add_condition(b.start, p)
    assert up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (0, 4)})).guaranteed_makespan == 8


@pytest.mark.parametrize("spender", [0, 1])
def test_activities_that_wait_go_in_an_order_that_works_however_they_are_listed(spender):
    problem, *activities, p = facts()
    money = problem.add_fluent("money", IntType(), default_initial_value=1)
    problem.add_effect(0, p, True)
    for activity in activities:
        activity.add_condition(activity.start, p)
        activity.add_condition(activity.start, LE(1, money))
    activities[spender].add_decrease_effect(activities[spender].start, money, 1)
    assert up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (0, 4)}))


def test_the_problems_own_conditions_hold():
    problem, a, _, p = facts()
    a.add_effect(a.end, p, True)
    schedule = schedule_of(problem, {"a": (0, 5), "b": (0, 4)})
    problem.add_condition(ClosedTimeInterval(GlobalEndTiming(), GlobalEndTiming()), p)
    assert up_stnu.validate(problem, schedule)
    problem.add_condition(ClosedTimeInterval(GlobalStartTiming(7), GlobalStartTiming(9)), p)
    assert up_stnu.validate(problem, schedule).conflict.shortfall == 2
    problem.add_effect(30, p, False)
    assert "the goal needs (p)" in str(up_stnu.validate(problem, schedule))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (
            lambda problem, a, b, p: a.add_condition(ClosedTimeInterval(a.start + 0, b.end + 0), Not(p)),
            "a condition over",
        ),
        (lambda problem, a, b, p: problem.add_effect(GlobalEndTiming(), p, True), "an effect at the end"),
        (lambda problem, a, b, p: a.add_condition(a.start, LE(a.start, 3)), "TIMING_EXP"),
        (lambda problem, a, b, p: (a.add_effect(a.end, p, True), a.add_constraint(p)), "on p, which changes"),
    ],
)
def test_what_is_not_covered_is_unknown_by_name(add, message):
    problem, *parts = facts()
    add(problem, *parts)
    result = up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (0, 4)}))
    assert result.status.name == "UNKNOWN" and message in str(result)


@needs_optional
def test_an_absent_activity_holds_nothing_and_its_constraints_lapse():
    problem, lift, _ = lift_and_weld()
    extra = problem.add_activity("extra", 30, optional=True)
    extra.uses(problem.fluent("crane"), 3)
    extra.add_deadline(50)
    problem.add_constraint(GE(extra.start, lift.end + 10), scope=[extra.present])
    problem.add_constraint(Or(Not(extra.present), GE(extra.start, 1)))
    without = up_stnu.validate(problem, schedule_of(problem, SPANS))
    assert without.guaranteed_makespan == 12 and spans_of(without.execute()) == SPANS
    outcomes = [up_stnu.validate(problem, schedule_of(problem, SPANS | {"extra": (t, t + 30)})) for t in (14, 15, 21)]
    assert [result.guaranteed_makespan for result in outcomes] == [None, 48, None]
    problem.add_constraint(GE(extra.start, 1))
    assert "(extra), which the schedule leaves out" in str(up_stnu.validate(problem, schedule_of(problem, SPANS)))
    problem = lift_and_weld()[0]
    problem.add_constraint(problem.add_activity("extra", 1, optional=True).present)
    assert "needs present(extra), but it is false" in str(up_stnu.validate(problem, schedule_of(problem, SPANS)))
