"""What the adapter cannot treat soundly, and so answers with UNKNOWN."""

from __future__ import annotations

from unified_planning.model import AbstractProblem, DurativeAction, FNode, InstantaneousAction, Problem
from unified_planning.model.problem_kind import FEATURES
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Plan, PlanKind

from up_stnu.plans.model.failures import Unsupported

PLAN_KINDS = (PlanKind.TIME_TRIGGERED_PLAN, PlanKind.STN_PLAN, PlanKind.SCHEDULE)
_OTHER_CLASSES = set(FEATURES["PROBLEM_CLASS"]) - {"ACTION_BASED", "SCHEDULING"}
SUPPORTED_FEATURES = frozenset(
    """
    ACTION_BASED SCHEDULING OPTIONAL_ACTIVITIES SCOPED_CONSTRAINTS SIMPLE_NUMERIC_PLANNING GENERAL_NUMERIC_PLANNING
    CONTINUOUS_TIME DISCRETE_TIME INTERMEDIATE_CONDITIONS_AND_EFFECTS EXTERNAL_CONDITIONS_AND_EFFECTS TIMED_EFFECTS
    TIMED_GOALS DURATION_INEQUALITIES SELF_OVERLAPPING
    STATIC_FLUENTS_IN_DURATIONS FLUENTS_IN_DURATIONS INT_TYPE_DURATIONS REAL_TYPE_DURATIONS BOUNDED_TYPES
    NEGATIVE_CONDITIONS DISJUNCTIVE_CONDITIONS EQUALITIES EXISTENTIAL_CONDITIONS UNIVERSAL_CONDITIONS
    CONDITIONAL_EFFECTS INCREASE_EFFECTS DECREASE_EFFECTS FORALL_EFFECTS SIMULATED_EFFECTS
    STATIC_FLUENTS_IN_BOOLEAN_ASSIGNMENTS STATIC_FLUENTS_IN_NUMERIC_ASSIGNMENTS STATIC_FLUENTS_IN_OBJECT_ASSIGNMENTS
    FLUENTS_IN_BOOLEAN_ASSIGNMENTS FLUENTS_IN_NUMERIC_ASSIGNMENTS FLUENTS_IN_OBJECT_ASSIGNMENTS
    INTERPRETED_FUNCTIONS_IN_CONDITIONS INTERPRETED_FUNCTIONS_IN_DURATIONS INTERPRETED_FUNCTIONS_IN_BOOLEAN_ASSIGNMENTS
    INTERPRETED_FUNCTIONS_IN_NUMERIC_ASSIGNMENTS INTERPRETED_FUNCTIONS_IN_OBJECT_ASSIGNMENTS
    FLAT_TYPING HIERARCHICAL_TYPING BOOL_FLUENT_PARAMETERS BOUNDED_INT_FLUENT_PARAMETERS BOOL_ACTION_PARAMETERS
    BOUNDED_INT_ACTION_PARAMETERS UNBOUNDED_INT_ACTION_PARAMETERS REAL_ACTION_PARAMETERS
    INT_FLUENTS REAL_FLUENTS OBJECT_FLUENTS UNDEFINED_INITIAL_NUMERIC UNDEFINED_INITIAL_SYMBOLIC STATE_INVARIANTS
    ACTIONS_COST FINAL_VALUE MAKESPAN PLAN_LENGTH OVERSUBSCRIPTION TEMPORAL_OVERSUBSCRIPTION
    STATIC_FLUENTS_IN_ACTIONS_COST FLUENTS_IN_ACTIONS_COST INT_NUMBERS_IN_ACTIONS_COST REAL_NUMBERS_IN_ACTIONS_COST
    INT_NUMBERS_IN_OVERSUBSCRIPTION REAL_NUMBERS_IN_OVERSUBSCRIPTION
    """.split()  # noqa: SIM905
)
"""Named one by one, so that a feature which the framework gains is never claimed by default."""


def require_support(problem: AbstractProblem, plan: Plan) -> None:
    """Raise `Unsupported` unless all is covered. This is far quicker than working out ``problem.kind``."""
    classes = set() if type(problem) in (Problem, SchedulingProblem) else _OTHER_CLASSES & problem.kind.features
    if classes or not isinstance(problem, Problem | SchedulingProblem):
        raise Unsupported(f"the problem class {', '.join(sorted(classes)) or type(problem).__name__}")
    if isinstance(problem, SchedulingProblem) != (plan.kind == PlanKind.SCHEDULE):
        raise Unsupported(f"a {type(plan).__name__} for a {type(problem).__name__}; SCHEDULING goes with a Schedule")
    if isinstance(problem, SchedulingProblem):
        return
    if problem.processes:
        raise Unsupported("processes (PROCESSES)")
    if problem.events:
        raise Unsupported("events (EVENTS)")
    state_invariants(problem)
    for action in problem.actions:
        if type(action) not in (DurativeAction, InstantaneousAction) and hasattr(action, "motion_constraints"):
            raise Unsupported("motion constraints (TAMP)")
        if isinstance(action, DurativeAction):
            _require_discrete(action)
    if plan.kind not in PLAN_KINDS:
        raise Unsupported(f"a plan without times ({plan.kind.name})")


def _require_discrete(action: DurativeAction) -> None:
    for effects in action.continuous_effects.values():
        for effect in effects:
            direction = "INCREASE" if effect.is_continuous_increase() else "DECREASE"
            raise Unsupported(f"continuous effects ({direction}_CONTINUOUS_EFFECTS), in {action.name}")
    ends = [end for interval in action.conditions for end in (interval.lower, interval.upper)]
    if any(timing.is_global() for timing in (*ends, *action.effects, *action.simulated_effects)):
        raise Unsupported(f"global timings inside an action (EXTERNAL_CONDITIONS_AND_EFFECTS), in {action.name}")


def state_invariants(problem: Problem) -> list[FNode]:
    """The trajectory constraints as conditions on every state. The framework's own list silently drops the rest."""
    return [_invariant(constraint) for constraint in problem.trajectory_constraints]


def _invariant(constraint: FNode) -> FNode:
    manager = constraint.environment.expression_manager
    if constraint.is_always():
        return constraint.arg(0)
    if constraint.is_bool_constant():
        return constraint
    if constraint.is_and():
        return manager.And(map(_invariant, constraint.args))
    if constraint.is_forall():
        return manager.Forall(_invariant(constraint.arg(0)), *constraint.variables())
    raise Unsupported("trajectory constraints (TRAJECTORY_CONSTRAINTS)")
