"""A hierarchical plan's decomposition: checked against the problem's methods, and read as bounds and preconditions."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from unified_planning.model import FNode, Parameter, TimepointKind, Timing, Variable
from unified_planning.model.htn import Method, Subtask
from unified_planning.plans import ActionInstance

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.inputs.differences import Difference, differences_of
from up_stnu.plans.inputs.flexible import last_point
from up_stnu.plans.model.expressions import show_name, show_value
from up_stnu.plans.model.failures import InvalidAsWritten, Unsupported
from up_stnu.plans.model.fluents import value_of
from up_stnu.plans.model.nodes import as_junction, parts_of_timing, subexpressions
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import ORIGIN, ground_name, start_point
from up_stnu.plans.replay.grounding import Grounder

_Timepoint = tuple[str | None, TimepointKind]  # of the subtask with that identifier, or else of the method itself
_START_OF_TIME = None, TimepointKind.GLOBAL_START


@dataclass(eq=False)
class Refinement:
    """A method with its arguments, or the initial task network. It starts with one of `firsts` and ends with one of
    `lasts`. Those are points of steps, but a method with no subtasks has a point of its own, which is negative."""

    network: Any
    arguments: dict[Parameter, FNode]
    parts: dict[str | None, Refinement] = field(default_factory=dict)  # by the identifiers of the subtasks
    preconditions: Sequence[FNode] = ()
    firsts: list[int] = field(default_factory=list)
    lasts: list[int] = field(default_factory=list)

    def __str__(self) -> str:
        if not isinstance(self.network, Method):
            return "the initial task network"
        return f"the method {show_name((self.network.name, tuple(map(value_of, self.arguments.values()))))}"


class Separation(NamedTuple):
    """``early + lag <= late``, or ``<``, between numbered points."""

    early: int
    late: int
    lag: Exact
    is_strict: bool
    author: Refinement


class Hierarchy:
    """Raises `InvalidAsWritten` unless the decomposition refines the problem's tasks into just the script's steps."""

    def __init__(self, script: Script, decomposition: Any, clock: Clock) -> None:
        problem, self._steps = script.problem, script.steps
        self.grounder = Grounder(problem, script.initial_state())
        self._methods = {method.name: method for method in problem.methods}
        self._objects, self._manager = set(problem.all_objects), problem.environment.expression_manager
        self._unused: dict[ActionInstance, deque[int]] = defaultdict(deque)
        for index in sorted(range(len(self._steps)), key=lambda index: self._steps[index].start):
            self._unused[self._steps[index].instance].append(index)
        self.refinements: list[Refinement] = []
        waiting = [(Refinement(problem.task_network, {}), decomposition.subtasks)]
        while waiting:  # a recursive method nests as deep as the plan is long
            clock.check()
            refinement, given = waiting.pop()
            self.refinements.append(refinement)
            waiting += reversed(list(self._refine(refinement, given)))
        if left := [self._steps[index] for indices in self._unused.values() for index in indices]:
            raise InvalidAsWritten(f"{left[0]} is in the plan, but no task is decomposed into it", left[0])
        self.bounds: list[Separation] = []
        for number, refinement in enumerate(reversed(self.refinements)):
            clock.check()
            self._constrain(refinement, -1 - number)

    def ground(self, node: FNode, refinement: Refinement) -> Any:
        scope = tuple(parameter.name for parameter in refinement.arguments)
        return self.grounder.expression(node, scope)(tuple(map(value_of, refinement.arguments.values())))

    def _refine(self, parent: Refinement, given: dict[str, Any]) -> Iterator[tuple[Refinement, dict[str, Any]]]:
        subtasks = {subtask.identifier: subtask for subtask in parent.network.subtasks}
        for odd in sorted(subtasks.keys() ^ given.keys()):
            fault = f"has no subtask '{odd}'" if odd in given else f"has the subtask '{odd}', which is not decomposed"
            raise InvalidAsWritten(f"{parent} {fault}", None)
        for identifier, subtask in subtasks.items():
            if isinstance(instance := given[identifier], ActionInstance):
                part = self._action(instance)
                self._match(parent, subtask, instance.action.name, instance.actual_parameters)
            else:
                part = self._method(instance)
                task = part.network.achieved_task
                self._match(parent, subtask, task.task.name, [part.arguments[name] for name in task.parameters])
                yield part, instance.decomposition.subtasks
            parent.parts[identifier] = part

    def _action(self, instance: ActionInstance) -> Refinement:
        if not self._unused[instance]:
            name = show_name(ground_name(instance))
            raise InvalidAsWritten(f"the decomposition has a {name} that is not in the plan, or uses it twice", None)
        index = self._unused[instance].popleft()
        return Refinement(None, {}, firsts=[start_point(index)], lasts=[last_point(self._steps, index)])

    def _method(self, instance: Any) -> Refinement:
        if (method := self._methods.get(instance.method.name)) is None:
            raise InvalidAsWritten(f"the problem has no method '{instance.method.name}'", None)
        values = self._manager.auto_promote(instance.parameters)
        # A plan file gives no value to what only a precondition mentions, so such a parameter may stand for itself.
        pairs, of_task = zip(method.parameters, values, strict=False), method.achieved_task.parameters
        given = {name: value for name, value in pairs if name in of_task or not value.is_parameter_exp()}
        if len(values) != len(method.parameters) or not all(map(self._fits, given, given.values())):
            signature = ", ".join(map(str, method.parameters))
            raise InvalidAsWritten(f"the method {method.name}({signature}) cannot take the arguments {values}", None)
        return Refinement(method, given)

    def _fits(self, parameter: Parameter, value: FNode) -> bool:
        is_known = value.object() in self._objects if value.is_object_exp() else value.is_constant()
        return is_known and parameter.type.is_compatible(value.type)

    def _match(self, parent: Refinement, subtask: Subtask, name: str, values: Sequence[FNode]) -> None:
        """A variable that has no value yet gets it where it is first used."""
        needed: tuple[Any, ...] = tuple(map(str, subtask.parameters))
        done = name, tuple(map(value_of, values))
        if name == subtask.task.name:
            for term, value in zip(subtask.parameters, values, strict=True):
                if term.is_parameter_exp() and self._fits(term.parameter(), value):
                    parent.arguments.setdefault(term.parameter(), value)
            free = [t.is_parameter_exp() and t.parameter() not in parent.arguments for t in subtask.parameters]
            needed = needed if any(free) else tuple(self._constant(term, parent) for term in subtask.parameters)
            if not any(free) and needed == done[1]:
                return
        wanted = " ".join([subtask.task.name, *map(show_value, needed)])
        raise InvalidAsWritten(f"{parent} has the subtask ({wanted}), but the plan does {show_name(done)} for it", None)

    def _constant(self, node: FNode, refinement: Refinement) -> Any:
        for part in subexpressions(node):
            if part.is_parameter_exp() and part.parameter() not in refinement.arguments:
                raise Unsupported(f"a time that depends on '{part}', which has no value in {refinement}")
        if type(value := self.ground(node, refinement)) is tuple:
            raise Unsupported(f"the argument {node} in {refinement}, which changes")
        return value

    def _close(self, refinement: Refinement) -> list[FNode]:
        """Notes its preconditions, and gives its other constraints. For variables with no value, any one may do."""
        network, manager = refinement.network, self._manager
        is_method = isinstance(network, Method)
        refinement.preconditions = network.preconditions if is_method else ()
        free = [
            name
            for name in (network.parameters if is_method else network.variables)
            if name not in refinement.arguments
        ]
        if not free:
            return network.constraints
        variables = {name: Variable(f"?{name.name}", name.type, name.environment) for name in free}
        body = manager.And(*refinement.preconditions, *network.non_temporal_constraints()).substitute(variables)
        refinement.preconditions = [manager.Exists(body, *variables.values())]
        return network.temporal_constraints()

    def _constrain(self, refinement: Refinement, own_point: int) -> None:
        """Its parts must have had their turn."""
        differences: list[Any] = []
        for constraint in self._close(refinement):
            differences += ((*d, constraint) for d in self._differences(constraint, True, refinement))
        # A subtask that follows another cannot be the first. Ties go by the order of declaration, so no circle counts.
        parts, followed, preceded = refinement.parts, set(), set()
        places = {identifier: place for place, identifier in enumerate(parts)}
        for (first, first_kind), (second, second_kind), lag, is_strict, _ in differences:
            is_order = (first_kind, second_kind) == (TimepointKind.END, TimepointKind.START) and lag >= 0
            if is_order and first in parts and second in parts and (is_strict or lag or places[first] < places[second]):
                followed.add(first)
                preceded.add(second)
        if parts and len(parts) in (len(followed), len(preceded)):
            raise InvalidAsWritten(f"{refinement} orders its subtasks in a circle", None)
        refinement.firsts = [p for name in parts if name not in preceded for p in parts[name].firsts] or [own_point]
        refinement.lasts = [p for name in parts if name not in followed for p in parts[name].lasts] or [own_point]
        for early, late, lag, is_strict, constraint in differences:
            earlier = self._points(refinement, early, TimepointKind.END)
            later = self._points(refinement, late, TimepointKind.START)
            if not earlier or not later:
                raise _no_conjunction(constraint, refinement)
            self.bounds += (
                Separation(first, second, lag, is_strict, refinement) for first in earlier for second in later
            )

    @staticmethod
    def _points(refinement: Refinement, end: _Timepoint, fitting: TimepointKind) -> list[int]:
        """A task ends by some time if all its last points do, but to start by then takes only one of its first."""
        subtask, kind = end
        if kind == TimepointKind.GLOBAL_START:
            return [ORIGIN]
        part = refinement if subtask is None else refinement.parts.get(subtask)
        if part is None or kind == TimepointKind.GLOBAL_END:
            return []
        points = part.firsts if kind == TimepointKind.START else part.lasts
        return points if kind == fitting or len(points) == 1 else []

    def _differences(self, node: FNode, positive: bool, author: Refinement) -> Iterator[Difference]:
        if not any(part.is_timing_exp() for part in subexpressions(node)):
            if self._constant(node, author) is not positive:
                raise InvalidAsWritten(f"{author} needs {'not ' * (not positive)}{node}, but that is false", None)
        elif node.is_not():
            yield from self._differences(node.arg(0), not positive, author)
        elif (junction := as_junction(node, positive)) and junction[0]:
            for part, sign in junction[1]:
                yield from self._differences(part, sign, author)
        else:
            is_bound = node.is_lt() or node.is_le() or (node.is_equals() and positive)
            lag_of = partial(self._lag, author)
            if not (found := is_bound and differences_of(node, positive, _timepoint, lag_of, _START_OF_TIME)):
                raise _no_conjunction(node, author)
            yield from found

    def _lag(self, author: Refinement, node: FNode) -> Exact:
        if (lag := self._constant(node, author)) is None:
            raise Unsupported(f"a time that depends on {node}, which is undefined in {author}")
        return lag


def _timepoint(timing: Timing) -> tuple[_Timepoint, Exact]:
    """With the delay after it."""
    subtask, kind, delay = parts_of_timing(timing)
    return _START_OF_TIME if kind == TimepointKind.GLOBAL_START else (subtask, kind), delay


def _no_conjunction(constraint: FNode, author: Refinement) -> Unsupported:
    cause = "which is no conjunction of differences between actions' times"
    return Unsupported(f"the constraint {constraint} of {author}, {cause}")
