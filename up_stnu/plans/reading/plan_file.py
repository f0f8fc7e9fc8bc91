"""Reading a plan file into one of the framework's plans."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache, partial

from unified_planning.model import Action, DurativeAction, FNode, Problem
from unified_planning.model.htn import HierarchicalProblem
from unified_planning.plans import ActionInstance, Plan, SequentialPlan, TimeTriggeredPlan

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import non_negative
from up_stnu.files import FilePath, TextFile, reading
from up_stnu.limits import MAX_PLAN_BYTES
from up_stnu.plans.model.lookup import ProblemLookup
from up_stnu.plans.model.names import words_of_name
from up_stnu.plans.reading.lock import BUILDING
from up_stnu.plans.reading.messages import located
from up_stnu.plans.reading.plan_log import Log
from up_stnu.plans.reading.untimed_plans import OPENING, HierarchyReader, is_sequence, names_in_sequence

_Timed = tuple[Fraction, ActionInstance, Fraction | None]

# POPF and OPTIC print their epsilon as the duration of an instantaneous action.
_NOMINAL_DURATION = Fraction(1, 1000)
_MOST_REMEMBERED = 100_000  # names and durations of steps, which in a long plan may all differ


def read_plan(problem: Problem, path: FilePath) -> Plan:
    """Read a plan for `problem` from a plan file or a planner's log; ``-`` is standard input.

    A step is ``time: (action arguments) [duration]`` or ``time: action(arguments) [duration]``. The steps keep the
    file's order. Of several plans in one log the last is taken, with an `InputWarning`. If no step has a time, the plan
    is a `SequentialPlan`, or with a decomposition a `HierarchicalPlan`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"read_plan takes a Problem and then a path, but its first argument is {excerpt(problem)}")
    with reading(path, MAX_PLAN_BYTES, located) as file, BUILDING:
        actions = {action.name.casefold() for action in problem.actions}
        lookup = ProblemLookup(problem, lambda value: problem.environment.expression_manager.auto_promote(value)[0])
        if isinstance(problem, HierarchicalProblem) and OPENING.search(file.text):
            return HierarchyReader(problem, file, lookup).last_plan()
        if is_sequence(file, actions):
            steps = [_instance(*lookup.ground(words_of_name(name))) for name in names_in_sequence(file)]
            return SequentialPlan(steps, problem.environment)
        return TimeTriggeredPlan(_timed_actions(file, actions, lookup), problem.environment)


def _timed_actions(file: TextFile, actions: set[str], lookup: ProblemLookup) -> list[_Timed]:
    ground = lru_cache(_MOST_REMEMBERED)(lambda name: lookup.ground(words_of_name(name)))
    duration_in = lru_cache(_MOST_REMEMBERED)(partial(non_negative, what="the duration"))
    steps, timed = Log(file, actions).last_plan(), list[_Timed]()
    while steps:
        file.line, time, name, stated = steps.popleft()  # so that a long plan is never held twice
        start = non_negative(time, "the start time")
        action, arguments = ground(name)
        duration = duration_in(stated) if stated else None
        if not isinstance(action, DurativeAction):
            if duration and duration > _NOMINAL_DURATION:
                file.note(file.line, "this action is instantaneous, so its duration is ignored")
            duration = None
        elif duration is None:
            duration = _unstated_duration(action)
        timed.append((start, _instance(action, arguments), duration))
    return timed


def _unstated_duration(action: DurativeAction) -> Fraction:
    """Bounds of 0 are how the framework represents an ANML action that has no duration."""
    bounds = action.duration.lower, action.duration.upper
    if all(bound.is_constant() and bound.constant_value() == 0 for bound in bounds):
        return Fraction(0)
    raise InputError(f"'{action.name}' is a durative action, but the step has no duration such as [2.5]")


def _instance(action: Action, arguments: tuple[FNode, ...]) -> ActionInstance:
    """``ActionInstance(action, arguments)``, without its second check of types, which is most of the work."""
    instance = ActionInstance.__new__(ActionInstance)
    instance._agent, instance._action, instance._params, instance._motion_paths = None, action, arguments, None  # noqa: SLF001
    return instance
