"""A certificate in the plan's own terms: the actions to blame, and the chain of constraints that cannot all hold."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import Certificate, EdgeKind, UsedEdge
from up_stnu.plans.checking.endings import Breached, Conflicted, Late, Validation
from up_stnu.plans.conflicts.breach import failure_of
from up_stnu.plans.conflicts.explanation import Account, Explanation, awaited, clause, may_take
from up_stnu.plans.model.expressions import show_expression
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.script import Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, Instance, Step, identity, is_end, step_of
from up_stnu.plans.model.trace import Access, owner
from up_stnu.plans.translation.causes import Limit, Reason, Timing, Why, without_hubs
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation
from up_stnu.plans.values.variation import Breach
from up_stnu.wrapping import fitted

_EXTREMES = {EdgeKind.UPPER_CASE: "longest", EdgeKind.LOWER_CASE: "shortest"}


@dataclass(frozen=True)
class ConflictStep:
    """One constraint of the chain: ``target - source <= bound``, between points of the result's network.

    `cause` is a sentence. `kind` is one of ``"longest"`` and ``"shortest"`` (an uncertain duration at that bound),
    ``"duration"``, ``"ordering"``, ``"origin"``, ``"planned start"``, ``"end"``, ``"deadline"``, ``"plan constraint"``,
    ``"decision"``, ``"value"``.
    """

    kind: str
    cause: str
    actions: tuple[Instance, ...]
    fluent: str | None
    source: Point
    target: Point
    bound: Fraction
    uses: int

    def __str__(self) -> str:
        return fitted(self.sentence)

    @property
    def sentence(self) -> str:
        return self.cause if self.uses == 1 else f"{self.cause} ({self.uses} times)"


@dataclass(frozen=True)
class Conflict:
    """`actions` are in the order of their planned starts, and `steps` run forwards in time."""

    actions: tuple[Instance, ...]
    shortfall: Fraction
    steps: tuple[ConflictStep, ...]
    account: Account = field(repr=False)

    def __str__(self) -> str:
        return str(self.account)


def conflict_of(validation: Validation) -> Conflict | None:
    if isinstance(validation, Breached):
        return of_breach(validation.breach, validation.translation)
    if not isinstance(validation, Conflicted):
        return None
    return of_certificate(validation.certificate, validation.translation, critical=isinstance(validation, Late))


def of_certificate(certificate: Certificate, translation: Translation, critical: bool = False) -> Conflict:
    """A `critical` one is of a chain that sets the guaranteed makespan."""
    steps, shortfall = translation.trace.steps, -certificate.length
    reader = Reader(translation)
    edges = forwards(list(without_hubs(certificate.edges)), lambda edge: edge.target == ORIGIN_NAME)
    chain = tuple(map(reader.step, edges))
    late = any(step.kind == Limit.DEADLINE.value for step in chain)
    blamed = sorted(reader.blamed, key=lambda index: (steps[index].start, index))
    account = reader.explanation.account(blamed, shortfall, late, critical)
    return Conflict(instances_of(steps[index] for index in blamed), shortfall, chain, account)


def forwards(cycle: Sequence[UsedEdge], is_beginning: Callable[[UsedEdge], bool]) -> list[UsedEdge]:
    """The cycle in the order of time, from its first beginning."""
    edges = list(reversed(cycle))  # an edge that says "after" points back in time
    first = next((i for i, edge in enumerate(edges) if is_beginning(edge)), 0)
    return edges[first:] + edges[:first]


def instances_of(steps: Iterable[Step]) -> tuple[Instance, ...]:
    """Each once, in the order of their planned starts."""
    return tuple({identity(s.instance): s.instance for s in sorted(steps, key=lambda s: s.start)}.values())


def steps_on(edge: Edge | UsedEdge, translation: Translation) -> dict[int, Step]:
    points = translation.step_points
    indices = (step_of(points[name]) for name in (edge.target, edge.source) if name in points)
    return {index: translation.trace.steps[index] for index in indices}


def step_for(
    edge: UsedEdge, translation: Translation, kind: str, cause: str, fluent: str | None = None
) -> ConflictStep:
    actions = tuple(step.instance for step in steps_on(edge, translation).values())
    return ConflictStep(kind, cause, actions, fluent, edge.source, edge.target, edge.weight, edge.uses)


def event_name(point: Point, translation: Translation) -> str | None:
    """None unless it is the start or the end of a step."""
    if (number := translation.step_points.get(point)) is None:
        return None
    return f"the {'end' if is_end(number) else 'start'} of {translation.trace.steps[step_of(number)]}"


def of_breach(breach: Breach, translation: Translation) -> Conflict:
    steps, chain = translation.trace.steps, []
    blamed = sorted(breach.durations, key=lambda index: (steps[index].start, index))
    for index in blamed:
        start, end = translation.ends_of(index)
        lasts, duration = breach.durations[index], translation.durations[index]
        assert duration
        kind = "longest" if lasts == duration.upper else "shortest" if lasts == duration.lower else Limit.LASTS.value
        edge = (end, start, -Fraction(lasts)) if kind == "longest" else (start, end, Fraction(lasts))
        cause = f"{steps[index]} {may_take(kind, lasts)}"
        chain.append(ConflictStep(kind, cause, (steps[index].instance,), None, *edge, 1))
    subject, failure = failure_of(breach, translation.trace)
    explanation, shortfall = Explanation(translation), Fraction(breach.shortfall)
    kinds = dict(zip(blamed, (step.kind for step in chain), strict=True))
    can = f"miss by {show(shortfall, UP)} in"
    if not shortfall:
        is_bound = surplus(breach.check.condition) is not None
        can = "reach a strict bound on" if is_bound else "break the condition on"
    headline = f"the {explanation.words.plan} can {can} {subject}"
    account = explanation.account_of_breach(headline, kinds, breach.durations, failure)
    chain.append(ConflictStep("value", failure, (), subject, ORIGIN_NAME, ORIGIN_NAME, -shortfall, 1))
    return Conflict(instances_of(steps[index] for index in blamed), shortfall, tuple(chain), account)


class Reader:
    """Reads edges one by one, and gathers what the report needs."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.trace = translation, translation.trace
        self.points = translation.step_points
        self.explanation = Explanation(translation)
        self.blamed: set[int] = set()

    def step(self, edge: UsedEdge) -> ConflictStep:
        self.blamed.update(steps_on(edge, self.translation))
        if not isinstance(edge.tag, Reason):
            kind = _EXTREMES.get(edge.kind, edge.tag.limit.value)
            return step_for(edge, self.translation, kind, self._timing(edge.tag, edge))
        fluent = show_expression(edge.tag.subject, self.trace.names) if edge.tag.subject else None
        return step_for(edge, self.translation, "ordering", self._ordering(edge.tag, edge.weight), fluent)

    def _ordering(self, reason: Reason, weight: Fraction) -> str:
        earlier, later = reason.earlier, reason.later
        assert earlier and later
        self.explanation.note_ordering(reason)
        gap = Fraction(later.moment.offset - earlier.moment.offset, self.trace.ticks) - weight
        if reason.why is Why.HANDOVER:
            waits = f"{owner(later.moment, self.trace.steps) or 'a timed event'} {awaited(reason, self.trace)}"
            return f"{waits}, and {show(gap)} more" if gap else waits
        relation = f"at least {show(gap)} later" if gap else "no sooner"
        cause = f"{self._event(earlier, reason)}; {relation}, {self._event(later, reason)}"
        if reason.why is Why.EMPTY_INTERVAL:
            return f"{cause}: it does not hold, so that interval must stay empty"
        if reason.why is Why.MUTEX:
            return f"{cause}: at one instant, all those events might work in no order"
        if reason.why is Why.TIE:
            return f"{cause}: they are simultaneous in the {self.explanation.words.plan}, and must stay so"
        return f"{cause}: they keep their order while it must hold" if reason.why is Why.INSIDE else cause

    def _event(self, access: Access, reason: Reason) -> str:
        subject = owner(access.moment, self.trace.steps) or "a timed event"
        return f"{subject} {clause(access, reason, self.trace)}"

    def _timing(self, timing: Timing, edge: UsedEdge) -> str:
        amount, index, words = show(abs(edge.weight)), timing.step, self.explanation.words
        name = f"the {words.plan}" if index is None else self.trace.steps[index]
        causes = {
            Limit.AFTER_ORIGIN: f"{name} does nothing before time 0",
            Limit.ENDS: f"the {words.plan} is not over until {name} is",
            Limit.DEADLINE: f"every {words.action} must have ended by {amount}",
        }
        if timing.limit not in (Limit.LASTS, Limit.DECISION, Limit.PLANNED_START):
            return causes.get(timing.limit) or self._stated(edge)
        assert index is not None
        if timing.limit is Limit.DECISION:
            self.blamed.add(index)
            side = "end" if is_end(self.points.get(edge.source) or self.points[edge.target]) else "start"
            self.explanation.decided[index] = f"must settle its {side} {amount} ahead"
            return f"{name} acts {amount} before its {side}, which must be settled by then"
        if timing.limit is Limit.PLANNED_START:
            self.explanation.pinned.add(index)
            return f"{name} starts no {'sooner' if edge.source in self.points else 'later'} than {amount}"
        if kind := _EXTREMES.get(edge.kind):
            self.explanation.extremes[kind].add(index)
            return f"{name} {may_take(kind, abs(edge.weight))}"
        limit = "at least" if is_end(self.points[edge.source]) else "at most"
        self.explanation.limits[index].add(limit)
        return f"{name} takes {limit} {amount}"

    def _stated(self, edge: UsedEdge) -> str:
        ends, amount = (edge.source, edge.target), show(abs(edge.weight))
        if self.translation.rules.scheduling:
            source, target = (self.points.get(name, ORIGIN) for name in ends)
            stated = show_stated(Stated(source, target, edge.weight), self.trace.steps)
            place = 0 if edge.weight > 0 else len(self.explanation.stated)  # a limit says more than a precedence
            self.explanation.stated.insert(place, ("the problem", f"needs that {stated}"))
            return stated
        first, second = (event_name(name, self.translation) or "its start" for name in ends)
        later, limit, earlier = (second, "at most", first) if edge.weight > 0 else (first, "at least", second)
        stated = f"puts {later} {limit} {amount} after {earlier}"
        self.explanation.stated.append(("the plan", stated))
        return f"the plan {stated}"
