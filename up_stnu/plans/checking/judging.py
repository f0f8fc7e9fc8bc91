"""From a replayed plan and the ranges of its durations to a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from up_stnu.clock import OutOfTime
from up_stnu.exact import show
from up_stnu.network.checking.check import decide, earliest_guarantee
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.choosing import Decided, best_choice
from up_stnu.plans.checking.endings import (
    Controllable,
    Late,
    Request,
    Translated,
    Uncontrollable,
    Undecided,
    Validation,
)
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Duration
from up_stnu.plans.translation.policy import Policy
from up_stnu.plans.translation.translation import HORIZON, Replayed, Translation, translate

NOTHING_UNCERTAIN = (
    "no duration in this plan is uncertain, so it was checked only as written; see the param 'uncertain'"
)


def judge(request: Request, replayed: Replayed, durations: list[Duration | None], settings: Settings) -> Validation:
    """A time-out raises `OutOfTime` until there is a network, and is `Undecided` from then on."""
    first = translate(replayed, durations, request.options, Policy(), settings.clock)

    def under(policy: Policy) -> Decided:
        again = policy != first.policy and translate(replayed, durations, request.options, policy, settings.clock)
        return _decide(request, again or first, settings)

    try:
        return best_choice(under)
    except OutOfTime:
        return Undecided(request, first, _warnings(request, first), out_of_time(request.options))


def rejudge(validation: Translated, changes: Mapping[int, Duration], settings: Settings) -> Validation:
    """The ending if some steps had other ranges. The plan is not replayed, but its orderings are chosen afresh."""
    translation = validation.translation
    durations = [changes.get(step, duration) for step, duration in enumerate(translation.durations)]
    ending = judge(validation.request, translation.replayed, durations, settings)
    settings.clock.check()
    return ending


def _decide(request: Request, translation: Translation, settings: Settings) -> Decided:
    """`rul` gives the makespan and the conflict. Another algorithm, if chosen, gives the verdict and the stats."""
    deadline, warnings = request.options.deadline, _warnings(request, translation)
    verdict, makespan = earliest_guarantee(translation.open_network, HORIZON, settings)
    in_time = makespan is not None and (deadline is None or makespan <= deadline)
    stats = verdict.stats
    if settings.algorithm != "rul":
        chosen = decide(translation.network(deadline), settings)
        assert chosen.controllable == in_time, "the algorithms must agree"
        stats = chosen.stats
    if makespan is None:
        assert verdict.certificate
        return Uncontrollable(request, translation, warnings, stats, verdict.certificate)
    if in_time:
        return Controllable(request, translation, warnings, stats, makespan)
    # A deadline short by the smallest step breaks only the critical chains.
    just_short = makespan - Fraction(1, Scaled(translation.open_network, settings.reaction_time).scale)
    certificate = decide(translation.network(just_short), settings._replace(algorithm="rul")).certificate
    assert certificate, "the guaranteed makespan must be the least"
    return Late(request, translation, warnings, stats, makespan, certificate)


def _warnings(request: Request, translation: Translation) -> tuple[str, ...]:
    warnings = translation.trace.warnings + ([] if translation.links else [NOTHING_UNCERTAIN])
    if request.problem.epsilon == 0 and request.options.epsilon is None:
        cause = "the problem's epsilon is 0, but an effect must come before the condition that needs it"
        warnings.append(f"{cause}; {show(translation.rules.epsilon)} is used")
    return tuple(warnings)


def out_of_time(options: Options) -> str:
    return f"the time-out of {show(options.timeout or 0)} s ran out"
