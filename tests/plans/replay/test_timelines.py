"""The search through a run of states, and the waking of invariants, against looking at every state."""

import random
from types import SimpleNamespace

from tests.file_forms import cases
from up_stnu.plans.model.expressions import AND, FLUENT, NOT, OR, value_with
from up_stnu.plans.model.steps import Moment
from up_stnu.plans.model.trace import Invariant
from up_stnu.plans.replay.timelines import Timelines
from up_stnu.plans.replay.watches import Watches

X, Y, FACT, PLACE = ((FLUENT, number) for number in range(4))
VALUES = [[None, *range(-3, 4)] * 2, range(-3, 4), [False, True], "abc"]


def random_condition(rng, depth=2):
    if depth and rng.random() < 0.6:
        return rng.choice([AND, OR, OR]), random_condition(rng, depth - 1), random_condition(rng, depth - 1)
    term = rng.choice([X, Y, ("*", -2, X), ("-", X, Y), ("*", X, Y), ("/", 4, Y), ("+", Y, ("-", X, X))])
    comparison = rng.choice(["<", "<=", "="]), *rng.sample([term, rng.randint(-3, 3)], 2)
    atom = rng.choice([FACT, ("=", PLACE, "b"), ("=", FACT, comparison), comparison, comparison, comparison])
    return rng.choice([atom, (NOT, atom)])


def change_one(rng, state):
    fluent = rng.randrange(len(VALUES))
    state.values[fluent] = rng.choice(VALUES[fluent])
    return fluent


def test_the_first_state_is_the_one_that_a_scan_finds():
    for seed in range(cases(100)):
        rng, state = random.Random(seed), SimpleNamespace(values=[0, 0, False, "a"])
        timelines, states = Timelines(state), [dict(enumerate(state.values))]
        timelines.follow((AND, X, Y, FACT, PLACE))
        for time in range(30):
            timelines.update(time, {change_one(rng, state): Moment(time, 1, 0)})
            states.append(dict(enumerate(state.values)))
            condition, truth, since = random_condition(rng), rng.random() < 0.5, rng.randrange(len(states))
            fitting = (n for n in range(since, len(states)) if (value_with(condition, states[n]) is True) == truth)
            assert timelines.first(since, (condition, truth)) == next(fitting, None), seed


def test_an_invariant_is_woken_by_the_first_change_that_breaks_it():
    broken = 0
    for seed in range(cases(500)):
        rng, state = random.Random(seed), SimpleNamespace(values=[0, 1, False, "a"])
        watches, invariants = Watches(state), []
        for condition in (random_condition(rng) for _ in range(3)):
            fluents, holds = watches.look(condition)
            if holds:
                invariants.append(condition)
                watches.open(Invariant(condition, fluents, None, None))
        for _ in range(20):
            found = watches.first_broken([change_one(rng, state)])
            expected = next((c for c in invariants if value_with(c, dict(enumerate(state.values))) is not True), None)
            assert (found and found.conjunct) == expected, seed
            if found:
                broken += 1
                break
    assert broken > 200
