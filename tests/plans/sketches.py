"""Random plans that are valid as written, with the params to validate them by.

Each is grown as plain data, on a coarse grid so that many events coincide, and only then built for the framework.
"""

from fractions import Fraction
from typing import NamedTuple

from unified_planning.model import (
    DurationInterval,
    DurativeAction,
    EndTiming,
    GlobalEndTiming,
    GlobalStartTiming,
    InstantaneousAction,
    Problem,
    StartTiming,
    TimeInterval,
    TimepointKind,
)
from unified_planning.plans import ActionInstance, STNPlan, STNPlanNode, TimeTriggeredPlan
from unified_planning.shortcuts import LE, LT, And, BoolType, Equals, Implies, IntType, Not, Or, Plus, RealType, Times

from tests.plans.simulator import (
    AT_END,
    AT_START,
    DURATION,
    FLOWING,
    TICKS,
    Act,
    Change,
    Need,
    Run,
    Simulation,
    Sketch,
    When,
    mentioned,
)
from up_stnu.plans.model import extensions

FACTS = ("p", "q", "r")
BUILDERS = {"AND": And, "OR": Or, "NOT": Not, "IMPLIES": Implies, "EQUALS": Equals, "LE": LE, "PLUS": Plus}
BUILDERS |= {"LT": LT, "TIMES": Times}


def in_time(ticks):
    return ticks // TICKS if ticks % TICKS == 0 else Fraction(ticks, TICKS)


def in_ticks(time):
    whole, rest = divmod(time.numerator * TICKS, time.denominator)
    return time * TICKS if rest else whole


