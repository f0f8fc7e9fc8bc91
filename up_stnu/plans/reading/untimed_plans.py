"""Plan files without times: a step on each line, or the planning competition's format for hierarchical plans."""

from __future__ import annotations

import itertools
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from unified_planning.model import FNode, Parameter
from unified_planning.model.htn import HierarchicalProblem, Subtask
from unified_planning.plans import ActionInstance, HierarchicalPlan, SequentialPlan
from unified_planning.plans.hierarchical_plan import Decomposition, MethodInstance

from up_stnu.errors import InputError, excerpt
from up_stnu.files import TextFile, line_at
from up_stnu.plans.model.lookup import ProblemLookup
from up_stnu.plans.model.names import NameIndex, words_of_name
from up_stnu.plans.reading.plan_log import COMMENTS, require_room

_STEP = re.compile(r"[^ ()\[\]:]* ?\([^()\[\]]*\)")
_ANY_TIME = re.compile(r"^[^\S\n]{0,999}[-+.]?\d|^[^;#/\n]{0,999}\[ ?(?:D:)?\.?\d", re.MULTILINE)
_EMPTY_PLAN = re.compile(r"\s*(?:; cost = 0 \(\w+ cost\)|SequentialPlan:)\s*")
OPENING = re.compile(r"^[^\S\n]{0,999}==>[^\S\n]{0,999}$", re.MULTILINE)
_NUMBERED = re.compile(r"(\d+) \(?([^()]+?)\)?(?: -> (\S+)((?: \d+)*))?")


def _lines(file: TextFile) -> Iterator[tuple[int, str]]:
    for number, line in file.lines():
        if not line.startswith(COMMENTS) and (line := " ".join(line.partition(";")[0].split())) != "SequentialPlan:":
            yield number, line


def is_sequence(file: TextFile, actions: Container[str]) -> bool:
    """Whether it begins with a step, and has no time anywhere. `actions` holds case-folded names."""
    _, first = next(_lines(file), (0, ""))
    is_step = (first.startswith("(") and _STEP.fullmatch(first)) or first.partition("(")[0].casefold() in actions
    return bool((is_step and not _ANY_TIME.search(file.text)) or _EMPTY_PLAN.fullmatch(file.text))


def names_in_sequence(file: TextFile) -> Iterator[str]:
    for count, (_, line) in enumerate(_lines(file)):
        require_room(count)
        if not _STEP.fullmatch(line) and re.search(r"[ ()]", line):
            raise InputError(f"{excerpt(line)} is no step; write '(action arguments)', or ';' before a comment")
        yield line


class _WrittenTask(NamedTuple):
    line: int
    name: str
    arguments: tuple[FNode, ...]
    refiner: Any  # a method, or else the step
    children: Sequence[str] = ()


