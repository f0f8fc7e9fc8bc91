"""Finds a plan's steps by what a user calls them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property

from unified_planning.model.scheduling import Activity
from unified_planning.plans import ActionInstance

from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.names import PLANSYS2_SUFFIX, folded_name, split_name
from up_stnu.plans.model.steps import Instance, Step, ground_name, identity

StepKey = Instance | str
"""One of the plan's own instances, an equal one, or a ground name."""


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
        alike = self._by_name[folded_name(name)]
        return [index for index in alike if _words(str(self._steps[index])) == _words(name)] or alike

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


def _words(text: str) -> tuple[str, ...]:
    name, arguments = split_name(text)
    return name, *(arguments or ())
