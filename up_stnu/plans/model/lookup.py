"""Finds a problem's ground actions, and a plan's steps, by what a user calls them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import ActionInstance

from up_stnu.errors import InputError, counted, excerpt, suggestion
from up_stnu.exact import exact, show
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.names import PLANSYS2_SUFFIX, NameIndex, NotInProblem, folded_name, words_of_name
from up_stnu.plans.model.steps import Instance, Step, ground_name, identity

StepKey = Instance | str
"""One of the plan's own instances, an equal one, or a ground name."""


class ProblemLookup:
    """`constant` turns an argument, which is an object, a bool or a Fraction, into what the caller needs."""

    def __init__(self, problem: Any, constant: Callable[[Any], Any]) -> None:
        scheduling = isinstance(problem, SchedulingProblem)
        self.actions = NameIndex("activity", problem.activities) if scheduling else NameIndex("action", problem.actions)
        self._objects, self._constant = NameIndex("object", problem.all_objects), constant
        self._names_of_type = cache(lambda kind: [thing.name for thing in problem.objects(kind)])
        self._constants: dict[tuple[Any, str], Any] = {}  # by type and word

    def ground(self, words: Sequence[str], among: NameIndex | None = None) -> tuple[Any, tuple[Any, ...]]:
        """The action that the first word names, or a task `among` those, and the arguments that the others do."""
        action, words = (among or self.actions).find(words[0]), words[1:]
        parameters, known, arguments = action.parameters, self._constants, []
        if len(words) != len(parameters):
            signature = ", ".join(f"{parameter.type} {parameter.name}" for parameter in parameters)
            count = counted(len(parameters), "argument")
            raise NotInProblem(f"{action.name}({signature}) takes {count}, but the step gives {len(words)}")
        for parameter, word in zip(parameters, words, strict=True):
            if (key := (parameter.type, word)) not in known:
                known[key] = self._constant(self._value(*key, f"the argument '{parameter.name}' of '{action.name}'"))
            arguments.append(known[key])
        return action, tuple(arguments)

    def _value(self, kind: Any, word: str, what: str) -> Any:
        if kind.is_user_type():
            thing = self._objects.find(word)
            if thing.type is kind or kind.is_compatible(thing.type):
                return thing
            cause = f"{what} must be of type {kind}, but '{thing.name}' is of type {thing.type}"
            raise NotInProblem(cause, word, self._names_of_type(kind))
        if kind.is_bool_type():
            if word.lower() not in ("true", "false"):
                raise NotInProblem(f"{what} must be true or false, not {excerpt(word)}")
            return word.lower() == "true"
        number, least, greatest = exact(word, what), kind.lower_bound, kind.upper_bound
        is_beyond = (least is not None and number < least) or (greatest is not None and number > greatest)
        if is_beyond or (kind.is_int_type() and number.denominator != 1):
            raise NotInProblem(f"{what} must be of type {kind}, but is {show(number)}")
        return number


class StepLookup:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps = steps

    def indices(self, key: StepKey, is_running: Callable[[int], bool] | None = None) -> list[int]:
        """The steps that have this very instance, or else the one that has this name. A running one goes first."""
        if isinstance(key, Instance) and identity(key) in self._by_instance:
            return self._by_instance[identity(key)]
        named = self._named(key)
        running = list(filter(is_running, named)) if is_running else []
        if len(running or named) > 1:
            which = f"{len(running)} running steps are" if running else f"{len(named)} steps of the plan are"
            cause = ", and none of them is running" if is_running and not running else "; give the plan's own instance"
            raise InputError(f"{which} {self._steps[named[0]]}{cause}")
        return running or named

    def _named(self, key: StepKey) -> list[int]:
        """In any letter case, unless the name fits some steps to the letter."""
        if isinstance(key, Activity):
            raise InputError(f"{excerpt(key.name)} is not one of the schedule's Activity objects")
        name = show_name(ground_name(key)) if isinstance(key, ActionInstance) else key
        if isinstance(name, str) and folded_name(name) not in self._by_name:
            name = PLANSYS2_SUFFIX.sub("", name)
        if not isinstance(name, str) or folded_name(name) not in self._by_name:
            hint = suggestion(name, dict.fromkeys(map(str, self._steps))) if isinstance(name, str) else ""
            raise InputError(f"{excerpt(name)} is neither one of the plan's own instances nor the name of a step{hint}")
        alike, words = self._by_name[folded_name(name)], words_of_name(name)
        return [index for index in alike if words_of_name(str(self._steps[index])) == words] or alike

    @cached_property
    def _by_instance(self) -> dict[ActionInstance | str, list[int]]:
        return self._grouped(lambda step: identity(step.instance))

    @cached_property
    def _by_name(self) -> dict[object, list[int]]:
        # An activity's name may have spaces, which are then no arguments.
        bare = self._grouped(lambda step: folded_name(step.name[0]) if not step.name[1] else None)
        return bare | self._grouped(lambda step: folded_name(str(step)))

    def _grouped(self, key_of: Callable[[Step], object]) -> dict:
        groups = defaultdict(list)
        for index, step in enumerate(self._steps):
            groups[key_of(step)].append(index)
        return dict(groups)
