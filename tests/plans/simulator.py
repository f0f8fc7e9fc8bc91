"""A plan as plain data, and a simulator of whole states that shares nothing with the product.

An expression is a constant, a fluent's name, or a tuple of an operator and its operands.
"""

import functools
import itertools
import math
import operator
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

OPERATORS = {
    "AND": lambda *values: all(values),
    "OR": lambda *values: any(values),
    "NOT": operator.not_,
    "IMPLIES": lambda premise, conclusion: conclusion or not premise,
    "EQUALS": operator.eq,
    "LE": operator.le,
    "PLUS": lambda *values: sum(values),
}


class When(NamedTuple):
    from_end: bool
    delay: int = 0


AT_START, AT_END = When(False), When(True)


class Change(NamedTuple):
    when: When
    fluent: str
    adds: bool
    amount: object
    guard: object = True


class Need(NamedTuple):
    first: When
    last: When
    left_open: bool
    condition: object


@dataclass(eq=False)
class Act:
    name: str
    bounds: tuple | None = None  # of its duration; None if it is instantaneous
    opened: tuple = (False, False)
    stretch: tuple | None = None  # a fluent, and the time that each unit of it adds to both bounds
    changes: list = field(default_factory=list)
    needs: list = field(default_factory=list)


class Run(NamedTuple):
    start: int
    act: Act
    lasts: int


@dataclass
class Sketch:
    initial: dict
    runs: list = field(default_factory=list)
    world: Act = field(default_factory=lambda: Act("world"))  # the timed effects and goals
    always: list = field(default_factory=list)
    limits: dict = field(default_factory=dict)  # of bounded fluents
    goals: list = field(default_factory=list)
    strict: bool = False
    epsilon: int = 0  # if one is stated


class Touch(NamedTuple):
    time: int
    point: tuple
    kind: object  # two touches of one kind commute, unless the kind is None


def value(expression, state):
    kind = type(expression)
    if kind is tuple:
        return OPERATORS[expression[0]](*[value(operand, state) for operand in expression[1:]])
    return state[expression] if kind is str else expression


@functools.lru_cache(4096)
def mentioned(expression):
    if type(expression) is tuple:
        return frozenset().union(*map(mentioned, expression[1:]))
    return frozenset([expression] if type(expression) is str else [])


def settled(expression, static):
    """The value that the static fluents alone give an expression, or None."""
    if type(expression) is not tuple:
        return static.get(expression) if type(expression) is str else expression
    symbol, values = expression[0], [settled(operand, static) for operand in expression[1:]]
    if None not in values:
        return OPERATORS[symbol](*values)
    if symbol == "IMPLIES":
        return True if values[0] is False or values[1] is True else None
    decisive = {"AND": False, "OR": True}.get(symbol)
    return decisive if decisive in values else None


def applied(changes, state):
    """The state after changes that happen together, or None if they clash. An actor's add beats its own delete."""
    after, assigned, increased = dict(state), defaultdict(dict), set()
    for actor, change in changes:
        if not value(change.guard, state):
            continue
        amount, by_actor = value(change.amount, state), assigned[change.fluent]
        if change.adds:
            after[change.fluent] += amount
            increased.add(change.fluent)
        elif by_actor.setdefault(actor, amount) != amount:
            if not isinstance(amount, bool):
                return None
            by_actor[actor] = True
    for fluent, by_actor in assigned.items():
        if len(set(by_actor.values())) + (fluent in increased) > 1:
            return None
        after[fluent] = next(iter(by_actor.values()), after[fluent])
    return after


def works_in_some_order(changes, reads, before):
    """Whether the actors of an instant can take turns, each reading what it reads before the instant."""

    def seen(actor, state):
        own = [change for who, change in changes if who == actor]
        amounts = [value(change.amount, state) if value(change.guard, state) else None for change in own]
        return amounts, [value(read, state) for who, read in reads if who == actor]

    def search(state, left):
        return not left or any(
            search(applied([pair for pair in changes if pair[0] == actor], state), left - {actor})
            for actor in left
            if seen(actor, state) == seen(actor, before)
        )

    actors = {actor for actor, _ in changes}
    return len(actors) < 2 or search(before, actors)


