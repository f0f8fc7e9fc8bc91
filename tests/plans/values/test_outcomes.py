"""What is true of the plan as written need not be true of another outcome."""

from fractions import Fraction as F

import pytest
from unified_planning.model import TimepointKind
from unified_planning.plans import STNPlan, STNPlanNode
from unified_planning.shortcuts import GT, And, ClosedTimeInterval, Equals, LeftOpenTimeInterval, Or, RealType, UserType

import up_stnu
from tests.file_forms import save
from tests.plans.stories import END, OVER_ALL, START, Story, verdict

FILLS, EMPTIES = "(increase (level) (* #t 2))", "(decrease (level) (* #t 2))"


def action(name, lower, upper, needs="", does=""):
    return (
        f"(:durative-action {name} :parameters () :duration (and (>= ?duration {lower}) (<= ?duration {upper}))"
        f" :condition (and {needs}) :effect (and {does}))"
    )


@pytest.fixture
def tank(tmp_path):
    def read(actions, steps, init="(= (level) 0)", rules=""):
        domain = f"(define (domain tank) (:predicates (open)) (:functions (level) (pace)) {' '.join(actions)})"
        task = f"(define (problem one) (:domain tank) (:init {init}) (:goal (and)) (:constraints (and {rules})))"
        problem = up_stnu.read_problem(save(tmp_path, domain, "d.pddl"), save(tmp_path, task, "p.pddl"))
        return problem, up_stnu.read_plan(problem, save(tmp_path, steps.replace(", ", "\n"), "plan"))

    return read


def starts(result):
    return {instance.action.name: start for start, instance, _ in result.execute().timed_actions}


def test_a_strict_bound_holds_just_before_a_refill(tank):
    actions = [
        action("pump", 6, 6, "(over all (> (level) 0))", EMPTIES),
        action("refill", 1, 3, does="(at end (increase (level) 9))"),
    ]
    task = tank(actions, "0: (pump) [6], 0: (refill) [1]", "(= (level) 6)")
    assert verdict(up_stnu.validate(*task, starts="fixed")) == (["refill"], 0)
    assert verdict(up_stnu.validate(*task, starts="fixed", uncertain={"refill": (1, 2.999)})) == 6
    written = up_stnu.validate(*tank(actions, "0: (pump) [6], 0: (refill) [3]", "(= (level) 6)"))
    assert "fails as written" in str(written) and "(level) is 0 at 3" in str(written)


@pytest.mark.parametrize(
    ("interval", "lasts", "expected"),
    [
        (OVER_ALL, 2, 3),
        (LeftOpenTimeInterval(START, END), 2, (["pump"], 0)),
        (ClosedTimeInterval(START, END), 3, "INVALID"),
    ],
)
def test_a_strict_bound_is_reached_only_at_an_open_end(interval, lasts, expected):
    story = Story()
    level = story.fluent("level", RealType(), 6)
    pump = story.action("pump", (2, 3), 0, lasts, needs=[(interval, GT(level, 0))])
    pump.add_decrease_continuous_effect(ClosedTimeInterval(START, END), level, 2)
    assert verdict(story.validate()) == expected


def test_a_flowing_value_counts_for_a_constraint_only_when_something_happens(tank):
    actions, rule = [action("fill", 9, 11, does=FILLS), action("look", 1, 1)], "(within 5 (>= (level) 6))"
    assert 2 <= starts(up_stnu.validate(*tank(actions, "0: (fill) [9], 2: (look) [1]", rules=rule)))["look"] <= 5
    unseen = tank(actions, "0: (fill) [9]", rules=f"{rule} (hold-during 4 5 (>= (level) 0))")
    assert "it first holds after the end of (fill)" in str(up_stnu.validate(*unseen))


@pytest.mark.parametrize(("limit", "status"), [("<", "VALID"), ("<=", "VALID"), (">", "INVALID")])
def test_a_window_ends_in_the_middle_of_a_flow(tank, limit, status):
    task = tank([action("fill", 9, 9, does=FILLS)], "0: (fill) [9]", rules=f"(hold-during 1 2 ({limit} (level) 4))")
    assert up_stnu.validate(*task).status.name == status


@pytest.mark.parametrize("window", ["hold-during 3 5", "hold-after 3"])
def test_a_window_includes_its_opening(tank, window):
    actions = [action("spill", 1, 2, does="(at end (decrease (level) ?duration))"), action("fill", 9, 9, does=FILLS)]
    task = tank(actions, "0: (spill) [1], 0: (fill) [9]", rules=f"({window} (> (level) 4))")
    assert verdict(up_stnu.validate(*task, starts="fixed")) == (["spill"], 0)


