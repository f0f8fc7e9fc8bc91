"""A plan as plain data, and a simulator of whole states that shares nothing with the product.

An expression is a constant, a fluent's name, or a tuple of an operator and its operands. An undefined value is None.
"""

import functools
import itertools
import math
import operator
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

TICKS = 24_000  # in a unit of the problem's time
DURATION, FLOWING = "?duration", "x"  # the latter is the one fluent that can change continuously
OPERATORS = {
    "AND": lambda *values: False if False in values else None if None in values else True,
    "OR": lambda *values: True if True in values else None if None in values else False,
    "NOT": operator.not_,
    "IMPLIES": lambda premise, conclusion: OPERATORS["OR"](conclusion, None if premise is None else not premise),
    "EQUALS": operator.eq,
    "LE": operator.le,
    "LT": operator.lt,
    "PLUS": lambda *values: sum(values),
    "TIMES": operator.mul,
}
CONNECTIVES = ("AND", "OR", "IMPLIES")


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


class Flow(NamedTuple):
    first: When
    last: When
    rate: object


class Rule(NamedTuple):
    """A constraint of PDDL 3."""

    word: str
    times: tuple
    conditions: tuple


@dataclass(eq=False)
class Act:
    name: str
    bounds: tuple | None = None  # of its duration; None if it is instantaneous
    opened: tuple = (False, False)
    stretch: tuple | None = None  # a fluent, and the time that each unit of it adds to the bounds
    stretched: tuple = (True, True)  # which of the bounds
    changes: list = field(default_factory=list)
    needs: list = field(default_factory=list)
    flows: list = field(default_factory=list)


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
    rules: list = field(default_factory=list)
    strict: bool = False
    epsilon: int = 0  # if one is stated


class Touch(NamedTuple):
    time: int
    point: tuple
    kind: object  # two touches of one kind commute, unless the kind is None


def value(expression, state):
    kind = type(expression)
    if kind is tuple:
        values = [value(operand, state) for operand in expression[1:]]
        return OPERATORS[expression[0]](*values) if expression[0] in CONNECTIVES or None not in values else None
    return state[expression] if kind is str else expression


def lasting(expression, ticks):
    """The expression with a number in place of the duration."""
    if type(expression) is tuple and DURATION in mentioned(expression):
        return expression[0], *(lasting(operand, ticks) for operand in expression[1:])
    return Fraction(ticks, TICKS) if expression == DURATION else expression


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
        if (applies := value(change.guard, state)) is False:
            continue
        amount, by_actor = value(change.amount, state), assigned[change.fluent]
        if applies is None or amount is None or (change.adds and state[change.fluent] is None):
            return None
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
            if state and seen(actor, state) == seen(actor, before)
        )

    actors = {actor for actor, _ in changes}
    return len(actors) < 2 or search(before, actors)


def obeys(word, limit, seen):
    """PDDL 3's definitions. `seen` has the time of each state, and the truth of the rule's conditions in it."""
    asking = [index for index, (_, first, *_) in enumerate(seen) if first]
    if word in ("sometime", "within"):
        return any(seen[index][0] <= limit for index in asking)
    if word == "at-most-once":
        return not asking or asking[-1] - asking[0] < len(asking)
    if word == "sometime-before":
        return all(any(second for *_, second in seen[:index]) for index in asking)
    return all(any(second and time - seen[index][0] <= limit for time, _, second in seen[index:]) for index in asking)


