"""What a `Schedule` assigns, held against its problem. Activities and variables are known by their names."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any, cast

from unified_planning.model import FNode, Parameter, Timepoint, TimepointKind, Timing
from unified_planning.model.scheduling import Activity, SchedulingProblem
from unified_planning.plans import Schedule

from up_stnu.errors import InputError
from up_stnu.exact import Exact
from up_stnu.plans.inputs.timed import foreign
from up_stnu.plans.model.expressions import Value, show_value
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.fluents import bounds_of, value_of
from up_stnu.plans.model.nodes import ENDS, content_of, parts_of_timing, subexpressions, substituted
from up_stnu.plans.model.steps import Step, is_end, start_point, step_of

_OPEN = ("PARAM_EXP", "PRESENT_EXP")  # by name, as unified-planning 1.3 lacks the second
_GLOBAL = (TimepointKind.GLOBAL_START, TimepointKind.GLOBAL_END)


class Assignment:
    """Raises `InputError` for what is missing or foreign, and `InvalidAsWritten` for a number outside its type."""

    def __init__(self, problem: SchedulingProblem, schedule: Schedule) -> None:
        self._problem, self._given = problem, schedule.assignment
        self._manager = problem.environment.expression_manager
        self.known = {activity.name: activity for activity in problem.activities}
        self.activities: list[Activity] = []
        """The problem's own, in the schedule's order."""
        self.index: dict[str, int] = {}
        self.parameters: list[list[Parameter]] = []
        for activity in schedule.activities:
            self._add(activity.name)
        self._absent = [activity for name, activity in self.known.items() if name not in self.index]
        if missing := [activity.name for activity in self._absent if not getattr(activity, "optional", False)]:
            raise InputError(f"the schedule does not list the activity '{missing[0]}'")
        self._variables = {v.name: v for v in itertools.chain(problem.base_variables, *self.parameters)}
        self.times: list[Any] = [0] + [None] * 2 * len(self.index)
        """By point."""
        self._constants: dict[str, FNode] = {}
        self._open_leaves = cache(lambda node: [part for part in subexpressions(node) if part.node_type.name in _OPEN])
        self._read_values()
        self._require_values()

    def value(self, variable: Parameter) -> Value:
        return value_of(self._constant(variable))

    def put_in(self, node: FNode, kept: Sequence[Parameter] = ()) -> FNode:
        """`node` with values for its variables, except for those in `kept`, and for the presence of activities."""
        values: dict[Any, Any] = {
            leaf: self._constant(leaf.parameter()) if leaf.is_parameter_exp() else self._presence(leaf)
            for leaf in self._open_leaves(node)
            if not (leaf.is_parameter_exp() and leaf.parameter() in kept)
        }
        if (valued := substituted(node, values)) is None:
            raise Unsupported(f"{node}, which is undefined with the schedule's values")
        return valued

    def place(self, timing: Timing, author: int | None) -> tuple[int | None, bool, Exact]:
        """The number of the activity that a time refers to, if any; whether it counts from the end; and its delay."""
        name, kind, delay = parts_of_timing(timing)
        if name is None:
            return None if kind in _GLOBAL else author, kind in ENDS, delay
        if name in self.index:
            return self.index[name], kind in ENDS, delay
        if name in self.known:
            raise Unsupported(f"a use of the times of ({name}), which the schedule leaves out")
        raise InputError(f"the problem uses a time of '{name}', which is not one of its activities")

    def write(self, steps: Sequence[Step]) -> Schedule:
        """A schedule of `steps`, in which the variables keep their values."""
        activities = [self.known[step.name[0]] for step in steps]
        values: dict[Any, Any] = {key: value for key, value in self._given.items() if not isinstance(key, Timepoint)}
        for activity, step in zip(activities, steps, strict=True):
            for point, time in ((activity.start, step.start), (activity.end, step.start + (step.duration or 0))):
                values[point] = self._manager.Int(time.numerator) if time.denominator == 1 else self._manager.Real(time)
        schedule = Schedule(activities, None, self._problem.environment)
        schedule.assignment.update(values)
        return schedule

    def _add(self, name: str) -> None:
        if name in self.index:
            raise InputError(f"the schedule lists the activity '{name}' twice")
        if (activity := self.known.get(name)) is None:
            raise foreign("schedule", "activity", name, self.known)
        self.index[name] = len(self.activities)
        self.activities.append(activity)
        self.parameters.append(activity.parameters)

    def _read_values(self) -> None:
        """What is given for an absent activity is passed over."""
        declared = {*self._variables, *(v.name for activity in self._absent for v in activity.parameters)}
        for key, value in self._given.items():
            if isinstance(key, Timepoint):
                if (index := self.index.get(name := key.container)) is not None:
                    self.times[start_point(index) + (key.kind in ENDS)] = time = content_of(value)[2]
                    if type(time) not in (int, Fraction):
                        raise InputError(f"the schedule gives {key} the value {value}, which is no time")
                elif name is not None and name not in self.known:
                    raise foreign("schedule", "activity", name, self.known)
            elif not isinstance(key, Parameter):
                raise InputError(f"the schedule assigns to {key}, which is neither a variable nor a start or an end")
            elif key.name not in declared:
                raise foreign("schedule", "variable", key.name, declared)
            elif key.name in self._variables:
                self._constants[key.name] = self._checked(self._variables[key.name], value)

    def _checked(self, variable: Parameter, value: FNode) -> FNode:
        kind = variable.type
        if value.is_object_exp() and not self._problem.has_object(value.object().name):
            raise foreign("schedule", "object", str(value), [thing.name for thing in self._problem.all_objects])
        if kind.is_int_type() or kind.is_real_type():
            fits = value.is_int_constant() or value.is_real_constant()
        else:
            fits = value.is_constant() and kind.is_compatible(value.type)
        if not fits:
            raise InputError(f"the schedule gives '{variable.name}' the value {value}, which is not of the type {kind}")
        return value

    def _require_values(self) -> None:
        if unset := [name for name in self._variables if name not in self._constants]:
            raise InputError(f"the schedule gives no value for the variable '{unset[0]}'")
        if None in self.times:
            activity = self.activities[step_of(point := self.times.index(None))]
            raise InputError(f"the schedule gives no time for {activity.end if is_end(point) else activity.start}")
        for name, variable in self._variables.items():
            kind, number = variable.type, cast(Any, self.value(variable))
            least, most = (number if bound is None else bound for bound in bounds_of(kind))
            if not least <= number <= most or (kind.is_int_type() and number.denominator > 1):
                raise InvalidAsWritten(f"{name} is {show_value(number)}, which is outside its type, {kind}", None)

    def _constant(self, variable: Parameter) -> FNode:
        if variable.name in self._constants:
            return self._constants[variable.name]
        owner = variable.name.rpartition(".")[0]
        if owner in self.known and owner not in self.index:
            raise Unsupported(f"a use of {variable.name}, whose activity the schedule leaves out")
        raise InputError(f"the problem uses '{variable.name}', which is not one of its variables")

    def _presence(self, leaf: Any) -> FNode:
        return self._manager.Bool(leaf.presence().container in self.index)
