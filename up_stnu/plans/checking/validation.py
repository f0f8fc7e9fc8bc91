"""The whole path from a problem and a plan to a verdict."""

from __future__ import annotations

from collections.abc import Callable

from unified_planning.model import AbstractProblem
from unified_planning.plans import Plan, TimeTriggeredPlan

from up_stnu.clock import Clock, OutOfTime
from up_stnu.collector import collector_paused
from up_stnu.errors import InputError
from up_stnu.plans.checking.endings import (
    FailsAsWritten,
    Request,
    Unjudged,
    Validation,
)
from up_stnu.plans.checking.judging import judge, out_of_time
from up_stnu.plans.checking.retiming.mending import replay_or_retime
from up_stnu.plans.checking.shortfall import with_worst_miss
from up_stnu.plans.inputs.kinds import script_of
from up_stnu.plans.inputs.support import require_support
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.trace import Replayed, Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Duration, Uncertainty, risk_for

Ranges = Callable[[Trace, Rules], list[Duration | None]]


def validate_plan(
    problem: AbstractProblem, plan: Plan, options: Options, ranges: Ranges | None = None, clock: Clock | None = None
) -> Validation:
    """With `ranges`, that gives the steps' durations, and the written ones need not be the domain's.

    `clock` is the time-out, if that has begun to run.
    """
    if not isinstance(problem, AbstractProblem):
        raise InputError(f"the problem must be one of unified-planning's, not {type(problem).__name__}")
    if not isinstance(plan, Plan):
        raise InputError(f"the plan must be one of unified-planning's, not {type(plan).__name__}")
    request = Request(problem, plan, options)
    try:
        require_support(problem, plan)
        options, rules = options.for_problem(problem)
        return _validate(request._replace(options=options), rules, ranges, clock or Clock(options.timeout))
    except Unsupported as feature:
        return Unjudged(request, f"up-stnu does not support {feature}")
    except RecursionError:
        return Unjudged(request, "up-stnu does not support expressions that are nested this deep")
    except OutOfTime:
        return Unjudged(request, out_of_time(options))


def _validate(request: Request, rules: Rules, ranges: Ranges | None, clock: Clock) -> Validation:
    problem, plan, options, _ = request
    settings, steps = options.checking._replace(clock=clock), []
    with collector_paused():
        try:
            script = script_of(problem, plan, rules, settings)
            steps = script.steps
            uncertainty = Uncertainty(options.specs, problem, (step.instance for step in steps))
            retime = options.retime if isinstance(plan, TimeTriggeredPlan) else None
            mended, trace = replay_or_retime(script, retime, rules, settings, any_duration=ranges is not None)
        except InvalidAsWritten as failure:
            return FailsAsWritten(request, str(failure), steps or failure.steps, failure.step, failure.trace)
        if mended is not script:
            request = request._replace(plan=mended.write(mended.steps), retimed=True)
        durations = (ranges or uncertainty.durations)(trace, rules)
        if rules.discrete and not ranges:
            trace.warnings.extend(uncertainty.rounded_away(trace, rules, durations))
        trace.warnings.extend(uncertainty.table_warnings(trace, durations, options.risk))
        replayed = Replayed(mended, trace, rules)
        if risk := risk_for(options.risk, trace.steps, durations):
            from up_stnu.plans.checking.risk import judge_with_risk

            return with_worst_miss(judge_with_risk(request, replayed, durations, risk, settings), settings)
        return with_worst_miss(judge(request, replayed, durations, settings), settings)