class Simulation:
    """`fault` says what is wrong with the runs, if anything. Their durations are left to the caller, with `domains`."""

    def __init__(self, sketch, runs=None):
        self.sketch, self.runs = sketch, sketch.runs if runs is None else runs
        self.changes, self.reads, self.needs = defaultdict(list), defaultdict(list), []
        for actor, (start, act, lasts) in enumerate([Run(0, sketch.world, math.inf), *self.runs]):
            ends = start, start + lasts
            for change in act.changes:
                self.changes[ends[change.when.from_end] + change.when.delay].append((actor, change))
            for need in act.needs:
                first = ends[need.first.from_end] + need.first.delay
                self.needs.append((first, ends[need.last.from_end] + need.last.delay, actor, need))
                if actor and not need.left_open:
                    self.reads[first].append((actor, need.condition))
            if act.stretch:
                self.reads[start].append((actor, act.stretch[0]))
        self.history = [(-math.inf, sketch.initial)]
        self.fault = self._effects_fault() or self._conditions_fault() or self._closeness_fault()

    def before(self, time):
        return next(state for since, state in reversed(self.history) if since < time)

    def domains(self):
        """By run, the bounds of its duration in the state where it starts."""
        for start, act, _ in self.runs:
            more = self.before(start)[act.stretch[0]] * act.stretch[1] if act.stretch else 0
            yield act.bounds and (act.bounds[0] + more, act.bounds[1] + more)

    def _effects_fault(self):
        if min([*self.changes, *(need[0] for need in self.needs), *(run.start for run in self.runs)], default=0) < 0:
            return "something happens before time 0"
        state = self.sketch.initial
        for time in sorted(self.changes):
            after = applied(self.changes[time], state)
            if after is None or not works_in_some_order(self.changes[time], self.reads.get(time, ()), state):
                return f"the events at {time} work in no order"
            self.history.append((time, state := after))
        return None

    def _conditions_fault(self):
        sketch, history = self.sketch, self.history
        for time, state in history:
            if not all(lower <= state[fluent] <= upper for fluent, (lower, upper) in sketch.limits.items()):
                return f"a fluent leaves its bounds at {time}"
            if not all(value(condition, state) for condition in sketch.always):
                return f"an invariant fails at {time}"
        for first, last, _, need in self.needs:
            states = [] if need.left_open else [self.before(first)]
            if first < last:
                states.append(next(state for since, state in reversed(history) if since <= first))
                states += [state for since, state in history if first < since < last]
            if not all(value(need.condition, state) for state in states):
                return f"{need.condition} fails between {first} and {last}"
        return next((f"the goal {goal} fails" for goal in sketch.goals if not value(goal, history[-1][1])), None)

    def _closeness_fault(self):
        strict, epsilon = self.sketch.strict, self.sketch.epsilon
        for fluent, touches in self._touches().items() if strict or epsilon else ():
            for one, other in itertools.combinations(touches, 2):
                gap = abs(one.time - other.time)
                if (0 < gap < epsilon) if gap else (strict and one.point != other.point):
                    commute = one.kind is not None and one.kind == other.kind
                    if not commute and (one.point[0] or other.point[0]):
                        return f"events at {one.time} and {other.time} interfere on {fluent}"
        return None

    def _touches(self):
        """Without `strict`, an expression that has a static fluent may come to a constant, so it is left out."""
        touches, strict = defaultdict(list), self.sketch.strict
        changing = {change.fluent for changes in self.changes.values() for _, change in changes}
        static = {fluent: initial for fluent, initial in self.sketch.initial.items() if fluent not in changing}

        def read(time, point, expression):
            if strict or mentioned(expression) <= changing:
                for fluent in mentioned(expression):
                    touches[fluent].append(Touch(time, point, "read"))

        for first, _, actor, need in self.needs:
            if actor and not need.left_open:
                read(first, (actor, need.first.from_end), need.condition)
        for actor, (start, act, _) in enumerate(self.runs, 1):
            read(start, (actor, False), act.stretch and act.stretch[0])
        for time, changes in self.changes.items():
            state = self.before(time)
            for actor, (when, fluent, adds, amount, guard) in changes:
                if settled(guard, static) is False:  # an effect that can never apply reads nothing
                    continue
                read(time, point := (actor, when.from_end), guard)
                if value(guard, state):
                    read(time, point, amount)
                    same = ("sets", value(amount, state)) if isinstance(amount, bool) or not strict else None
                    touches[fluent].append(Touch(time, point, "adds" if adds else same))
        return touches
