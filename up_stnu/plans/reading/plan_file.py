"""Reading a plan file into the framework's `TimeTriggeredPlan`."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from fractions import Fraction
from typing import Generic, TypeVar

from unified_planning.model import Action, DurativeAction, FNode, Object, Parameter, Problem
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

from up_stnu.collector import collector_paused
from up_stnu.errors import InputError, InputWarning, excerpt, file_error, suggestion
from up_stnu.exact import exact, non_negative, show
from up_stnu.files import FilePath, display_name, read_text, within_memory
from up_stnu.limits import MAX_PLAN_BYTES
from up_stnu.plans.model.names import split_name
from up_stnu.plans.reading.plan_log import WrittenStep, last_plan

_Named = TypeVar("_Named", Action, Object)

# POPF and OPTIC print their epsilon as the duration of an instantaneous action.
_NOMINAL_DURATION = Fraction(1, 1000)


def read_plan(problem: Problem, path: FilePath) -> TimeTriggeredPlan:
    """Read a plan for `problem` from a plan file or a planner's log; ``-`` is standard input.

    A step is ``time: (action arguments) [duration]`` or ``time: action(arguments) [duration]``. The steps keep the
    file's order. Of several plans in one log the last is taken, with an `InputWarning`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"read_plan takes a Problem and then a path, but its first argument is {excerpt(problem)}")
    file = display_name(path)
    text = read_text(path, MAX_PLAN_BYTES)
    with within_memory(file), collector_paused(text.count("\n")):
        steps, plans = last_plan(text, file, {action.name.casefold() for action in problem.actions})
        if not steps and text.strip():
            raise file_error(file, None, "holds text, but no step such as '0.0: (action arguments) [duration]'")
        grounder = _Grounder(problem)
        timed = []
        for step in steps:
            try:
                timed.append(grounder.timed_action(step))
            except InputError as error:
                raise file_error(file, step.line, error) from None
    notices = []
    if not steps:
        notices.append(f"{file}: the file is empty, so the plan has no steps")
    if plans > 1:
        notices.append(f"{file}:{steps[0].line}: the log holds {plans} plans; the last is used")
    if step_with_duration := grounder.ignored_duration:
        line, _, name, duration = step_with_duration
        notices.append(f"{file}:{line}: {excerpt(name)} is instantaneous, so its duration of {duration} is ignored")
    for notice in notices:
        warnings.warn(notice, InputWarning, stacklevel=2)
    return TimeTriggeredPlan(timed, problem.environment)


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
        self.ignored_duration: WrittenStep | None = None

    def timed_action(self, step: WrittenStep) -> tuple[Fraction, ActionInstance, Fraction | None]:
        start = non_negative(step.start, "the start time")
        name, words = split_name(step.name)
        action, words = self._actions[name], words or ()
        if len(words) != len(action.parameters):
            signature = ", ".join(f"{parameter.type} {parameter.name}" for parameter in action.parameters)
            count = f"{len(action.parameters)} argument{'' if len(action.parameters) == 1 else 's'}"
            raise InputError(f"{action.name}({signature}) takes {count}, but the step gives {len(words)}")
        arguments = [self._argument(action, *pair) for pair in zip(action.parameters, words, strict=True)]
        return start, ActionInstance(action, arguments), self._duration(action, step)

    def _duration(self, action: Action, step: WrittenStep) -> Fraction | None:
        duration = None if step.duration is None else non_negative(step.duration, "the duration")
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
            nearest = suggestion(word, (candidate.name for candidate in self._problem.objects(wanted)))
            actual = f"'{found.name}' is of type {found.type}"
            raise InputError(f"{_role(action, parameter)} must be of type {wanted}, but {actual}{nearest}")
        if wanted.is_bool_type():
            if word.lower() not in ("true", "false"):
                raise InputError(f"{_role(action, parameter)} must be true or false, not {excerpt(word)}")
            return self._expressions.Bool(word.lower() == "true")
        number = exact(word, _role(action, parameter))
        value = self._expressions.Int(number.numerator) if number.denominator == 1 else self._expressions.Real(number)
        if not wanted.is_compatible(value.type):
            raise InputError(f"{_role(action, parameter)} must be of type {wanted}, but is {show(number)}")
        return value


def _bounds(action: DurativeAction) -> tuple[FNode, FNode]:
    return action.duration.lower, action.duration.upper


def _role(action: Action, parameter: Parameter) -> str:
    return f"the argument '{parameter.name}' of '{action.name}'"
