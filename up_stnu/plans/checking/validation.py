"""The whole path from a problem and a plan to a verdict."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from unified_planning.model import AbstractProblem
from unified_planning.plans import Plan

from up_stnu.clock import OutOfTime
from up_stnu.collector import collector_paused
from up_stnu.errors import InputError
from up_stnu.exact import show
from up_stnu.network.checking.check import decide, earliest_guarantee
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.endings import (
    Controllable,
    FailsAsWritten,
    Late,
    Request,
    Uncontrollable,
    Undecided,
    Unjudged,
    Validation,
)
from up_stnu.plans.inputs.kinds import script_of
from up_stnu.plans.inputs.support import require_support
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Duration, Uncertainty
from up_stnu.plans.replay.replay import replay
from up_stnu.plans.translation.translation import HORIZON, Translation, translate

NOTHING_UNCERTAIN = (
    "no duration in this plan is uncertain, so it was checked only as written; see the param 'uncertain'"
)

Ranges = Callable[[Trace, Rules], list[Duration | None]]


def validate_plan(problem: AbstractProblem, plan: Plan, options: Options, ranges: Ranges | None = None) -> Validation:
    """With `ranges`, that gives the steps' durations, and the written ones need not be the domain's."""
    if not isinstance(problem, AbstractProblem):
        raise InputError(f"the problem must be one of unified-planning's, not {type(problem).__name__}")
    if not isinstance(plan, Plan):
        raise InputError(f"the plan must be one of unified-planning's, not {type(plan).__name__}")
    request = Request(problem, plan, options)
    try:
        require_support(problem, plan)
        options, rules = options.for_problem(problem)
        return _validate(request._replace(options=options), rules, ranges)
    except Unsupported as feature:
        return Unjudged(request, f"up-stnu does not support {feature}")
    except RecursionError:
        return Unjudged(request, "up-stnu does not support expressions that are nested this deep")
    except OutOfTime:
        return Unjudged(request, _out_of_time(options))


def _validate(request: Request, rules: Rules, ranges: Ranges | None) -> Validation:
    (problem, plan, options), settings, steps = request, request.options.settings(), []
    with collector_paused(len(getattr(plan, "timed_actions", getattr(plan, "activities", ())))):
        try:
            script = script_of(problem, plan, rules, settings)
            steps = script.steps
            uncertainty = Uncertainty(options.specs, problem, (step.instance for step in steps))
            trace = replay(script, rules, settings.clock, any_duration=ranges is not None)
        except InvalidAsWritten as failure:
            return FailsAsWritten(request, str(failure), steps or failure.steps, failure.step, failure.trace)
        durations = (ranges or uncertainty.durations)(trace, rules)
        translation = translate(script, trace, durations, rules, options, settings.clock)
    warnings = _warnings(request, translation)
    try:
        return _decide(request, translation, warnings, settings)
    except OutOfTime:
        return Undecided(request, translation, warnings, _out_of_time(options))


def _decide(request: Request, translation: Translation, warnings: tuple[str, ...], settings: Settings) -> Validation:
    """`rul` gives the makespan and the conflict. Another algorithm, if chosen, gives the verdict and the stats."""
    deadline = request.options.deadline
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


def _out_of_time(options: Options) -> str:
    return f"the time-out of {show(options.timeout or 0)} s ran out"
