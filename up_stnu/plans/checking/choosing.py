"""Lets a conflict prompt another choice of supporters, disjuncts and chains."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

from up_stnu.plans.checking.endings import Conflicted, Controllable, Late, Uncontrollable
from up_stnu.plans.translation.causes import Reason, Why
from up_stnu.plans.translation.policy import Chaining, Option, Policy, options_in

MOST_ROUNDS, STEPS_IN_ALL_ROUNDS = 24, 3000
MOST_STEPS_FOR_A_DEADLINE = 50  # in a longer plan, one choice seldom moves the end, and each try costs a whole check

Decided = Controllable | Late | Uncontrollable
Judge = Callable[[Policy], Decided]


def best_choice(judge: Judge) -> Decided:
    """The first choice is the answer if it is controllable, or if its conflict owes nothing to a choice."""
    first = judge(Policy())
    translation = first.translation
    if translation.rules.scheduling and translation.leeway.chains:
        # First fit is the usual way to chain a schedule, so no answer is to be worse than that.
        first = min(first, judge(Policy(Chaining.FIRST_FIT)), key=_badness)
    if isinstance(first, Controllable):
        return first
    best: Decided = first
    for other in _alternatives(first, judge):
        if isinstance(other, Controllable):
            return other
        unavoidable = not (other.translation.policy.exact or _is_by_choice(other))
        if isinstance(best, Uncontrollable) and (isinstance(other, Late) or unavoidable):
            best = other
    return best


def _badness(ending: Decided) -> tuple[bool, object]:
    return (True, 0) if isinstance(ending, Uncontrollable) else (False, ending.makespan)


def _alternatives(first: Conflicted, judge: Judge) -> Iterator[Decided]:
    if not _is_by_choice(first) or (isinstance(first, Late) and len(first.steps) > MOST_STEPS_FOR_A_DEADLINE):
        return
    rounds = min(MOST_ROUNDS, STEPS_IN_ALL_ROUNDS // max(len(first.steps), 1))
    chainings = [Chaining.OLDEST, Chaining.SNUG] if first.translation.leeway.chains else [Chaining.OLDEST]
    for chaining in chainings:
        shunned, latest = Counter[Option](), first
        for turn in range(max(1, rounds // len(chainings))):
            if turn or first.translation.policy != Policy(chaining):
                yield (ending := judge(Policy(chaining, dict(shunned))))
                assert not isinstance(ending, Controllable)
                latest = ending
            if not (options := _options(latest)):
                break
            shunned.update(options)
    if isinstance(first, Uncontrollable):
        yield judge(Policy(exact=True))


def _reasons(ending: Conflicted) -> list[Reason]:
    return [edge.tag for edge in ending.certificate.edges if isinstance(edge.tag, Reason)]


def _options(ending: Conflicted) -> set[Option]:
    return {option for reason in _reasons(ending) for option in options_in(reason)} & ending.translation.leeway.options


def _is_by_choice(ending: Conflicted) -> bool:
    chained, reasons = ending.translation.leeway.chains, _reasons(ending)
    return bool(_options(ending)) or any(r.why is Why.SUPPLY or (chained and r.why is Why.HANDOVER) for r in reasons)
