"""The whole path from a problem and a plan to a verdict."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from unified_planning.model import AbstractProblem
from unified_planning.plans import Plan, STNPlan, TimeTriggeredPlan

from up_stnu.clock import OutOfTime
from up_stnu.collector import collector_paused
from up_stnu.errors import InputError
from up_stnu.exact import show
from up_stnu.network.checking.check import decide, earliest_guarantee
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats
from up_stnu.plans.conflicts.conflict import Conflict, conflict_of
from up_stnu.plans.inputs.flexible import unfold
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import Step, steps_of
from up_stnu.plans.model.support import Unsupported, require_support
from up_stnu.plans.model.trace import InvalidAsWritten, Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Uncertainty
from up_stnu.plans.replay.replay import replay
from up_stnu.plans.translation.translation import HORIZON, Translation, translate

NOTHING_UNCERTAIN = (
    "no duration in this plan is uncertain, so it was checked only as written; see the param 'uncertain'"
)


@dataclass
class Validation:
    """How far a validation got, and what it found. `valid` is None if it could not tell, and `message` says why not."""

    problem: Any
    plan: Any
    options: Options
    valid: bool | None = None
    message: str = ""
    steps: list[Step] = field(default_factory=list)
    culprit: Step | None = None  # of a plan that is invalid as written
    trace: Trace | None = None
    translation: Translation | None = None
    network: Arrays | None = None
    stats: Stats | None = None
    makespan: Fraction | None = None  # that can be guaranteed if the deadline is set aside
    conflict: Conflict | None = None
    warnings: list[str] = field(default_factory=list)

    def settings(self) -> Settings:
        """For further work on the network, with the time-out afresh."""
        return self.options.settings(len(self.steps))._replace(algorithm="rul")


def validate_plan(problem: AbstractProblem, plan: Plan, options: Options) -> Validation:
    if not isinstance(problem, AbstractProblem):
        raise InputError(f"the problem must be one of unified-planning's, not {type(problem).__name__}")
    if not isinstance(plan, Plan):
        raise InputError(f"the plan must be one of unified-planning's, not {type(plan).__name__}")
    validation = Validation(problem, plan, options)
    try:
        require_support(problem, plan)
        validation.options, rules = options.for_problem(problem)
        actions = len(plan.timed_actions) if isinstance(plan, TimeTriggeredPlan) else 0
        settings = validation.options.settings(actions)
        with collector_paused(actions):
            translation = _translate(validation, rules, settings)
        _decide(validation, translation, settings._replace(small=validation.settings().small))
    except InvalidAsWritten as failure:
        validation.valid, validation.message, validation.culprit = False, str(failure), failure.step
        validation.trace = failure.trace
    except Unsupported as feature:
        validation.message = f"up-stnu does not support {feature}"
    except RecursionError:
        validation.message = "up-stnu does not support expressions that are nested this deep"
    except OutOfTime:
        validation.message = f"the time-out of {show(options.timeout or 0)} s ran out"
    return validation


def _translate(validation: Validation, rules: Rules, settings: Settings) -> Translation:
    problem, plan, options = validation.problem, validation.plan, validation.options
    steps, stated = (
        unfold(problem, plan, rules, settings) if isinstance(plan, STNPlan) else (steps_of(problem, plan), [])
    )
    validation.steps = steps
    uncertainty = Uncertainty(options.specs, problem, (step.instance for step in steps))
    trace = validation.trace = replay(problem, steps, rules, settings.clock)
    durations = uncertainty.durations(trace, rules)
    translation = validation.translation = translate(trace, durations, stated, rules, options, settings.clock)
    validation.network = translation.network(options.deadline)
    validation.warnings = trace.warnings + ([] if translation.links else [NOTHING_UNCERTAIN])
    if problem.epsilon == 0 and options.epsilon is None:
        cause = "the problem's epsilon is 0, but an effect must come before the condition that needs it"
        validation.warnings.append(f"{cause}; {show(rules.epsilon)} is used")
    return translation


def _decide(validation: Validation, translation: Translation, settings: Settings) -> None:
    """`rul` gives the makespan and the conflict. Another algorithm, if chosen, gives the verdict and the stats."""
    deadline = validation.options.deadline
    outcome, makespan = earliest_guarantee(translation.open_network, HORIZON, settings)
    valid = makespan is not None and (deadline is None or makespan <= deadline)
    certificate = outcome.certificate
    if settings.algorithm != "rul":
        outcome = decide(translation.network(deadline), settings)
        assert outcome.controllable == valid, "the algorithms must agree"
    if makespan is not None and not valid:
        # A deadline short by the smallest step breaks only the critical chains.
        just_short = makespan - Fraction(1, Scaled(translation.open_network, settings.reaction_time).scale)
        certificate = decide(translation.network(just_short), settings._replace(algorithm="rul")).certificate
        assert certificate, "the guaranteed makespan must be the least"
    validation.conflict = conflict_of(certificate, translation, makespan) if certificate else None
    validation.valid, validation.makespan, validation.stats = valid, makespan, outcome.stats
