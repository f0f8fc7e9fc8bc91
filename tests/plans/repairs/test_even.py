"""The even repair, and that whatever is offered holds when it is validated."""

import math
import random
from fractions import Fraction

import pytest

import up_stnu
from tests.benchmarks.repairs import RANGES, cellar
from tests.file_forms import cases, save
from tests.plans.stories import END, START, Story, relay
from tests.plans.test_law import Case
from tests.plans.values.batteries import as_pddl, plan_text, random_battery

F = Fraction


def test_it_is_told_by_action_and_names_only_the_sides_that_matter():
    problem, plan, _ = cellar(9)
    repairs = up_stnu.validate(problem, plan, uncertain=RANGES).repairs()
    even, least = repairs
    assert str(repairs).startswith(
        "The plan is VALID if mend overruns by at most 16% and light falls short by at most 6%."
    )
    assert even.params == {"uncertain": {"*": RANGES, "mend": "-10%..+16%", "light": "-6%..+25%"}}
    assert set(even.ranges.values()) == {(F("1.8"), F("2.32")), (F("4.7"), F("6.25"))} and len(even.ranges) == 9
    assert (even.loss, least.loss) == (6 * F("0.18") + 3 * F("0.2"), 3 * F("0.501"))


def test_absolute_ranges_stay_absolute_and_a_bystander_keeps_its_own():
    even = relay().validate(uncertain={"b": "2..4"}, deadline=10).repairs()[0]
    assert str(even) == "a takes at most 7.1 and b takes at most 2.85"  # 42.8% of each overrun, rounded down
    assert even.params["uncertain"] == {"a": (5, F("7.1")), "b": (2, F("2.85"))}


@pytest.mark.parametrize("key", ["MEND", "(mend m0)", "action", "instance"])
def test_it_overrides_a_spec_however_that_was_keyed(key):
    problem, plan, _ = cellar(6)
    key = {"action": problem.action("mend"), "instance": plan.timed_actions[1][1]}.get(key, key)
    even = up_stnu.validate(problem, plan, uncertain={"*": RANGES, key: RANGES}).repairs()[0]
    assert str(even) == "mend overruns by at most 16% and light falls short by at most 6%"


def test_steps_that_differ_are_named():
    story = Story(p=True)
    go = story.action(
        "go", (1, 10), 0, 2, needs=[(START, story.p)], sets=[(START, story.p, False), (END, story.p, True)]
    )
    story.step(go, 3, 6)
    even = story.validate(deadline="14.001").repairs()[0]
    assert str(even) == "go at 0 takes at most 6 and go at 3 takes at most 8"


def test_a_distribution_gives_way_to_a_range():
    story = relay()
    repairs = story.validate(uncertain={"a": "normal(5, 1)"}, deadline=8).repairs()
    assert any(repair.ranges for repair in repairs) and all(story.validate(**repair.params) for repair in repairs)


def ranges_of(result):
    translation = result.validation.translation
    durations = ((translation.trace.steps[i], translation.durations[i]) for i in translation.links)
    return [(step.instance, d.nearest_to(step.duration), d.lower, d.upper) for step, d in durations]


def check_room(result, problem, plan, params, seed):
    """Returns the number of repairs."""
    if (
        result.status.name == "UNKNOWN"
        or not result.network
        or len({r[0] for r in ranges_of(result)}) < len(ranges_of(result))
    ):
        return 0
    margin, repairs, before = result.margin(), result.repairs(), {r[0]: r[2:] for r in ranges_of(result)}
    if margin is not None:
        factor = 1000 if margin == math.inf else margin
        ranges = {i: (max(0, c - factor * (c - low)), c + factor * (high - c)) for i, c, low, high in ranges_of(result)}
        assert up_stnu.validate(problem, plan, **params | {"uncertain": ranges}), seed
        assert result or repairs, seed
    for repair in repairs:
        again = up_stnu.validate(problem, plan, **repair.params)
        steps = zip(again.validation.steps, again.validation.translation.durations, strict=True)
        after = {step.instance: (d.lower, d.upper) for step, d in steps if step.instance in before}
        assert again and after == before | repair.ranges, seed
        assert all(before[i][0] <= low <= high <= before[i][1] for i, (low, high) in repair.ranges.items()), seed
        assert repair.loss == sum(b[1] - b[0] - after[i][1] + after[i][0] for i, b in before.items()), seed
    return len(repairs)


def test_margins_and_repairs_of_random_plans_hold():
    found = 0
    for seed in (*range(cases(50)), 194, 309):  # other ranges bring other orderings; and discrete time
        case = Case(seed)
        params = case.params | {"deadline": [None, 6.5][seed % 2]}
        result = up_stnu.validate(case.problem, case.plan, **params)
        found += check_room(result, case.problem, case.plan, params, seed)
    assert found > cases(10)


def test_the_slack_of_random_plans_holds_and_no_more():
    found = 0
    for seed in range(cases(30)):
        case = Case(seed)
        params = case.params | {"deadline": 40}
        result = up_stnu.validate(case.problem, case.plan, **params)
        for instance, _, lower, upper in ranges_of(result)[:1] if result else ():
            slack = result.slack(instance)
            for rise, holds in ((slack, True), (slack + 1, False)):
                wider = {instance: (lower, upper + rise)}
                assert bool(up_stnu.validate(case.problem, case.plan, **params, uncertain=wider)) is holds, seed
            found += 1
    assert found > cases(3)


def test_margins_and_repairs_of_random_batteries_hold(tmp_path):
    found = 0
    for seed in range(cases(25)):
        battery = random_battery(random.Random(seed), True)
        problem = up_stnu.read_problem(*(save(tmp_path, t, f"{i}.pddl") for i, t in enumerate(as_pddl(battery))))
        plan = up_stnu.read_plan(problem, save(tmp_path, plan_text(job[:2] for job in battery.jobs), "plan"))
        found += check_room(up_stnu.validate(problem, plan), problem, plan, {}, seed)
    assert found > cases(3)
