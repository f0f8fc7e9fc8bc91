"""Reading a plan file into one of the framework's plans."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from itertools import starmap
from typing import Any, Generic, TypeVar

from unified_planning.model import Action, DurativeAction, FNode, Object, Parameter, Problem, Type
from unified_planning.model.htn import HierarchicalProblem
from unified_planning.plans import ActionInstance, Plan, SequentialPlan, TimeTriggeredPlan

from up_stnu.collector import collector_paused
from up_stnu.errors import InputError, InputWarning, counted, excerpt, suggestion
from up_stnu.exact import exact, non_negative, show
from up_stnu.files import FilePath, display_name, line_at, read_text, within_memory
from up_stnu.limits import MAX_PLAN_BYTES, MAX_STEPS
from up_stnu.plans.model.names import split_name
from up_stnu.plans.reading.lock import BUILDING
from up_stnu.plans.reading.messages import fault, located
from up_stnu.plans.reading.plan_log import Log, WrittenStep
from up_stnu.plans.reading.untimed_plans import HierarchyReader, is_sequence, openings_in, read_sequence

_Named = TypeVar("_Named", Action, Object)
_Timed = tuple[Fraction, ActionInstance, Fraction | None]

# POPF and OPTIC print their epsilon as the duration of an instantaneous action.
_NOMINAL_DURATION = Fraction(1, 1000)
_MOST_FAULTS = 10  # in plans that a later one may yet replace
_MOST_REMEMBERED = 100_000  # names of steps, which in a long plan may all differ


def read_plan(problem: Problem, path: FilePath) -> Plan:
    """Read a plan for `problem` from a plan file or a planner's log; ``-`` is standard input.

    A step is ``time: (action arguments) [duration]`` or ``time: action(arguments) [duration]``. The steps keep the
    file's order. Of several plans in one log the last is taken, with an `InputWarning`. If no step has a time, the plan
    is a `SequentialPlan`, or with a decomposition a `HierarchicalPlan`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"read_plan takes a Problem and then a path, but its first argument is {excerpt(problem)}")
    file = display_name(path)
    text = read_text(path, MAX_PLAN_BYTES)
    with BUILDING, within_memory(file), collector_paused(text.count("\n")):
        actions, grounder = {action.name.casefold() for action in problem.actions}, _Grounder(problem)
        if isinstance(problem, HierarchicalProblem) and (openings := openings_in(text)):
            if len(openings) > 1:
                notice = located(file, f"the log holds {len(openings)} plans; the last is used")
                warnings.warn(notice, InputWarning, stacklevel=2)
            task, method = (
                partial(grounder.ground, among=_Index("task", problem.tasks)),
                _Index("method", problem.methods),
            )
            reader = HierarchyReader(problem, file, grounder.ground, task, method.__getitem__)
            return reader.read(text, line_at(text, openings[-1]))
        if is_sequence(text, actions):
            steps = starmap(_instance, read_sequence(text, file, grounder.ground))
            return SequentialPlan(list(steps), problem.environment)
        log = Log(text, file, actions)
        timed, notices = _last_plan(log, file, grounder)
    if not timed and log.solved:
        notices.append(located(file, "the log reports a solution but lists no steps, so the plan is empty"))
    elif not timed and text and not text.isspace():
        raise fault(file, None, "holds text, but no step such as '0.0: (action arguments) [duration]'")
    elif not timed:
        notices.append(located(file, "the file is empty, so the plan has no steps"))
    for notice in notices:
        warnings.warn(notice, InputWarning, stacklevel=2)
    return TimeTriggeredPlan(timed, problem.environment)