class Simulation:
    """`fault` says what is wrong with the runs, if anything. Their durations are left to the caller, with `domains`."""

    def __init__(self, sketch, runs=None):
        self.sketch, self.runs = sketch, sketch.runs if runs is None else runs
        self.changes, self.reads, self.needs = defaultdict(list), defaultdict(list), []
        self.flows, self.slopes = [], {}  # the slopes are by the times in the history
        self._is_flowing = any(run.act.flows for run in self.runs)
        for actor, run in enumerate([Run(0, sketch.world, math.inf), *self.runs]):
            self._schedule(actor, *run)
        for word, times, (condition, *_) in sketch.rules:
            if word.startswith("hold-"):
                self.needs.append((*(*times, math.inf)[:2], 0, Need(None, None, True, condition)))
        self.history = [(-math.inf, sketch.initial)]
        self.fault = self._effects_fault() or self._conditions_fault() or self._rules_fault() or self._closeness_fault()

    def _schedule(self, actor, start, act, lasts):
        """While something can flow, each event of an action is in the history, whether or not it changes anything."""

        def at(when):
            time = (start + lasts if when.from_end else start) + when.delay
            if actor and self._is_flowing:
                self.changes.setdefault(time, [])
            return time

        at(AT_START), at(AT_END)
        for change in act.changes:
            bound = change._replace(amount=lasting(change.amount, lasts), guard=lasting(change.guard, lasts))
            self.changes[at(change.when)].append((actor, bound))
        self.flows += [Flow(at(first), at(last), lasting(rate, lasts)) for first, last, rate in act.flows]
        for need in act.needs:
            parts = [need._replace(condition=lasting(need.condition, lasts))]
            last = (start + lasts if need.last.from_end else start) + need.last.delay
            if self._is_flowing and FLOWING in mentioned(need.condition) and at(need.last) < math.inf:
                is_closed = need.first != need.last and not (actor and need.left_open)
                parts += [Need(need.last, need.last, False, parts[0].condition)] * is_closed
            for part in parts:
                self.needs.append((at(part.first), last, actor, part))
                if actor and not part.left_open:
                    self.reads[at(part.first)].append((actor, part.condition))
        if act.stretch:
            self.reads[start].append((actor, act.stretch[0]))

    def before(self, time):
        since, state = next(entry for entry in reversed(self.history) if entry[0] < time)
        slope = self.slopes.get(since)
        return {**state, FLOWING: state[FLOWING] + slope * (time - since)} if slope else state

    def between(self, first, last):
        """The states of an open interval. A flowing value is only ever compared with whole numbers."""
        inside = [(since, state) for since, state in self.history if first < since < last]
        yield from (state for _, state in inside)
        for begin, end in itertools.pairwise([first, *(since for since, _ in inside), last]):
            yield (middle := self.before(Fraction(begin + end, 2) if end < math.inf else end))
            if self.flows and end < math.inf:
                reached = self.before(end)
                yield from [reached] * (end < last)
                if reached[FLOWING] != middle[FLOWING]:
                    low, high = sorted([reached[FLOWING], 2 * middle[FLOWING] - reached[FLOWING]])
                    wholes = range(math.floor(low) + 1, math.ceil(high))
                    halves = (Fraction(a + b, 2) for a, b in itertools.pairwise([low, *wholes, high]))
                    yield from ({**middle, FLOWING: level} for level in (*wholes, *halves))

    def domains(self):
        """By run, the bounds of its duration in the state where it starts."""
        for start, act, _ in self.runs:
            more = self.before(start)[act.stretch[0]] * act.stretch[1] if act.stretch else 0
            yield act.bounds and (act.bounds[0] + more * act.stretched[0], act.bounds[1] + more * act.stretched[1])

    def _effects_fault(self):
        if min([*self.changes, *(need[0] for need in self.needs), *(run.start for run in self.runs)], default=0) < 0:
            return "something happens before time 0"
        if any(flow.last < flow.first for flow in self.flows):
            return "a continuous effect ends before it begins"
        for time in sorted(self.changes):
            after = applied(self.changes[time], state := self.before(time))
            if after is None or not works_in_some_order(self.changes[time], self.reads.get(time, ()), state):
                return f"the events at {time} work in no order"
            self.history.append((time, after))
            for first, last, rate in self.flows:
                if first <= time < last:
                    if value(rate, after) is None or (first < time and value(rate, after) != value(rate, state)):
                        return f"a rate is undefined or changes at {time}"
                    self.slopes[time] = self.slopes.get(time, 0) + Fraction(value(rate, after), TICKS)
        return None

    def _conditions_fault(self):
        sketch, history = self.sketch, self.history
        for time, state in history:
            if not all(lower <= state[fluent] <= upper for fluent, (lower, upper) in sketch.limits.items()):
                return f"a fluent leaves its bounds at {time}"
        for condition in sketch.always:
            if not all(value(condition, state) for state in self.between(-1, math.inf)):
                return f"the invariant {condition} fails"
        for first, last, actor, need in self.needs:
            states = [] if need.left_open else [self.before(first)]
            if first < last:
                states += self.between(first, last)
                states += [] if actor else [dict(history).get(first) or self.before(first)]
            if not all(value(need.condition, state) for state in states):
                return f"{need.condition} fails between {first} and {last}"
        return next((f"the goal {goal} fails" for goal in sketch.goals if not value(goal, history[-1][1])), None)

    def _rules_fault(self):
        for rule in self.sketch.rules:
            seen = [(max(time, 0), *(value(c, state) for c in rule.conditions)) for time, state in self.history]
            if not rule.word.startswith("hold-") and not obeys(rule.word, min(rule.times, default=math.inf), seen):
                return f"{rule} is broken"
        return None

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
        changing |= {FLOWING} if self.flows else set()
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
