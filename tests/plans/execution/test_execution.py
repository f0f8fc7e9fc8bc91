import random
from fractions import Fraction

import pytest
from unified_planning.model import DurativeAction
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

import up_stnu
from tests.network.judges import outcomes
from tests.plans.judges import framework_accepts, makespan
from tests.plans.stories import END, START, Story, bakery, match, relay, taxi
from tests.shared_inputs import REAL_RANGES, expected, real_plan

F = Fraction


def starts(plan):
    return {instance.action.name: start for start, instance, _ in plan.timed_actions}


@pytest.mark.parametrize("baking", [10, 11.5, 13])
def test_attend_starts_at_one_time_whatever_bake_takes(baking):
    story = bakery(13)
    assert starts(story.validate().execute({story["bake"]: baking})) == {"bake": 0, "attend": F("9.001")}


@pytest.mark.parametrize(("lasts", "reaction_time", "follows"), [(7, 0, "7.001"), (7, 1, 8), (9.5, 1, "10.001")])
def test_b_follows_a_as_soon_as_is_safe(lasts, reaction_time, follows):
    story = relay()
    plan = story.validate(reaction_time=reaction_time).execute({story["a"]: lasts})
    assert starts(plan)["b"] == F(follows)
    assert [instance for _, instance, _ in plan.timed_actions] == [instance for _, instance, _ in story.timed]


def test_a_duration_left_out_is_the_planned_one_moved_into_its_range():
    plan = relay().validate(uncertain={"a": (6, 8)}).execute({})
    assert [lasts for _, _, lasts in plan.timed_actions] == [6, 2, 1]


def test_an_executive_drives_the_dispatcher():
    story = relay()
    a, b, idle = story["a"], story["b"], story["idle"]
    dispatcher = story.validate().dispatcher()
    assert dispatcher.commit() == (0, (a, idle), ())
    assert dispatcher.next() == (None, (), ())
    dispatcher.observe(idle, 2)
    for instance, time, cause in ((a, 11, r"\(a\).* outside its range"), (idle, 3, "already"), (b, 6, "not uncertain")):
        with pytest.raises(up_stnu.ExecutionError, match=cause):
            dispatcher.observe(instance, time)
    dispatcher.observe(a, 6)
    assert dispatcher.commit() == (F("6.001"), (b,), ())
    assert not dispatcher.finished
    assert dispatcher.commit() == (F("8.001"), (), (b,))
    assert dispatcher.finished
    assert dispatcher.executed().timed_actions == [(0, a, 6), (F("6.001"), b, 2), (0, idle, 2)]


def test_execute_refuses_what_cannot_happen():
    story = relay()
    for durations, cause in (({story["a"]: 4}, "outside"), ({story["b"]: 3}, "certain"), ({"z": 5}, "plan's own")):
        with pytest.raises(up_stnu.StnuError, match=cause):
            story.validate().execute(durations)
    with pytest.raises(up_stnu.ExecutionError, match="only a VALID plan"):
        story.validate(deadline=1).dispatcher()


def test_a_simulation_is_seeded_and_stays_within_the_guarantee():
    result = relay().validate()
    simulation = result.simulate(200, seed=1)
    assert simulation == result.simulate(200, seed=1) != result.simulate(200, seed=2)
    assert F("7.001") <= simulation.minimum < 8 < simulation.median < 11 < simulation.maximum <= F("12.001")


def test_a_fixed_schedule_waits_for_the_worst_case():
    assert starts(relay().validate().fixed_schedule()) == {"a": 0, "b": F("10.001"), "idle": 0}
    assert taxi(25).validate().fixed_schedule() is None
    assert starts(match(6).validate().fixed_schedule()) == {"light": 0, "mend": 0}


def test_a_plan_that_must_react_has_no_fixed_schedule():
    story = Story()
    story.action("open", (1, 9), 0, sets=[(END, story.p, True), (END + 2, story.p, False)])
    story.action("slip_in", 1, 1.5, needs=[(START, story.p)])
    assert story.validate() and story.validate().fixed_schedule() is None


@pytest.mark.parametrize(
    "row",
    [r for r in expected("plans") if r["status"] == "VALID" and int(r["actions"]) <= 300],
    ids=lambda r: r["plan"],
)
def test_executions_of_real_plans_are_valid_for_the_framework(row):
    problem, plan = real_plan(row["plan"])
    result = up_stnu.validate(problem, plan, uncertain=REAL_RANGES)
    bounds = {instance: (lasts * F(9, 10), lasts * F(5, 4)) for _, instance, lasts in plan.timed_actions}
    loose = problem.clone()  # the ranges replace the domain's durations
    for action in loose.actions:
        assert isinstance(action, DurativeAction)
        action.set_closed_duration_interval(0, 10**9)
    makespans = []
    for durations in outcomes(random.Random(0), bounds, extra=1):
        executed = result.execute(durations)
        timed = [
            (t, ActionInstance(loose.action(i.action.name), i.actual_parameters), d)
            for t, i, d in executed.timed_actions
        ]
        assert framework_accepts(loose, TimeTriggeredPlan(timed))
        assert up_stnu.validate(loose, TimeTriggeredPlan(timed), uncertain="0%")
        makespans.append(makespan(executed))
    assert max(makespans) == result.guaranteed_makespan


def test_a_percentile_is_any_number_from_0_to_100():
    runs = relay().validate().simulate(200)
    ordered = sorted(runs.makespans)
    assert [runs.percentile(percent) for percent in (0, 97.5, "97.6", 100)] == [ordered[i] for i in (0, 194, 195, 199)]
    for wrong in (-1, 150, "most", float("nan")):
        with pytest.raises(up_stnu.InputError, match="percentile"):
            runs.percentile(wrong)


def test_an_executive_may_use_plansys2s_names_and_is_told_what_to_do_about_wrong_ones():
    dispatcher = relay().validate().dispatcher(best_effort=True)
    dispatcher.commit()
    with pytest.raises(up_stnu.InputError, match=r"the nearest is '\(idle\)'"):
        dispatcher.observe("(idel)", 2)
    dispatcher.observe("(a):0", 6)
    assert starts(dispatcher.executed()) == {"a": 0}
    with pytest.raises(up_stnu.ExecutionError, match="commit the decision that ends it, or give it a range"):
        dispatcher.observe("(b)", 8)
