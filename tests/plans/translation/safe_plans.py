"""Random plans whose planned starts work in every outcome, by a plain argument on when each event can happen."""

from fractions import Fraction
from functools import partial
from typing import NamedTuple

from unified_planning.shortcuts import GE, LE, And, BoolType, IntType, Not, Or

from tests.plans.stories import END, OVER_ALL, START, Story, add_amount

FACTS, COUNTERS, CAPACITY = "pqr", "nm", 4  # the type of m is bounded


class Write(NamedTuple):
    step: int
    when: object
    first: Fraction
    last: Fraction
    fluent: str
    value: object  # a truth value, or an amount


def may_be(initial, writes, fluent, first, last, reader=None):
    """The values that a fluent can have from just before `first` until `last`. `reader` has not acted yet."""
    own = [w for w in writes if w.fluent == fluent and (w.step, w.when) != reader]
    done, maybe = [w for w in own if w.last < first], [w for w in own if w.last >= first and w.first <= last]
    if fluent in FACTS:
        return {max(done, key=lambda w: w.last).value if done else initial[fluent], *(w.value for w in maybe)}
    sure = initial[fluent] + sum(w.value for w in done)
    return {sure + sum(min(w.value, 0) for w in maybe), sure + sum(max(w.value, 0) for w in maybe)}


def surely(condition, values):
    kind, *rest = condition
    if kind in ("and", "or"):
        return (all if kind == "and" else any)(surely(part, values) for part in rest)
    possible = values(rest[0])
    return (
        possible == {rest[1]}
        if kind == "is"
        else min(possible) >= rest[1]
        if kind == ">="
        else max(possible) <= rest[1]
    )


def random_condition(rng, depth=1):
    if depth and rng.random() < 0.35:
        return rng.choice(["or", "or", "and"]), random_condition(rng, depth - 1), random_condition(rng, depth - 1)
    if rng.random() < 0.5:
        return "is", rng.choice(FACTS), rng.random() < 0.6
    return rng.choice([">=", ">=", "<="]), rng.choice(COUNTERS), rng.randint(0, CAPACITY)


def safe_story(rng):
    initial = {name: rng.random() < 0.5 for name in FACTS} | {name: rng.randint(1, CAPACITY) for name in COUNTERS}
    story = Story(initial["p"], initial["q"])
    kinds = {"r": BoolType(), "n": IntType(), "m": IntType(0, CAPACITY)}
    fluents = {"p": story.p(), "q": story.q()} | {n: story.fluent(n, kind, initial[n])() for n, kind in kinds.items()}
    actions, windows, writes = [], [], []
    for index in range(rng.randint(3, 10)):
        start, planned = Fraction(rng.randint(0, 80), 4), rng.randint(2, 6)
        bounds = planned - rng.randint(0, 1), planned + rng.randint(0, 4)
        actions.append(story.action(f"a{index}", bounds, float(start), planned))
        windows.append({START: (start, start), END: (start + bounds[0], start + bounds[1])})

    def fits(trial):
        facts = [w for w in trial if w.fluent in FACTS]
        if any(
            a.fluent == b.fluent and a.value > b.value and a.first <= b.last and b.first <= a.last
            for a in facts
            for b in facts
        ):
            return False
        stocks = (may_be(initial, trial, "m", w.first, w.last) for w in trial if w.fluent == "m")
        return all(min(stock) >= 0 and max(stock) <= CAPACITY for stock in stocks)

    for _ in range(4 * len(actions)):
        step, fluent, amount = rng.randrange(len(actions)), rng.choice(FACTS + COUNTERS), rng.randint(1, 2)
        if fluent in FACTS:
            effects = [(rng.choice([START, END]), rng.random() < 0.6)]
        else:
            effects = rng.choice(
                [[(START, -amount), (END, amount)]] * 2 + [[(END, amount)], [(rng.choice([START, END]), -1)]]
            )
        new = [Write(step, when, *windows[step][when], fluent, value) for when, value in effects]
        if not any((w.step, w.fluent) == (step, fluent) for w in writes) and fits(writes + new):
            writes += new
            for write in new:
                add = actions[step].add_effect if fluent in FACTS else partial(add_amount, actions[step])
                add(write.when, fluents[fluent], write.value)

    def built(condition):
        kind, *rest = condition
        if kind in ("and", "or"):
            return (And if kind == "and" else Or)(*map(built, rest))
        fluent = fluents[rest[0]]
        return (fluent if rest[1] else Not(fluent)) if kind == "is" else (GE if kind == ">=" else LE)(fluent, rest[1])

    for _ in range(6 * len(actions)):
        step, when, condition = rng.randrange(len(actions)), rng.choice([START, END, OVER_ALL]), random_condition(rng)
        first, last = (windows[step][START][0], windows[step][END][1]) if when is OVER_ALL else windows[step][when]
        if surely(condition, lambda f: may_be(initial, writes, f, first, last, (step, when))):  # noqa: B023
            actions[step].add_condition(when, built(condition))
    return story
