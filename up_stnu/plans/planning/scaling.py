"""A problem in a finer unit of time, for a planner that takes only whole numbers; and the way back for its plan."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

from unified_planning.model import DurationInterval, Fluent, FNode, Parameter, Timepoint, Timing
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.model.walkers import Simplifier
from unified_planning.plans import HierarchicalPlan, Plan, Schedule, TimeTriggeredPlan

from up_stnu.clock import Clock
from up_stnu.exact import Exact
from up_stnu.plans.model.nodes import content_of, fluent_names, operands_of, subexpressions
from up_stnu.plans.planning.copying import copied
from up_stnu.plans.planning.markers import remove_fluents

_LONGEST = 10**6  # in the new unit. Aries has 32 bits for a whole plan, in tenths.
_FINEST = 100  # new units in an old one, or in the longest time if that is shorter. More make Aries slow.


def in_whole_numbers(problem: Any, clock: Clock) -> tuple[Any, int]:
    """The copy, and how many of its units make one of the problem's. Times that no such unit fits are rounded down."""
    whole = (trial := _Scaling(problem, 1, clock)).result()
    longest = max((abs(float(time)) for time in trial.times), default=0) or 1
    finest = min(_LONGEST / longest, max(_FINEST, _FINEST / longest))
    if problem.epsilon and not isinstance(problem, SchedulingProblem):
        finest = min(finest, 1 / problem.epsilon)  # Aries keeps events at most one unit apart
    scale = min(math.lcm(*(time.denominator for time in trial.times)), 10 ** (len(str(int(finest))) - 1))
    if scale == 1 or problem.discrete_time:
        return whole, 1
    return _Scaling(problem, scale, clock).result(), scale


def scaled_back(plan: Any, scale: int) -> Plan:
    if isinstance(plan, HierarchicalPlan):
        flat: Any = scaled_back(plan.action_plan, scale)
        return HierarchicalPlan(flat, plan.decomposition)
    if isinstance(plan, TimeTriggeredPlan):
        timed = [(Fraction(t, scale), step, d and Fraction(d, scale)) for t, step, d in plan.timed_actions]
        return TimeTriggeredPlan(timed, plan.environment)
    if isinstance(plan, Schedule):
        times = {k: Fraction(t.constant_value(), scale) for k, t in plan.assignment.items() if isinstance(k, Timepoint)}
        values: Any = {**plan.assignment, **times}
        return Schedule(plan.activities, values, plan.environment)
    return plan


class _Scaling:
    def __init__(self, problem: Any, scale: int, clock: Clock) -> None:
        self.times: set[Exact] = set()  # all that were met, in the old unit
        self._problem, self._scale, self._clock = problem, scale, clock
        self._manager = problem.environment.expression_manager
        self._static = {fluent.name for fluent in problem.get_static_fluents()}
        self._tables: dict[FNode, FNode] = {}  # for a bound on a duration, the new fluent that stands for it

    def result(self) -> Any:
        whole = copied(self._problem, self._swap)
        for bound, table in self._tables.items():
            whole.add_fluent(table.fluent())
            self._fill(whole, table, bound)
        remove_fluents(whole, {fluent.name for fluent in whole.get_unused_fluents() if fluent.type.is_real_type()})
        if whole.epsilon:
            whole.epsilon = Fraction(1, max(1, int(1 / (whole.epsilon * self._scale))))
        return whole

    def _swap(self, part: Any) -> Any:
        if isinstance(part, Timing):
            return Timing(self._time(part.delay), part.timepoint)
        if isinstance(part, DurationInterval):
            ends = self._length(part.lower), self._length(part.upper)
            return DurationInterval(*ends, part.is_left_open(), part.is_right_open())
        return self._expression(part) if isinstance(part, FNode) else part

    def _time(self, time: Exact) -> int:
        self.times.add(time)
        return math.floor(time * self._scale)

    def _expression(self, node: FNode) -> FNode:
        """In ``a.end + 3 <= 10``, the numbers are times too."""
        if node.is_timing_exp():
            return self._manager.TimingExp(self._swap(node.timing()))
        if node.is_real_constant() and node.constant_value().denominator == 1:
            return self._manager.Int(int(node.constant_value()))
        of_times = any(operand.type.is_time_type() for operand in node.args)
        operands = [
            self._length(operand) if of_times and not operand.type.is_time_type() else self._expression(operand)
            for operand in operands_of(node)
        ]
        return self._manager.create_node(node.node_type, tuple(operands), content_of(node)[2])

    def _length(self, node: FNode) -> FNode:
        """A formula over static fluents, such as distance / speed, becomes a table of its values."""
        if (node := node.simplify()).is_constant():
            return self._manager.Int(self._time(node.constant_value()))
        parts = list(subexpressions(node))
        parameters: list[Parameter] = list(dict.fromkeys(part.parameter() for part in parts if part.is_parameter_exp()))
        if not fluent_names([node]) <= self._static or not all(p.type.is_user_type() for p in parameters):
            self.times.update(part.constant_value() for part in parts if part.is_real_constant())
            return self._expression(self._manager.Times(self._scale, node).simplify())
        if node not in self._tables:
            kind = node.environment.type_manager.IntType()
            table = Fluent(f"whole duration {len(self._tables)}", kind, parameters, node.environment)
            self._tables[node] = table(*parameters)
        return self._tables[node]

    def _fill(self, whole: Any, table: FNode, formula: FNode) -> None:
        simplifier = Simplifier(formula.environment, self._problem)
        for things in itertools.product(*(list(whole.objects(parameter.type)) for parameter in table.args)):
            self._clock.check()
            with suppress(ZeroDivisionError):
                value = simplifier.simplify(formula.substitute(dict(zip(table.args, things, strict=True))))
                if value.is_constant():
                    whole.set_initial_value(table.fluent()(*things), self._time(value.constant_value()))
