"""The rule on events that share an instant."""

import random
from collections import Counter

import pytest
from unified_planning.model import DurativeAction
from unified_planning.shortcuts import GE, And, Int, IntType

from tests.file_forms import cases
from tests.plans.simulator import AT_START, Act, Change, Need, Run, Simulation, value
from tests.plans.sketches import Built, Grower
from tests.plans.stories import END, OVER_ALL, START, Story, verdict
from tests.work import calls_of
from up_stnu import validate


def takers(stock, *needs):
    """Each takes 1 at time 0, if there is as much as it needs."""
    story = Story()
    left = story.fluent("left", IntType(), stock)
    for index, need in enumerate(needs):
        story.action(f"take{index}", (1, 2), 0, needs=[(START, GE(left, need))]).add_decrease_effect(START, left, 1)
    return story


@pytest.mark.parametrize("strict", [False, True])
def test_events_that_do_not_interfere(strict):
    story = Story(q=True)
    count = story.fluent("count", IntType(), 0)
    for name in "ab":
        story.action(name, (1, 2), 0, needs=[(START, story.q)], sets=[(START, story.p, True)], adds=[(START, count, 1)])
    result = story.validate(strict=strict)
    assert (verdict(result), result.warnings) == (2, ())


def test_events_that_work_in_some_order_get_a_warning_unless_strict():
    story = takers(2, 1, 2)
    result = story.validate()
    assert verdict(result) == 2
    assert all(text in result.warnings[0] for text in ("(take0)", "(take1)", "(left)", "PDDL 2.1", "'strict'"))
    assert "interfere on (left), which PDDL 2.1 forbids" in str(story.validate(strict=True))
    assert verdict(story.validate(strict=True)) == "INVALID"


@pytest.mark.parametrize("strict", [False, True])
def test_two_actions_cannot_both_take_the_one_hand(strict):
    story = Story(p=True)
    for name in "ab":
        story.action(name, 1, 0, needs=[(START, story.p)], sets=[(START, story.p, False)])
    for both, names in ((story, ("(a)", "(b)", "(p)")), (takers(1, 1, 1), ("(take0)", "(take1)", "(left)"))):
        result = both.validate(strict=strict)
        assert verdict(result) == "INVALID" and all(name in str(result) for name in names)


def test_strict_counts_timed_literals():
    story = Story(p=True)
    story.action("a", 2, 0, needs=[(END, story.p)])
    story.at(2, story.p, False)
    assert (verdict(story.validate()), verdict(story.validate(strict=True))) == (2, "INVALID")


@pytest.mark.parametrize(("possible", "expected"), [(False, 2), (True, "INVALID")])
def test_an_effect_that_static_facts_rule_out_reads_nothing(possible, expected):
    story = Story()
    static = story.fluent("static", story.p.type, possible)
    story.action("a", 1, 0, sets=[(START, story.p, True, And(story.q, static))])
    story.action("b", 2, 0, sets=[(START, story.q, True)])
    assert verdict(story.validate(strict=True)) == expected


def test_the_edges_of_a_condition_over_all_need_no_gap():
    story = Story()
    story.action("light", 2, 0, sets=[(START, story.p, True), (END, story.p, False)])
    story.action("mend", 2, 0, needs=[(OVER_ALL, story.p)])
    assert verdict(story.validate(strict=True)) == 2


def test_two_mutex_happenings_do_not_become_one():
    """As they start, a must go first; as they end, b must."""
    story = Story(p=True, q=True)
    story.action("a", (0, 2), 0, 1, needs=[(START, story.p)], sets=[(END, story.q, False)])
    story.action("b", (0, 2), 0, 1, needs=[(END, story.q)], sets=[(START, story.p, False)])
    for uncertain, outcome in (("controllable", {}), ({"a": "controllable"}, {story["b"]: 0})):
        assert validate(story.problem, story.validate(uncertain=uncertain).execute(outcome), uncertain="0%")
    conflict = story.validate(uncertain="controllable", deadline=0).conflict
    assert any("might work in no order" in str(step) for step in conflict.steps)


def test_mutex_happenings_are_judged_as_by_trying_every_order():
    verdicts = Counter()
    for seed in range(cases(400)):
        rng = random.Random(seed)
        grower = Grower(rng, pddl=True)
        grower.numeric, sketch = rng.choice([0.5, 1]), grower.sketch
        sketch.strict = False
        for index in range(rng.randint(2, 5)):
            sketch.runs.append(Run(0, act := Act(f"a{index}"), 0))
            for fluent in rng.sample("pnm", rng.randint(1, 2)):
                amount = not sketch.initial["p"] if fluent == "p" else rng.choice([1, -1, -2])
                act.changes.append(Change(AT_START, fluent, fluent != "p", amount))
            need = next(need for need in iter(grower.formula, None) if value(need, sketch.initial))
            act.needs.append(Need(AT_START, AT_START, False, need))
        built, valid = Built(sketch), not Simulation(sketch).fault
        assert bool(validate(built.problem, built.plan())) == valid, seed
        verdicts[valid] += 1
    assert min(verdicts[True], verdicts[False]) > cases(50)


def crowd(kind, size):
    """`size` steps at time 0, of one action with a parameter."""
    story, index = Story(p=True), IntType(0, size)
    left, free = story.fluent("left", IntType(), size), story.fluent("free", story.p.type, True, i=index)
    action = DurativeAction("a", i=index, j=index)
    action.set_closed_duration_interval(1, 2)
    story.problem.add_action(action)
    if kind == "chain":  # each takes away what the next one needs
        action.add_condition(START, free(action.j))
        action.add_effect(START, free(action.i), False)
    elif kind == "one hand":
        action.add_condition(START, story.p)
        action.add_effect(START, story.p, False)
    else:
        action.add_condition(START, GE(left, {"enough": 1, "one order": action.j, "too few": 2}[kind]))
        action.add_decrease_effect(START, left, 1)
    for i in random.Random(0).sample(range(size), size):
        story.step(action, 0, 1, Int(i), Int(i + 1))
    return story


@pytest.mark.parametrize(
    ("kind", "valid"), [("chain", True), ("enough", True), ("one order", True), ("too few", False), ("one hand", False)]
)
def test_the_work_is_near_linear_when_thousands_of_events_share_an_instant(kind, valid):
    def work(size):
        story = crowd(kind, size)
        calls, result = calls_of(lambda: story.validate(uncertain="0%", backend="python"))
        assert (result.network is not None) is valid and result.is_definitive_result()
        return calls

    assert work(2000) < 10 * work(250)
