"""Events keep their order only where a condition or the law needs it."""

import random
from fractions import Fraction as F

import pytest
from unified_planning.shortcuts import GE, LE, LT, And, Equals, IntType, Not, Or

from tests.file_forms import cases
from tests.network.judges import outcomes
from tests.plans.judges import is_valid, random_story
from tests.plans.stories import END, OVER_ALL, START, Story, verdict
from tests.plans.translation.safe_plans import safe_story
from up_stnu.plans.translation.causal_links import CausalLinks


def test_plans_that_plainly_work_at_their_planned_starts_are_valid():
    count, invalid = cases(150), []
    for seed in range(count):
        story = safe_story(rng := random.Random(seed))
        flexible, fixed = story.validate(), story.validate(starts="fixed")
        if not (flexible and fixed):
            invalid.append(seed)
            continue
        assert flexible.guaranteed_makespan <= fixed.guaranteed_makespan, seed
        bounds = {
            i: (i.action.duration.lower.constant_value(), i.action.duration.upper.constant_value())
            for _, i, _ in story.timed
        }
        for durations in rng.sample(list(outcomes(rng, bounds, extra=2)), 3):
            assert is_valid(story.problem, flexible.execute(durations)), seed
    assert len(invalid) <= count // 100, invalid


def test_no_answer_is_worse_than_with_the_exact_order(monkeypatch):
    seeds = range(cases(120))
    stories = [(safe_story if seed % 3 == 0 else random_story)(random.Random(seed)) for seed in seeds]
    params = [{"reaction_time": F(seed % 5 == 0, 2), "uncertain": ["declared", "50%"][seed % 2]} for seed in seeds]
    ours = [story.validate(**given).guaranteed_makespan for story, given in zip(stories, params, strict=True)]
    for method in "note_guard", "support":  # a condition that gets no support is pinned
        monkeypatch.setattr(CausalLinks, method, lambda *_: None)
    exact = [story.validate(**given).guaranteed_makespan for story, given in zip(stories, params, strict=True)]
    compared = [seed for seed in seeds if exact[seed] is not None]
    assert [seed for seed in compared if ours[seed] is None or ours[seed] > exact[seed]] == []
    assert sum(ours[seed] < exact[seed] for seed in compared) > len(compared) // 10


def test_a_write_that_changes_nothing_waits_for_no_reader():
    story = Story(p=True)
    story.action("read", (1, 10), 0, needs=[(END, story.p)])
    story.action("renew", 5, 2, sets=[(START, story.p, True)])
    assert verdict(story.validate(starts="fixed")) == 10
    assert verdict(story.validate(starts="fixed", strict=True)) == (["read", "renew"], F("8.001"))


def test_the_supporter_is_the_one_that_is_surest_to_be_done():
    story = Story()
    story.action("erratic", (1, 20), 0, sets=[(END, story.p, True)])
    story.action("steady", 3, 0, sets=[(END, story.p, True)])
    story.action("use", 30, 4, needs=[(START, story.p)])
    assert verdict(story.validate()) == F("33.001")


def test_a_conflict_prompts_another_supporter():
    story = Story()
    story.action("early", 6, 0, sets=[(END, story.p, True)])
    story.action("quick", 1, 8, sets=[(END, story.p, True)])
    story.action("use", 5, 10, needs=[(START, story.p)])
    assert verdict(story.validate(deadline=7)) == F("6.001")


def test_a_disjunction_needs_one_disjunct_and_a_tautology_none():
    story = Story(p=True, q=True)
    n = story.fluent("n", IntType(), 0)
    conditions = (
        Or(story.p, story.q),
        Or(story.p, Not(story.p)),
        Or(LE(n, 0), GE(n, 1)),
        Not(And(story.p, Not(story.q))),
    )
    story.action("read", (1, 10), 0, needs=[(when, c) for c in conditions for when in (END, OVER_ALL)])
    story.action("write", 1, 2, sets=[(START, story.p, False)], adds=[(START, n, 1)])
    story.action("later", 1, 20, sets=[(START, story.q, False)])
    assert verdict(story.validate(starts="fixed")) == 21


def workshop(tools, guard):
    """Six jobs in two shifts, each of which borrows a tool."""
    story = Story()
    free = story.fluent("free", IntType(0, tools) if guard == "type" else IntType(), tools)
    needs = {"type": [], "start": [(START, GE(free, 1))], "over all": [(OVER_ALL, GE(free, 0))], "busy": []}[guard]
    sign = 1
    if guard == "busy":
        free, sign = story.fluent("busy", IntType(), 0), -1
        needs = [(START, LT(free, tools))]
    for index in range(6):
        start = F(index, 100) + 2 * (index // 3)
        story.action(
            f"job{index}", (1, 3 + index), float(start), needs=needs, adds=[(START, free, -sign), (END, free, sign)]
        )
    return story


@pytest.mark.parametrize("guard", ["type", "start", "over all", "busy"])
def test_a_resource_is_passed_on_in_chains(guard):
    assert verdict(workshop(3, guard).validate()) == 13 + F(guard != "over all", 1000)
    assert verdict(workshop(6, guard).validate()) == 8


def test_a_conflict_says_who_waits_for_whom():
    causes = [step.cause for step in workshop(3, "start").validate(starts="fixed").conflict.steps]
    assert "(job3) waits for 1 of (free) from (job0), and 0.001 more" in causes
    assert "waits for room for 1 in (busy) from (job0)" in str(workshop(3, "busy").validate(starts="fixed"))


def test_an_equation_keeps_out_every_change():
    story = Story()
    n = story.fluent("n", IntType(), 0)
    story.action("up", (1, 4), 0, adds=[(END, n, 1)])
    story.action("read", (1, 2), 2, needs=[(END, Equals(n, 1))])
    story.action("again", 1, 5, adds=[(START, n, 1)])
    assert verdict(story.validate()) == F("6.002")


@pytest.mark.parametrize("when", [START, END, OVER_ALL])
def test_many_conditions_on_one_counter_take_linear_space(when):
    story, count = Story(), 120
    n = story.fluent("n", IntType(), 0)
    for index in range(count):
        story.action(f"fill{index}", (1, 2), index / 8, adds=[(END, n, 1)])
        story.action(f"read{index}", (1, 2), 20 + index / 8, needs=[(when, GE(n, count - index % 7))])
        story.action(f"drain{index}", (1, 2), 40 + index / 8, adds=[(START, n, -1)])
    result = story.validate()
    assert len(result.network.edges) < 8 * 3 * count
    assert verdict(result) == {START: F("4.002"), END: F("5.002"), OVER_ALL: 6}[when]