class HierarchyReader:
    """Only what makes the file unreadable is an error. A decomposition that does not fit is left to the validation."""

    def __init__(self, problem: HierarchicalProblem, file: TextFile, lookup: ProblemLookup) -> None:
        self._problem, self._file, self._lookup = problem, file, lookup
        self._compound, self._methods = NameIndex("task", problem.tasks), NameIndex("method", problem.methods)
        self._tasks: dict[str, _WrittenTask] = {}  # by their numbers in the file
        self._steps: list[ActionInstance] = []
        self._begins: dict[str, int] = {}  # the index of a task's first step, if it has any

    def last_plan(self) -> HierarchicalPlan:
        *earlier, last = OPENING.finditer(self._file.text)
        if earlier:
            self._file.note(None, f"the log holds {len(earlier) + 1} plans; the last is used")
        opening = line_at(self._file.text, last.start())
        for number, line in itertools.dropwhile(lambda entry: entry[0] <= opening, _lines(self._file)):
            if line == "<==":
                break
            self._add(number, line)
        if "root" not in self._tasks:
            raise self._file.error(opening, "the plan has no line such as 'root 1 2', which names its first tasks")
        done: dict[str, Any] = {name: task.refiner for name, task in self._tasks.items()}
        for name in reversed(self._from_the_root()):
            network, binding, subtasks = self._match(self._tasks[name])
            done[name] = Decomposition({identifier: done[child] for identifier, child in subtasks.items()})
            if name != "root":
                promote = self._problem.environment.expression_manager.auto_promote
                done[name] = MethodInstance(
                    network, tuple(promote([binding.get(p, p) for p in network.parameters])), done[name]
                )
            if begins := [self._begins[child] for child in subtasks.values() if child in self._begins]:
                self._begins[name] = min(begins)
        return HierarchicalPlan(SequentialPlan(self._steps, self._problem.environment), done["root"])

    def _add(self, number: int, line: str) -> None:
        require_room(len(self._steps))
        name, *words = line.lower().split()
        if name in self._tasks:
            raise InputError(f"{excerpt(name)} also begins line {self._tasks[name].line}")
        if name == "root":
            self._tasks[name] = _WrittenTask(number, name, (), self._problem.task_network, words)
            return
        if not (match := _NUMBERED.fullmatch(line)):
            raise InputError(f"{excerpt(line)} is neither '1 action arguments' nor '2 task arguments -> method 1'")
        task, arguments = self._lookup.ground(words_of_name(f"({match[2]})"), self._compound if match[3] else None)
        if match[3]:
            method = self._methods.find(match[3])
            if method.achieved_task.task.name != task.name:
                raise InputError(f"the method '{method.name}' is not one for the task '{task.name}'")
            self._tasks[name] = _WrittenTask(number, task.name, arguments, method, match[4].split())
        else:
            self._begins[name] = len(self._steps)
            self._steps.append(ActionInstance(task, arguments))
            self._tasks[name] = _WrittenTask(number, task.name, arguments, self._steps[-1])

    def _from_the_root(self) -> list[str]:
        """The compound tasks, each after its parent."""
        order, left = ["root"], self._tasks.keys() - self._begins.keys() - {"root"}
        for name in order:
            for child in self._tasks[name].children:
                if child in left:
                    left.remove(child)
                    order.append(child)
                elif child not in self._begins:
                    cause = "is a subtask twice" if child in self._tasks else "begins no line"
                    raise self._file.error(self._tasks[name].line, f"the task {excerpt(child)} {cause}")
        if left:
            raise self._file.error(min(self._tasks[name].line for name in left), "the root does not lead to this task")
        return order

    def _match(self, task: _WrittenTask) -> tuple[Any, dict[Parameter, FNode], dict[str, str]]:
        """Which child is which subtask. Planners list them as the method does, or in the order in which they happen."""
        network, begins = task.refiner, self._begins
        given = dict(zip(network.achieved_task.parameters, task.arguments, strict=True)) if task.arguments else {}
        orderings = [
            [side.timing().timepoint.container for side in constraint.args]
            for constraint in network.constraints
            if constraint.is_lt() and all(side.is_timing_exp() for side in constraint.args)
        ]
        subtasks = {subtask.identifier: subtask for subtask in network.subtasks}
        sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(subtasks, ()))
        in_order = network.subtasks
        for first, second in orderings:
            sorter.add(second, first)
        with suppress(CycleError):
            in_order = [subtasks[identifier] for identifier in sorter.static_order() if identifier in subtasks]
        by_time = sorted(task.children, key=lambda child: begins.get(child, 0))
        for order, children in ((network.subtasks, task.children), (in_order, task.children), (in_order, by_time)):
            binding, left = dict(given), list(children)
            found = {s.identifier: child for s in order if (child := self._take(s, left, binding))}
            starts = {identifier: begins[child] for identifier, child in found.items() if child in begins}
            if not left and all(starts[a] < starts[b] for a, b in orderings if a in starts and b in starts):
                break
        spare = [identifier for identifier in subtasks if identifier not in found]
        return network, binding, found | dict(zip([*spare, *left], left, strict=False))

    def _take(self, subtask: Subtask, children: list[str], binding: dict[Parameter, FNode]) -> str | None:
        """Removes the first child that fits, and adds the values that it gives to `binding`."""
        for index, child in enumerate(children):
            if (task := self._tasks[child]).name == subtask.task.name:
                trial = dict(binding)
                pairs = zip(subtask.parameters, task.arguments, strict=True)
                if all((trial.setdefault(t.parameter(), v) if t.is_parameter_exp() else t) == v for t, v in pairs):
                    binding.update(trial)
                    return children.pop(index)
        return None
