"""Reading a plan file into one of the framework's plans."""

from __future__ import annotations

from fractions import Fraction
from functools import lru_cache, partial
from itertools import starmap
from typing import Any

from unified_planning.model import Action, DurativeAction, FNode, Parameter, Problem, Type
from unified_planning.model.htn import HierarchicalProblem
from unified_planning.plans import ActionInstance, Plan, SequentialPlan, TimeTriggeredPlan

from up_stnu.errors import InputError, counted, excerpt, suggestion
from up_stnu.exact import exact, non_negative, show
from up_stnu.files import FilePath, TextFile, reading
from up_stnu.limits import MAX_PLAN_BYTES
from up_stnu.plans.model.names import NameIndex, split_name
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
        actions, grounder = {action.name.casefold() for action in problem.actions}, _Grounder(problem)
        if isinstance(problem, HierarchicalProblem) and OPENING.search(file.text):
            return HierarchyReader(problem, file, grounder.ground).last_plan()
        if is_sequence(file, actions):
            steps = starmap(_instance, map(grounder.ground, names_in_sequence(file)))
            return SequentialPlan(list(steps), problem.environment)
        return TimeTriggeredPlan(_timed_actions(file, actions, grounder), problem.environment)


def _timed_actions(file: TextFile, actions: set[str], grounder: _Grounder) -> list[_Timed]:
    ground = lru_cache(_MOST_REMEMBERED)(grounder.ground)
    duration_in = lru_cache(_MOST_REMEMBERED)(partial(non_negative, what="the duration"))
    steps, timed, has_warned = Log(file, actions).last_plan(), list[_Timed](), False
    while steps:
        file.line, time, name, stated = steps.popleft()  # so that a long plan is never held twice
        start = non_negative(time, "the start time")
        action, arguments = ground(name)
        duration = duration_in(stated) if stated else None
        if not isinstance(action, DurativeAction):
            if duration and duration > _NOMINAL_DURATION and not has_warned:
                file.note(file.line, f"{excerpt(name)} is instantaneous, so its duration of {stated} is ignored")
                has_warned = True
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


class _Grounder:
    """Turns written names into the problem's actions and objects."""

    def __init__(self, problem: Problem) -> None:
        self._expressions = problem.environment.expression_manager
        self._actions = NameIndex("action", problem.actions)
        self._objects = NameIndex("object", problem.all_objects)
        self._problem = problem
        self._arguments: dict[tuple[Type, str], FNode] = {}

    def ground(self, text: str, among: NameIndex | None = None) -> tuple[Any, tuple[FNode, ...]]:
        """An action, or a task `among` those, with its arguments."""
        name, words = split_name(text)
        action, words = (among or self._actions).find(name), words or ()
        parameters = action.parameters
        if len(words) != len(parameters):
            signature = ", ".join(f"{parameter.type} {parameter.name}" for parameter in parameters)
            count = counted(len(parameters), "argument")
            raise InputError(f"{action.name}({signature}) takes {count}, but the step gives {len(words)}")
        known, arguments = self._arguments, []
        for parameter, word in zip(parameters, words, strict=True):
            if (key := (parameter.type, word)) not in known:
                known[key] = self._argument(action, parameter, word)
            arguments.append(known[key])
        return action, tuple(arguments)

    def _argument(self, action: Action, parameter: Parameter, word: str) -> FNode:
        wanted = parameter.type
        if wanted.is_user_type():
            found = self._objects.find(word)
            if found.type is wanted or wanted.is_compatible(found.type):
                return self._expressions.ObjectExp(found)
            hint = suggestion(word, [candidate.name for candidate in self._problem.objects(wanted)])
            actual = f"'{found.name}' is of type {found.type}"
            raise InputError(f"{_role(action, parameter)} must be of type {wanted}, but {actual}{hint}")
        if wanted.is_bool_type():
            if word.lower() not in ("true", "false"):
                raise InputError(f"{_role(action, parameter)} must be true or false, not {excerpt(word)}")
            return self._expressions.Bool(word.lower() == "true")
        number = exact(word, _role(action, parameter))
        value = self._expressions.Int(number.numerator) if number.denominator == 1 else self._expressions.Real(number)
        if not wanted.is_compatible(value.type):
            raise InputError(f"{_role(action, parameter)} must be of type {wanted}, but is {show(number)}")
        return value


def _instance(action: Action, arguments: tuple[FNode, ...]) -> ActionInstance:
    """``ActionInstance(action, arguments)``, without its second check of types, which is most of the work."""
    instance = ActionInstance.__new__(ActionInstance)
    instance._agent, instance._action, instance._params, instance._motion_paths = None, action, arguments, None  # noqa: SLF001
    return instance


def _role(action: Action, parameter: Parameter) -> str:
    return f"the argument '{parameter.name}' of '{action.name}'"
