"""Small problems with their plans, written in a line or two each."""

from fractions import Fraction

from unified_planning.model import (
    DurativeAction,
    EndTiming,
    GlobalStartTiming,
    InstantaneousAction,
    OpenTimeInterval,
    Problem,
    StartTiming,
)
from unified_planning.plans import ActionInstance, TimeTriggeredPlan
from unified_planning.shortcuts import BoolType, IntType

import up_stnu
from tests.programs import ROOT

START, END = StartTiming(), EndTiming()
OVER_ALL = OpenTimeInterval(START, END)


def number(text):
    return Fraction(str(text))


def add_amount(action, when, fluent, amount):
    """The framework lets no negative amount be added to a fluent that cannot be negative."""
    if isinstance(amount, int) and amount < 0:
        action.add_decrease_effect(when, fluent, -amount)
    else:
        action.add_increase_effect(when, fluent, amount)


class Story:
    """A problem with the facts `p` and `q`, and a plan that grows with it. `story["a"]` is a step's instance."""

    def __init__(self, p=False, q=False):
        self.problem = Problem("story")
        self.p, self.q = self.fluent("p", BoolType(), p), self.fluent("q", BoolType(), q)
        self.timed = []

    def fluent(self, name, kind, initial=None, **parameters):
        return self.problem.add_fluent(name, kind, default_initial_value=initial, **parameters)

    def action(self, name, duration, at=None, lasts=None, needs=(), sets=(), adds=()):
        """`duration` is a number or a pair; the step lasts the shortest unless told."""
        action = DurativeAction(name)
        lower, upper = duration if isinstance(duration, tuple) else (duration, duration)
        action.set_closed_duration_interval(lower, upper)
        for when, condition in needs:
            action.add_condition(when, condition)
        for effect in sets:
            action.add_effect(*effect)
        for effect in adds:
            add_amount(action, *effect)
        self.problem.add_action(action)
        if at is not None:
            self.step(action, at, lower if lasts is None else lasts)
        return action

    def instant(self, name, at):
        action = InstantaneousAction(name)
        self.problem.add_action(action)
        self.step(action, at, None)
        return action

    def step(self, action, at, lasts, *arguments):
        instance = ActionInstance(action, arguments)
        self.timed.append((number(at), instance, None if lasts is None else number(lasts)))
        return instance

    def at(self, time, fluent, value):
        self.problem.add_timed_effect(GlobalStartTiming(number(time)), fluent, value)

    @property
    def plan(self):
        return TimeTriggeredPlan(list(self.timed))

    def validate(self, **params):
        return up_stnu.validate(self.problem, self.plan, **params)

    def __getitem__(self, name):
        return next(instance for _, instance, _ in self.timed if instance.action.name == name)


def verdict(result):
    """The makespan if VALID; the blamed names and the shortfall for a conflict; else the status."""
    if result.conflict:
        return sorted(instance.action.name for instance in result.conflict.actions), result.conflict.shortfall
    return result.guaranteed_makespan if result else result.status.name


def taxi(closes):
    story = Story(p=True)
    story.action("ride", (15, 30), 0, needs=[(END, story.p)])
    story.at(closes, story.p, False)
    return story


def example_taxi():
    """The problem and the plan of examples/taxi."""
    folder = ROOT / "examples" / "taxi"
    problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
    return problem, up_stnu.read_plan(problem, folder / "taxi.plan")


def relay():
    story = Story()
    story.action("a", (5, 10), 0, sets=[(END, story.p, True)])
    story.action("b", 2, 5.01, needs=[(START, story.p)])
    story.action("idle", (1, 3), 0)
    return story


def match(longest):
    story = Story()
    story.action("light", 6, 0, sets=[(START, story.p, True), (END, story.p, False)])
    story.action("mend", (2, longest), 0.01, needs=[(OVER_ALL, story.p)])
    return story


def bakery(longest):
    story = Story()
    story.action("bake", (10, longest), 0, needs=[(END, story.p)])
    story.action("attend", 4, 9, sets=[(START, story.p, True), (END, story.p, False)])
    return story


def tally(counting):
    story = Story()
    effect = {"adds": [(END, story.fluent("n", IntType(), 0), 1)]} if counting else {"sets": [(END, story.p, True)]}
    story.action("a", (1, 10), 0, 1, **effect)
    story.action("b", (1, 10), 0, 2, **effect)
    return story


def never_true():
    story = Story()
    story.action("a", 2, 1, needs=[(OVER_ALL, story.p)])
    return story


def borrowers(second_start):
    story = Story()
    stock = story.fluent("stock", IntType(0, 1), 1)
    for name, start in (("a", 0), ("b", second_start)):
        story.action(name, (2, 3), start, adds=[(END, stock, 1)]).add_decrease_effect(START, stock, 1)
    return story
