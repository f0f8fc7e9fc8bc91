"""What the adapter cannot treat soundly, and so answers with UNKNOWN."""

from __future__ import annotations

from unified_planning.model import AbstractProblem, Problem
from unified_planning.model.htn import HierarchicalProblem
from unified_planning.model.problem_kind import FEATURES
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Plan, PlanKind

from up_stnu.plans.model.failures import Unsupported

_FLAT = (PlanKind.TIME_TRIGGERED_PLAN, PlanKind.STN_PLAN, PlanKind.SEQUENTIAL_PLAN, PlanKind.PARTIAL_ORDER_PLAN)
PLAN_KINDS = (*_FLAT, PlanKind.HIERARCHICAL_PLAN, PlanKind.SCHEDULE)
_CLASSES = (Problem, HierarchicalProblem, SchedulingProblem)
_OTHER_CLASSES = set(FEATURES["PROBLEM_CLASS"]) - {"ACTION_BASED", "HIERARCHICAL", "SCHEDULING"}
SUPPORTED_FEATURES = frozenset(
    """
    ACTION_BASED SCHEDULING OPTIONAL_ACTIVITIES SCOPED_CONSTRAINTS SIMPLE_NUMERIC_PLANNING GENERAL_NUMERIC_PLANNING
    HIERARCHICAL METHOD_PRECONDITIONS TASK_NETWORK_CONSTRAINTS INITIAL_TASK_NETWORK_VARIABLES
    TASK_ORDER_TOTAL TASK_ORDER_PARTIAL TASK_ORDER_TEMPORAL
    CONTINUOUS_TIME DISCRETE_TIME INTERMEDIATE_CONDITIONS_AND_EFFECTS EXTERNAL_CONDITIONS_AND_EFFECTS TIMED_EFFECTS
    TIMED_GOALS DURATION_INEQUALITIES SELF_OVERLAPPING
    STATIC_FLUENTS_IN_DURATIONS FLUENTS_IN_DURATIONS INT_TYPE_DURATIONS REAL_TYPE_DURATIONS BOUNDED_TYPES
    NEGATIVE_CONDITIONS DISJUNCTIVE_CONDITIONS EQUALITIES EXISTENTIAL_CONDITIONS UNIVERSAL_CONDITIONS
    INCREASE_CONTINUOUS_EFFECTS DECREASE_CONTINUOUS_EFFECTS TRAJECTORY_CONSTRAINTS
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


def require_problem_class(problem: AbstractProblem) -> None:
    """This is far quicker than working out ``problem.kind``."""
    classes = set() if type(problem) in _CLASSES else _OTHER_CLASSES & problem.kind.features
    if classes or not isinstance(problem, _CLASSES):
        raise Unsupported(f"the problem class {', '.join(sorted(classes)) or type(problem).__name__}")


def require_support(problem: AbstractProblem, plan: Plan) -> None:
    """Raise `Unsupported` unless the problem's class and the plan's kind are covered, and go together."""
    require_problem_class(problem)
    mismatch = f"a {type(plan).__name__} for a {type(problem).__name__}"
    if isinstance(problem, SchedulingProblem) != (plan.kind == PlanKind.SCHEDULE):
        raise Unsupported(f"{mismatch}; SCHEDULING goes with a Schedule")
    if isinstance(problem, HierarchicalProblem) != (plan.kind == PlanKind.HIERARCHICAL_PLAN):
        raise Unsupported(f"{mismatch}; HIERARCHICAL goes with a HierarchicalPlan, which has the decomposition")
    if plan.kind not in PLAN_KINDS:
        raise Unsupported(f"a {plan.kind.name}")
