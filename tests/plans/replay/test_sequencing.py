"""The search for an order in which events work."""

import itertools
import random
from collections import Counter

import pytest
from unified_planning.model import Problem
from unified_planning.shortcuts import GE, Equals, IntType, Not

from tests.file_forms import cases
from tests.plans.stories import END, START, Story, verdict
from up_stnu.clock import Clock
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.replay.grounding import GroundEffect
from up_stnu.plans.replay.sequencing import Event, NoOrder, Scratch, working_order


def random_events(rng):
    """Over three numbers. A condition is a bound on one, and an effect adds, assigns or copies."""

    def bounds(most):
        sides = ([("fluent", rng.randrange(3)), rng.randint(-2, 2)] for _ in range(rng.randint(0, most)))
        return [("<=", *rng.sample(both, 2)) for both in sides]

    events = []
    for time in sorted(rng.randrange(6) for _ in range(rng.randint(3, 6))):
        amounts = [(1, 1), (-1, 1), (0, rng.randint(-2, 2)), (0, ("fluent", rng.randrange(3)))]
        effects = [GroundEffect(f, *rng.choice(amounts), True) for f in rng.sample(range(3), rng.randint(0, 2))]
        after = rng.sample(events, bool(events) and rng.random() < 0.2)
        events.append(Event(Moment(time, len(events) + 1, 0), bounds(1), effects, bounds(rng.random() < 0.3), after))
    return events


def works(order, window):
    state = [0, 0, 0]

    def value(term):
        return state[term[1]] if isinstance(term, tuple) else term

    for place, event in enumerate(order):
        if any(later in event.after or later.moment.time < event.moment.time - window for later in order[place:]):
            return False
        if not all(value(low) <= value(high) for _, low, high in event.needs):
            return False
        for fluent, new in [(f, state[f] + sign * v if sign else value(v)) for f, sign, v, _ in event.effects]:
            state[fluent] = new
        if not all(value(low) <= value(high) for _, low, high in event.keeps):
            return False
    return True


def test_an_order_is_found_exactly_if_trying_them_all_finds_one():
    counts = Counter()
    for seed in range(cases(800)):
        rng = random.Random(seed)
        events, window, state = random_events(rng), rng.randrange(4), Scratch(Fluents(Problem()))
        state.update({0: 0, 1: 0, 2: 0})
        try:
            order = [taken.event for taken in working_order(events, state, Clock(), 10**6, window)]
        except NoOrder:
            assert not any(works(order, window) for order in itertools.permutations(events)), seed
            counts["none"] += 1
        else:
            assert Counter(order) == Counter(events) and works(order, window), seed
            counts["as written" if order == events else "another"] += 1
    assert min(counts[kind] for kind in ("none", "as written", "another")) > cases(50)


def tangle():
    """Two need the level at 0 and make it odd, and the others keep it odd. Only a search shows that."""
    story = Story()
    level = story.fluent("level", IntType(), 0)
    for index, amount in enumerate((1, 1, 2, 4, 6, -2, -4, -6)):
        needs = [(START, Equals(level, 0) if amount == 1 else Not(Equals(level, 99)))]
        story.action(f"a{index}", 1, 0, needs=needs, adds=[(START, level, amount)])
    return story


def overbooked():
    """Each of seven takes one of six units for a while."""
    story = Story()
    left = story.fluent("left", IntType(), 6)
    for index in range(7):
        story.action(
            f"a{index}", 1, index / 1000, needs=[(START, GE(left, 1))], adds=[(START, left, -1), (END, left, 1)]
        )
    return story


@pytest.mark.parametrize(
    ("story", "module"), [(tangle, "replay.serial_order"), (overbooked, "checking.retiming.mending")]
)
def test_a_search_that_runs_out_of_its_budget_proves_nothing(story, module, monkeypatch):
    assert verdict(story().validate(retime=0.01)) == "INVALID"
    monkeypatch.setattr(f"up_stnu.plans.{module}.PATIENCE", 1)
    monkeypatch.setattr("up_stnu.plans.replay.sequencing.LOOKS_AN_EVENT", 0)
    result = story().validate(retime=0.01)
    assert verdict(result) == "UNKNOWN" and "budget" in str(result)
    monkeypatch.setattr("up_stnu.plans.checking.retiming.mending.PATIENCE_FOR_ADVICE", 1)
    assert verdict(overbooked().validate()) == "INVALID"  # no advice, but the plan fails as written all the same


def test_a_pool_that_is_overbooked_late_is_not_searched_from_its_beginning():
    story = Story()
    left = story.fluent("left", IntType(), 4)
    work = story.action("work", 1, needs=[(START, GE(left, 1))], adds=[(START, left, -1), (END, left, 1)])
    for batch in [*range(30)] * 4 + [29]:
        story.step(work, batch * 1001 / 1000, 1)
    assert verdict(story.validate(retime=0.01)) == "INVALID"


def test_unrelated_steps_change_no_mend():
    def mended(others):
        story = Story()
        story.action("a", 5, 0, sets=[(END, story.p, True)])
        story.action("b", 2, 4.998, needs=[(START, story.p)])
        for index in range(others):  # which are much closer together than the usual separation
            fact = story.fluent(f"f{index}", story.p.type, False)
            story.action(f"give{index}", 1, 0, sets=[(END, fact, True)])
            story.action(f"take{index}", 1, 1.00001, needs=[(START, fact)])
        return verdict(story.validate(retime=0.01))

    assert float(mended(0)) == float(mended(30)) == 7.001