class Grower:
    """Adds effects and conditions at random, and keeps those with which the plan stays valid.

    `n` is a counter and `m` a bounded resource. With `pddl`, it keeps to what PDDL 2.1 with timed literals can say.
    """

    def __init__(self, rng, pddl=False, conditional=0.15):
        self.rng, self.pddl, self.conditional = rng, pddl, conditional
        self.discrete = not pddl and rng.random() < 0.2
        self.unit = TICKS if pddl or self.discrete or rng.random() < 0.85 else TICKS // 2000
        self.grid = 1 if self.discrete or rng.random() < 0.5 else 2  # on halves, fewer events coincide
        self.offsets = not pddl and rng.random() < 0.5
        self.capacity = rng.randint(1, 3)
        initial = {fact: rng.random() < 0.5 for fact in FACTS}
        self.sketch = Sketch({**initial, "n": rng.choice([0, 0, 2, 3]), "m": rng.randint(1, self.capacity)})
        self.sketch.limits = {} if pddl else {"m": (0, self.capacity)}
        self.sketch.strict = pddl or rng.random() < 0.3
        if not pddl and rng.random() < 0.3:
            self.sketch.epsilon = self.unit * rng.choice([2, 2, 4] if self.discrete else [1, 1, 2, 3]) // 2
        self.facts = FACTS[: rng.randint(1, 3)]
        self.numeric = rng.choice([0, 0.3, 0.3, 1])  # the share of effects and conditions that are on numbers

    def grow(self):
        rng, size = self.rng, self.rng.randint(2, 7)
        for index in range(size):
            self.add_act(f"a{index}", size)
        writers = rng.choices([self.effect, self.loan, self.timed_effect], [7, 2, 1], k=rng.randint(2, 2 * size + 2))
        readers = rng.choices([self.condition, self.demand, self.stretch], [16, 4, 1], k=rng.randint(2, 3 * size))
        for addition in writers + readers:
            addition(rng.choice(self.sketch.runs).act)
        return self.sketch

    def time(self, most):
        return self.rng.randint(0, most * self.grid) * self.unit // self.grid

    def add_act(self, name, horizon):
        rng, unit = self.rng, self.unit
        act, lasts = Act(name), 0
        if rng.random() < 0.88:
            lasts = self.time(3) + unit * (self.pddl or rng.random() < 0.5)
            below, above = rng.choice([(0, 0), (0, 1), (1, 1), (0, 3), (2, 0), (2, 2)])
            act.bounds = max(unit * self.pddl, lasts - below * unit), lasts + above * unit
            act.opened = tuple(not self.pddl and end != lasts and rng.random() < 0.2 for end in act.bounds)
        for _ in range(1 + (rng.random() < 0.15)):
            self.sketch.runs.append(Run(self.time(horizon + 2) + unit * self.pddl, act, lasts))

    def attempt(self, *additions):
        for place, item in additions:
            place.append(item)
        slots = [[change[:2] for change in place] for place, item in additions if isinstance(item, Change)]
        if any(len(set(taken)) < len(taken) for taken in slots) or Simulation(self.sketch).fault:
            for place, _ in additions:
                place.pop()

    def when(self, act):
        if not act.bounds:
            return AT_START
        delay = self.rng.choice([0, 0, 0, 1, -1, -1, 2, -2, -3]) * self.unit if self.offsets else 0
        return When(self.rng.random() < 0.55, delay)

    def formula(self, depth=2):
        rng = self.rng
        if depth and rng.random() < 0.35:
            symbol = rng.choice(["OR", "OR", "OR", "AND", "IMPLIES"])
            left, right = self.formula(depth - 1), self.formula(depth - 1)
            # The framework's writer simplifies, and cannot write what comes to a constant.
            return left if self.pddl and mentioned(left) & mentioned(right) else (symbol, left, right)
        atom = rng.choice(self.facts)
        if rng.random() < self.numeric:
            amount, level = rng.choice(["n", "n", "m", ("PLUS", "n", "m")]), rng.randint(0, 3)
            atom = rng.choice([("LE", level, amount), ("LE", amount, level), ("EQUALS", amount, level)])
        return ("NOT", atom) if rng.random() < 0.35 else atom

    def effect(self, act):
        rng = self.rng
        what = rng.choice(self.facts), False, rng.random() < 0.65
        if rng.random() < self.numeric:
            steps = [(rng.choice("nnm"), True, rng.choice([1, -1]))] * 4
            what = rng.choice([*steps, ("n", True, rng.choice([2, -2, "m"])), ("n", False, rng.choice([1, 1, 2, "m"]))])
        when, guard = self.when(act), self.formula(1) if rng.random() < self.conditional else True
        self.attempt((act.changes, Change(when, *what, guard)))

    def loan(self, act):
        """Take something at the start and give it back at the end, or provide it meanwhile."""
        rng = self.rng
        if not act.bounds:
            return
        if rng.random() < self.numeric:
            fluent, amount = rng.choice("nmm"), rng.choice([1, 1, rng.randint(1, self.capacity)])
            sign = rng.choice([1, 1, 1, -1])
            taken, back = (fluent, True, -sign * amount), (fluent, True, sign * amount)
            enough = ("LE", amount, fluent)
        else:
            fact, held = rng.choice(self.facts), rng.random() < 0.4
            taken, back, enough = (fact, False, held), (fact, False, not held), ("NOT", fact) if held else fact
        for borrower in dict.fromkeys([act, *(run.act for run in self.sketch.runs if rng.random() < 0.5)]):
            checks = [(borrower.needs, Need(AT_START, AT_START, False, enough))] * (rng.random() < 0.6)
            if borrower.bounds:
                changes = Change(AT_START, *taken), Change(AT_END, *back)
                self.attempt(*((borrower.changes, change) for change in changes), *checks)

    def timed_effect(self, _):
        rng, when = self.rng, When(False, self.time(12) + self.unit)
        counts = not self.pddl and rng.random() < self.numeric
        what = (rng.choice("nm"), True, rng.choice([1, -1])) if counts else (rng.choice(self.facts), False, True)
        if not counts and rng.random() < 0.5:
            what = what[0], False, False
        self.attempt((self.sketch.world.changes, Change(when, *what)))

    def condition(self, act):
        rng, first = self.rng, self.when(act)
        need = Need(first, first, False, self.formula())
        if act.bounds and rng.random() < 0.45:
            inset = [0, 0, self.unit * self.offsets, -self.unit * self.offsets]
            left_open = self.pddl or rng.random() < 0.7
            need = Need(When(False, rng.choice(inset)), When(True, rng.choice(inset)), left_open, need.condition)
        self.attempt((act.needs, need))

    def demand(self, _):
        rng, sketch, luck = self.rng, self.sketch, self.rng.random()
        if luck < 0.55 or self.pddl:
            self.attempt((sketch.goals, self.formula()))
        elif luck < 0.75:
            self.attempt((sketch.always, self.formula()))
        else:
            first = When(False, self.time(8))
            last = rng.choice([When(False, first.delay + 2 * self.unit), AT_END, first])
            self.attempt((sketch.world.needs, Need(first, last, first != last and rng.random() < 0.5, self.formula())))

    def stretch(self, act):
        """Make the duration depend on the resource."""
        if act.bounds and not act.stretch:
            before, bounds = list(Simulation(self.sketch).domains()), act.bounds
            start = next(run.start for run in self.sketch.runs if run.act is act)
            more = Simulation(self.sketch).before(start)["m"] * self.unit
            act.stretch, act.bounds = ("m", self.unit), (bounds[0] - more, bounds[1] - more)
            if (trial := Simulation(self.sketch)).fault or list(trial.domains()) != before:
                act.stretch, act.bounds = None, bounds


