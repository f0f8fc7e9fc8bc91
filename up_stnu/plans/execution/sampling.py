"""A verdict from sampled runs of best-effort execution, for a plan that no ranges were found to fit.

The runs follow the prepared policy. So does the dispatcher of a sampled result, which never plans again: the bound is
then on the very executor that the user gets.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from up_stnu.clock import Clock, OutOfTime
from up_stnu.collector import collector_paused
from up_stnu.errors import StnuError
from up_stnu.exact import show
from up_stnu.network.execution.bulk import BATCH, execute, worst_edges
from up_stnu.network.execution.chance import SUCCESS, JudgedRuns
from up_stnu.network.risk.binomial import lower_bound, shows_at_least
from up_stnu.network.risk.brackets import Brackets
from up_stnu.plans.checking.endings import Sampled, Tally, Translated, Undecided, Validation
from up_stnu.plans.checking.judging import out_of_time
from up_stnu.plans.checking.shortfall import is_tie
from up_stnu.plans.conflicts.odds import percent
from up_stnu.plans.execution.chance import with_doubts_settled
from up_stnu.plans.execution.executor import Executor

LOOKS = [16, 128, *(round(512 * 2 ** (half / 2)) for half in range(19))]  # after so many runs, the count is tested
QUICK_LOOKS = [16, 128, 500, 1000]
ERROR = Fraction(1, 10**6) / (2 * len(LOOKS))  # of each look, on either side
QUICK_ERROR = Fraction(1, 100)  # of the risk that a quick estimate suggests
SEED, QUICK_SEED = (4, 5, 6), (7, 8, 9)  # draws that serve nothing else, least of all the tuning of a policy
MOST_WORK, QUICK_WORK = 2**27, 2**20  # work is in points of runs
VALUES_WORK, REPLAY_WORK = 20, 500  # for a point, if its run has values to follow, and if it is replayed
ROUGH = "the network is too large for its policy to be tuned in full, so a better one may succeed more often"


def sampled(ending: Translated, clock: Clock) -> Validation:
    """An INVALID plan keeps the conflict that its ranges had, if they had one."""
    assert ending.odds
    odds, needed = ending.odds, 1 - ending.odds.risk
    shared = ending.request, ending.translation, ending.warnings
    plan = ending.request.words.plan
    doubt = f"sampling cannot tell whether the {plan} succeeds with a probability of {percent(needed)}"
    try:
        prepared = (executor := Executor(ending, clock)).prepared
        for tally in _tallies(executor, LOOKS, SEED, MOST_WORK, clock):
            odds = odds._replace(tally=tally, prepared=prepared._replace(plans_again=False))
            if shows_at_least(needed, tally.successes, tally.runs, ERROR):
                confidence = max(needed, lower_bound(tally.successes, tally.runs, ERROR, odds.risk))
                return Sampled(*shared, odds=odds._replace(confidence=confidence))
            if shows_at_least(odds.risk, tally.failures, tally.runs, ERROR):
                failed = Sampled(*shared) if isinstance(ending, Undecided) else ending
                return replace(failed, odds=odds, warnings=ending.warnings + (ROUGH,) * prepared.is_rough)
    except OutOfTime:
        doubt = f"{out_of_time(ending.request.options)}, and {doubt}"
    return Undecided(*shared, doubt, odds=odds)


def quick_estimate(ending: Translated) -> str:
    """A paragraph for the report, which can do without it. It names sampling if runs like these would be enough."""
    assert ending.odds
    clock = ending.request.settings().clock
    try:
        with collector_paused():
            *_, (runs, successes, _) = _tallies(Executor(ending, clock), QUICK_LOOKS, QUICK_SEED, QUICK_WORK, clock)
    except StnuError:
        return ""
    estimate = f"As a quick estimate, best-effort execution succeeded in {successes:,} of {runs:,} runs."
    advice = 'for a verdict, use proof="sampling" or --proof sampling'
    if shows_at_least(1 - ending.odds.risk, successes * LOOKS[-1] // runs, LOOKS[-1], ERROR):
        return f"{estimate} That looks like enough: {advice}."
    # The risk that ranges need can be ten times what the runs suggest, so it should not be the only one on offer.
    likely = 1 - Fraction(math.floor(100 * lower_bound(successes, runs, QUICK_ERROR, ending.odds.risk)), 100)
    if ending.odds.risk * runs < runs - successes and likely < min(ending.odds.enough or 1, Fraction(1, 2)):
        return f"{estimate} That looks like enough for a risk of {show(likely)}: {advice}."
    return estimate


def _tallies(executor: Executor, looks: list[int], seed: tuple[int, ...], work: int, clock: Clock) -> Iterator[Tally]:
    """The count at each look, until the work is used up. A draw counts only if both of its runs agree."""
    net, rng, brackets = executor.prepared.net, np.random.default_rng(seed), Brackets(executor.durations)
    policy = executor.prepared.policy.in_units(math.lcm(executor.prepared.policy.scale, brackets.scale))
    ties = [edge for edge, tag in enumerate(net.tags) if is_tie(tag)]  # a run may well do without those
    runs = successes = failures = 0
    for look in looks:
        while size := min(look - runs, max(32, BATCH // 2 // len(net.points))):
            clock.check()
            batch = execute(policy, np.vstack(brackets.draw(size, rng)).T, brackets.scale)
            judged = with_doubts_settled(executor, JudgedRuns(batch, worst_edges(batch), 0, 0), clock)
            broken = judged.broken.reshape(2, size)
            runs, successes = runs + size, successes + int((broken == SUCCESS).all(axis=0).sum())
            failures += max(0, int((~np.isin(broken, [SUCCESS, *ties])).all(axis=0).sum()) - judged.unsettled)
            work -= len(net.points) * (size * (1 + VALUES_WORK * executor.doubts.varies) + REPLAY_WORK * judged.replays)
        yield Tally(runs, successes, failures)
        if work < 0:
            return
