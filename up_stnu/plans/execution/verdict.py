"""A validation as the user asked for it: on ranges, and then by sampling if `proof` says so."""

from __future__ import annotations

from unified_planning.model import AbstractProblem
from unified_planning.plans import Plan

from up_stnu.clock import Clock
from up_stnu.collector import collector_paused
from up_stnu.plans.checking.endings import Validation, without_ranges
from up_stnu.plans.checking.validation import Ranges, validate_plan
from up_stnu.plans.params.options import Options


def verdict_on(
    problem: AbstractProblem, plan: Plan, options: Options, ranges: Ranges | None = None, clock: Clock | None = None
) -> Validation:
    clock = clock or Clock(options.timeout)
    validation = validate_plan(problem, plan, options, ranges, clock)
    if options.proof != "sampling" or not without_ranges(validation):
        return validation
    from up_stnu.plans.execution.sampling import sampled

    with collector_paused():
        return sampled(validation, clock)


def estimate_in_words(validation: Validation) -> str:
    """Empty unless no ranges were found and nothing was sampled. It takes a simulation, so only reports ask for it."""
    if validation.request.options.proof == "sampling" or not without_ranges(validation):
        return ""
    from up_stnu.plans.execution.sampling import quick_estimate

    return quick_estimate(validation)