def test_an_empty_flow_may_not_come_to_end_before_it_begins():
    story = Story()
    pump = story.action("pump", (0, 1), 0)
    pump.add_increase_continuous_effect(ClosedTimeInterval(END, START), story.fluent("level", RealType(), 0), 1)
    assert verdict(story.validate()) == (["pump"], 1)


def test_a_computed_bound_is_compared_with_itself(tank):
    measure = action("measure", 2, 6, does="(at end (assign (level) ?duration)) (at end (open))")
    task = tank([measure, action("drain", "(level)", 6, "(at start (open))")], "0: (measure) [2], 3: (drain) [4]")
    assert up_stnu.validate(*task, uncertain={"measure": (6, 6), "drain": "controllable"}).status.name == "UNKNOWN"
    result = up_stnu.validate(*task, uncertain={"measure": (2, 5), "drain": "controllable"})
    for lasts, is_safe in ((2, True), (6, False)):
        dispatcher = result.dispatcher(best_effort=True)
        dispatcher.commit()
        dispatcher.observe(task[1].timed_actions[0][1], lasts)
        assert dispatcher.safe is is_safe


@pytest.mark.parametrize("is_flow", [False, True])
@pytest.mark.parametrize(("bounds", "status"), [((2, 4), "UNKNOWN"), ((4, 4), "VALID")])
def test_an_empty_interval_can_open_when_its_action_is_shorter(is_flow, bounds, status):
    story = Story()
    level = story.fluent("level", RealType(), 1)
    pump = story.action(
        "pump", bounds, 0, 4, needs=[(LeftOpenTimeInterval(END - 3, START + 1), GT(level, -9))] * (not is_flow)
    )
    pump.add_decrease_continuous_effect(
        ClosedTimeInterval(*((END - 3, START + 1) if is_flow else (START, END))), level, 1
    )
    assert story.validate().status.name == status


def test_two_assignments_that_agree_only_as_planned_are_named(tank):
    task = tank(
        [action("set", 2, 3, does="(at end (assign (level) 2)) (at end (assign (level) ?duration))")], "0: (set) [2]"
    )
    assert str(up_stnu.validate(*task)).startswith("UNKNOWN: (level), at the end of (set)")


def test_two_assignments_that_agree_only_as_planned_keep_a_stated_epsilon(tank):
    task = tank(
        [action(name, 2, 3, does="(at end (assign (level) ?duration))") for name in "ab"], "0: (a) [2], 0.5: (b) [2]"
    )
    assert verdict(up_stnu.validate(*task, epsilon=1)) == 5


def test_a_flow_does_not_move_under_a_curve(tank):
    actions = [action("fill", 2, 2, does=FILLS), action("shut", 1, 1, does="(at end (not (open)))")]
    actions.append(action("use", 3, 3, "(over all (or (open) (> (* (level) (level)) 99)))"))
    problem, plan = tank(actions, "0: (use) [3], 4: (fill) [2], 8: (shut) [1]", "(= (level) 0) (open)")
    assert up_stnu.validate(problem, up_stnu.validate(problem, plan).execute())


def test_a_rate_of_zero_as_planned_hides_no_curve(tank):
    swing = action("swing", 2, 4, "(over all (> (* (level) (level)) 0))", "(increase (level) (* #t (- ?duration 2)))")
    task = tank([swing], "0: (swing) [2]", "(= (level) -1)")
    assert up_stnu.validate(*task, uncertain={"swing": (3, 4)}).status.name == "UNKNOWN"


@pytest.mark.parametrize("when", ["at start", "over all"])
@pytest.mark.parametrize("opens", ["", "(at start (open))"])
def test_a_disjunction_waits_for_its_fluents_to_have_values(tank, when, opens):
    actions = [
        action("gauge", 1, 2, does=f"(at end (assign (level) 5)) {opens}"),
        action("use", 1, 1, f"({when} (or (< (level) 1) (open)))"),
    ]
    assert verdict(up_stnu.validate(*tank(actions, "0: (gauge) [1], 3: (use) [1]", "(open)"))) >= 3


def test_a_changing_rate_is_named_even_if_the_first_rate_would_fail(tank):
    ease = action(
        "ease", 2, 2, "(over all (< (level) 5))", "(increase (level) (* #t (pace))) (decrease (pace) (* #t 2))"
    )
    result = up_stnu.validate(*tank([ease], "0: (ease) [2]", "(= (level) 0) (= (pace) 4)"))
    assert result.status.name == "UNKNOWN" and "rate can change while it runs: (pace)" in str(result)