class Built:
    """A sketch as the framework's problem. `instances` are by run."""

    def __init__(self, sketch, discrete=False):
        self.sketch, self.problem = sketch, Problem("sketch")
        self.problem.discrete_time, self._encoder = discrete, extensions.Encoder(self.problem.environment)
        for name, initial in sketch.initial.items():
            kind = BoolType() if isinstance(initial, bool) else IntType(*sketch.limits.get(name, ()))
            kind = RealType() if initial is None or isinstance(initial, Fraction) else kind
            self.problem.add_fluent(name, kind, default_initial_value=initial)
        actions = {act: self._action(act) for act in dict.fromkeys(run.act for run in sketch.runs)}
        self.problem.add_actions(actions.values())
        self.instances = [ActionInstance(actions[run.act]) for run in sketch.runs]
        for change in sketch.world.changes:
            timing = GlobalStartTiming(in_time(change.when.delay))
            self._effect(self.problem, self.problem.add_timed_effect, [timing], change)
        for first, last, left_open, condition in sketch.world.needs:
            ends = (GlobalEndTiming() if end else GlobalStartTiming(in_time(delay)) for end, delay in (first, last))
            self.problem.add_timed_goal(TimeInterval(*ends, left_open), self._node(condition))
        for condition in sketch.always:
            self.problem.add_state_invariant(self._node(condition))
        for condition in sketch.goals:
            self.problem.add_goal(self._node(condition))
        for word, times, conditions in sketch.rules:
            parts = extensions.OPERATORS[word], list(map(in_time, times)), list(map(self._node, conditions))
            self.problem.trajectory_constraints.append(self._encoder.constraint(*parts))
        self.problem.add_fluents(self._encoder.fluents.values())

    def plan(self, runs=None):
        return TimeTriggeredPlan(
            [
                (Fraction(start, TICKS), instance, act.bounds and Fraction(lasts, TICKS))
                for (start, act, lasts), instance in zip(runs or self.sketch.runs, self.instances, strict=True)
            ]
        )

    def runs(self, plan):
        """The inverse of `plan`."""
        times = {instance: (start, lasts) for start, instance, lasts in plan.timed_actions}
        assert len(times) == len(self.instances)
        return [
            Run(in_ticks(times[instance][0]), run.act, in_ticks(times[instance][1] or 0))
            for run, instance in zip(self.sketch.runs, self.instances, strict=True)
        ]

    def _node(self, expression):
        if isinstance(expression, tuple):
            return BUILDERS[expression[0]](*map(self._node, expression[1:]))
        if expression == DURATION:
            return self._encoder.number(extensions.DURATION_NAME)
        return self.problem.fluent(expression)() if isinstance(expression, str) else expression

    def _action(self, act):
        def timing(when):
            return (EndTiming() if when.from_end else StartTiming()) + in_time(when.delay)

        action = DurativeAction(act.name) if act.bounds else InstantaneousAction(act.name)
        if act.bounds:
            ends = [in_time(bound) for bound in act.bounds]
            if act.stretch:
                more = self._node(act.stretch[0]) * in_time(act.stretch[1])
                ends = [more + end if grows else end for end, grows in zip(ends, act.stretched, strict=True)]
            ends = self.problem.environment.expression_manager.auto_promote(ends)
            action.set_duration_constraint(DurationInterval(*ends, *act.opened))
        for first, last, rate in act.flows:
            interval = TimeInterval(timing(first), timing(last))
            action.add_increase_continuous_effect(interval, self._node(FLOWING), self._node(rate))
        for change in act.changes:
            self._effect(action, action.add_effect, [timing(change.when)] if act.bounds else [], change)
        for first, last, left_open, condition in act.needs:
            if act.bounds:
                interval = TimeInterval(timing(first), timing(last), left_open, left_open)
                action.add_condition(interval, self._node(condition))
            else:
                action.add_precondition(self._node(condition))
        return action

    def _effect(self, owner, assign, timing, change):
        add, amount = owner.add_increase_effect if change.adds else assign, change.amount
        if change.adds and isinstance(amount, int) and amount < 0:
            add, amount = owner.add_decrease_effect, -amount
        add(*timing, self._node(change.fluent), self._node(amount), self._node(change.guard))


class Tie(NamedTuple):
    """A flexible plan's constraint. A point is a run's index and whether it is the end, or None for the origin."""

    first: tuple | None
    lower: int
    upper: int | None
    second: tuple


def time_at(runs, point):
    return 0 if point is None else runs[point[0]].start + runs[point[0]].lasts * point[1]


def random_ties(rng, runs, unit):
    """Constraints whose earliest schedule is the planned one."""
    ties, points = [], [None]
    for index in sorted(range(len(runs)), key=lambda index: runs[index].start):
        own = [(index, False), (index, True)][: 1 + bool(runs[index].act.bounds)]
        earlier = [point for point in points if time_at(runs, point) <= runs[index].start]
        for first, second in zip([rng.choice(earlier), own[0]], own, strict=False):
            gap = time_at(runs, second) - time_at(runs, first)
            ties.append(Tie(first, gap, gap + rng.randint(0, 4) * unit if rng.random() < 0.3 else None, second))
        points += own
    return ties


def flexible_plan(built, ties):
    def node(point):
        if point is None:
            return STNPlanNode(TimepointKind.GLOBAL_START)
        return STNPlanNode(TimepointKind.END if point[1] else TimepointKind.START, built.instances[point[0]])

    def bound(ticks):
        return None if ticks is None else Fraction(ticks, TICKS)

    return STNPlan([(node(tie.first), bound(tie.lower), bound(tie.upper), node(tie.second)) for tie in ties])