def _last_plan(log: Log, file: str, grounder: _Grounder) -> tuple[list[_Timed], list[str]]:
    """Its steps, and the warnings about it. Each step is grounded as it is read, so that its text need not be kept."""
    timed: list[_Timed] = []
    first: WrittenStep | None = None
    error, faults = None, 0
    for step in log:
        if first is None or step.plan != first.plan:
            first, timed, error, grounder.ignored_duration = step, [], None, None
        if len(timed) == MAX_STEPS:
            raise fault(file, step.line, f"the plan has more than {MAX_STEPS:,} steps, which is the limit")
        try:
            timed.append(grounder.timed_action(step))
        except InputError as found:
            error, faults = error or fault(file, step.line, found), faults + 1
            if faults > _MOST_FAULTS:
                break
    if error:
        raise error
    notices = list(log.notices.values())
    if first and first.plan > 1:
        notices.append(located(f"{file}:{first.line}", f"the log holds {first.plan} plans; the last is used"))
    if odd := grounder.ignored_duration:
        cause = f"{excerpt(odd.name)} is instantaneous, so its duration of {odd.duration} is ignored"
        notices.append(located(f"{file}:{odd.line}", cause))
    return timed, notices


class _Index(Generic[_Named]):
    """Look-up by name in constant time, whatever the letter case unless that is ambiguous."""

    def __init__(self, kind: str, items: Iterable[_Named]) -> None:
        self._kind = kind
        self._exact: dict[str, _Named] = {item.name: item for item in items}
        self._folded: dict[str, list[str]] = {}
        for name in self._exact:
            self._folded.setdefault(name.casefold(), []).append(name)

    def __getitem__(self, name: str) -> _Named:
        if name in self._exact:
            return self._exact[name]
        matches = self._folded.get(name.casefold(), [])
        if not matches:
            raise InputError(f"the problem has no {self._kind} {excerpt(name)}{suggestion(name, self._exact)}")
        if len(matches) > 1:
            raise InputError(f"the {self._kind} {excerpt(name)} could be {' or '.join(map(repr, matches))}")
        return self._exact[matches[0]]


class _Grounder:
    """Turns written steps into the problem's actions and objects."""

    def __init__(self, problem: Problem) -> None:
        self._expressions = problem.environment.expression_manager
        self._actions = _Index("action", problem.actions)
        self._objects = _Index("object", problem.all_objects)
        self._problem = problem
        self._ground: dict[str, tuple[Action, tuple[FNode, ...]]] = {}
        self._arguments: dict[tuple[Type, str], FNode] = {}
        self._durations: dict[str | None, Fraction | None] = {None: None}
        self.ignored_duration: WrittenStep | None = None

    def timed_action(self, step: WrittenStep) -> _Timed:
        start = non_negative(step.start, "the start time")
        if (ground := self._ground.get(step.name)) is None:
            if len(self._ground) == _MOST_REMEMBERED:
                self._ground.clear()
                self._durations = {None: None}
            ground = self._ground[step.name] = self.ground(step.name)
        action, arguments = ground
        return start, _instance(action, arguments), self._duration(action, step)

    def ground(self, text: str, among: _Index[Any] | None = None) -> tuple[Action, tuple[FNode, ...]]:
        """An action, or a task `among` those, with its arguments."""
        name, words = split_name(text)
        action, words = (among or self._actions)[name], words or ()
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

    def _duration(self, action: Action, step: WrittenStep) -> Fraction | None:
        if step.duration and step.duration not in self._durations:
            self._durations[step.duration] = non_negative(step.duration, "the duration")
        duration = self._durations[step.duration]
        if not isinstance(action, DurativeAction):
            if duration is not None and duration > _NOMINAL_DURATION:
                self.ignored_duration = self.ignored_duration or step
            return None
        if duration is not None:
            return duration
        # This is how the framework represents an ANML action that has no duration.
        if all(bound.is_constant() and bound.constant_value() == 0 for bound in _bounds(action)):
            return Fraction(0)
        raise InputError(f"'{action.name}' is a durative action, but the step has no duration such as [2.5]")

    def _argument(self, action: Action, parameter: Parameter, word: str) -> FNode:
        wanted = parameter.type
        if wanted.is_user_type():
            found = self._objects[word]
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


def _bounds(action: DurativeAction) -> tuple[FNode, FNode]:
    return action.duration.lower, action.duration.upper


def _role(action: Action, parameter: Parameter) -> str:
    return f"the argument '{parameter.name}' of '{action.name}'"