@pytest.mark.parametrize("written", ["1.428", "1.429"])
def test_retiming_fills_to_the_brim(tank, written):
    fill = action("fill", 0, 9, "(over all (<= (level) 10))", "(increase (level) (* #t 7))")
    task = tank([fill, action("use", 1, 1, "(at start (>= (level) 10))")], f"0: (fill) [{written}], 1.43: (use) [1]")
    assert not up_stnu.validate(*task, uncertain="0%")
    assert verdict(up_stnu.validate(*task, uncertain="0%", retime=0.01)) == F(10, 7) + F("1.001")


def test_an_idle_step_leaves_a_certain_plan_its_verdict(tank):
    actions = [action("fill", 4, 4, does=FILLS), action("use", 2, 2, "(over all (or (> (level) 3) (< (level) 1)))")]
    task = tank([*actions, action("idle", 1, 2)], "0: (fill) [4], 2: (use) [2], 9: (idle) [1]")
    assert verdict(up_stnu.validate(*task)) == 4


def test_a_duration_that_is_settled_for_a_values_sake_keeps_to_a_flexible_plan():
    story = Story()
    level = story.fluent("level", RealType(), 9)
    pump = story.action("pump", (1, 5), 0, needs=[(END, GT(level, 2))])
    leak = story.action("leak", (1, 4), 0)
    for step in (pump, leak):
        step.add_decrease_continuous_effect(ClosedTimeInterval(START, END), level, 1)
    story.problem.add_goal(GT(level, 2))

    def validate(least):
        start, end = (STNPlanNode(kind, story["pump"]) for kind in (TimepointKind.START, TimepointKind.END))
        plan = STNPlan([(start, least, None, end), (start, 0, None, STNPlanNode(TimepointKind.START, story["leak"]))])
        return up_stnu.validate(story.problem, plan, uncertain={"pump": "controllable"})

    assert validate(2) and not validate(3)


def test_an_idle_step_is_not_needed_to_see_a_flow_that_ends_in_time(tank):
    actions, rule = [action("fill", 4, 4, does=FILLS), action("idle", 3, 9)], "(within 5 (>= (level) 6))"
    assert verdict(up_stnu.validate(*tank(actions, "0: (idle) [3], 0: (fill) [4]", rules=rule))) == 9


def test_a_flow_is_seen_by_its_own_end_before_an_idle_one(tank):
    actions = [action("idle", 4, 9), action("fill", 4, 4, does=FILLS), action("drain", 4, 4, does=EMPTIES)]
    task = tank(actions, "0: (idle) [4], 0: (fill) [4], 5: (drain) [4]", rules="(within 6 (>= (level) 6))")
    assert verdict(up_stnu.validate(*task)) == 9


@pytest.mark.parametrize("params", [{"strict": True}, {"epsilon": 1}])
def test_a_read_need_not_keep_its_place_among_the_edges_of_a_flow(tank, params):
    actions = [action("fill", 2, 2, does=FILLS), action("look", 1, 5, "(at end (< (level) 9))")]
    task = tank(actions, "0: (fill) [2], 0: (look) [4]")
    assert verdict(up_stnu.validate(*task, starts="fixed", **params)) == 5


def test_an_empty_flow_is_kept_empty_if_the_executor_can(tank):
    actions = [action("fill", 0, 3, does=FILLS), action("look", 1, 2, "(over all (<= (level) 1))")]
    task = tank(actions, "0: (fill) [0], 0: (look) [1]")
    assert verdict(up_stnu.validate(*task, uncertain={"fill": "controllable"})) == 2


def test_flows_that_cancel_in_every_outcome_leave_a_curve_alone(tank):
    curve = "(over all (>= (* (level) (level)) 4))"
    actions = [action("fill", 4, 7, does=FILLS), action("drain", 4, 4, curve, EMPTIES)]
    task = tank(actions, "0: (fill) [4], 0: (drain) [4]", "(= (level) 20)")
    assert verdict(up_stnu.validate(*task, starts="fixed")) == 7


@pytest.mark.parametrize("on_objects", [True, False])
def test_an_equation_that_need_not_be_off_by_an_amount_adds_nothing_to_the_shortfall(on_objects):
    story, place = Story(), UserType("place")
    here, there = (story.problem.add_object(name, place) for name in ("here", "there"))
    at, level = story.fluent("at", place, here), story.fluent("level", RealType(), 9)
    heat = story.fluent("heat", RealType(), 0)
    either = Equals(at, there) if on_objects else And(Equals(heat, 50), GT(level, 1))
    pump = story.action("pump", (1, 9), 0, needs=[(END, Or(either, GT(level, 2)))])
    pump.add_decrease_continuous_effect(ClosedTimeInterval(START, END), level, 1)
    story.action("boil", 20, 0).add_increase_continuous_effect(ClosedTimeInterval(START, END), heat, 5)
    story.action("go", 1, 30, sets=[(END, at, there)])
    assert verdict(story.validate()) == (["pump"], 2 if on_objects else 1)
