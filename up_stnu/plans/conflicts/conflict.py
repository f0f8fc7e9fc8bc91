"""A certificate in the plan's own terms: the actions to blame, and the chain of constraints that cannot all hold."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.model.arrays import Point
from up_stnu.network.model.certificate import Certificate, EdgeKind, UsedEdge
from up_stnu.plans.checking.endings import Breached, Conflicted, Late, Validation
from up_stnu.plans.conflicts.breach import failure_of, subject_of
from up_stnu.plans.conflicts.explanation import Account, Explanation, awaited, clause, may_take
from up_stnu.plans.model.expressions import show_expression
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.script import Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, Instance, Step, identity, is_end, step_at, step_of
from up_stnu.plans.model.trace import Access, owner
from up_stnu.plans.translation.causes import Limit, Reason, Timing, Why, without_hubs
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation
from up_stnu.plans.values.variation import Breach
from up_stnu.wrapping import fitted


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
    edges = list(without_hubs(certificate.edges))[::-1]  # an edge that says "after" points back in time
    first = next((i for i, edge in enumerate(edges) if edge.target == translation.names[0]), 0)
    chain = tuple(reader.step(edge) for edge in edges[first:] + edges[:first])
    late = any(step.kind == Limit.DEADLINE.value for step in chain)
    blamed = sorted(reader.blamed, key=lambda index: (steps[index].start, index))
    account = reader.explanation.account(blamed, shortfall, late, critical)
    return Conflict(_instances_at(blamed, steps), shortfall, chain, account)


def _instances_at(indices: Iterable[int], steps: Sequence[Step]) -> tuple[Instance, ...]:
    return tuple({identity(steps[index].instance): steps[index].instance for index in indices}.values())


def of_breach(breach: Breach, translation: Translation) -> Conflict:
    steps, chain = translation.trace.steps, []
    blamed = sorted(breach.durations, key=lambda index: (steps[index].start, index))
    for index in blamed:
        (start, end), lasts, duration = (
            translation.ends_of(index),
            breach.durations[index],
            translation.durations[index],
        )
        assert duration
        kind = "longest" if lasts == duration.upper else "shortest" if lasts == duration.lower else Limit.LASTS.value
        edge = (end, start, -Fraction(lasts)) if kind == "longest" else (start, end, Fraction(lasts))
        cause = f"{steps[index]} {may_take(kind, lasts)}"
        chain.append(ConflictStep(kind, cause, (steps[index].instance,), None, *edge, 1))
    failure, subject = failure_of(breach, translation.trace), subject_of(breach, translation.trace)
    explanation, shortfall = Explanation(translation), Fraction(breach.shortfall)
    kinds = dict(zip(blamed, (step.kind for step in chain), strict=True))
    headline = f"the plan can miss by {show(shortfall, UP)} in {subject}"
    if not shortfall:
        is_bound = surplus(breach.check.condition) is not None
        headline = f"the plan can {'reach a strict bound on' if is_bound else 'break the condition on'} {subject}"
    account = explanation.account_of_breach(headline, kinds, breach.durations, failure)
    chain.append(ConflictStep("value", failure, (), subject, ORIGIN_NAME, ORIGIN_NAME, -shortfall, 1))
    return Conflict(_instances_at(blamed, steps), shortfall, tuple(chain), account)


class Reader:
    """Reads edges one by one, and gathers what the report needs."""

    def __init__(self, translation: Translation) -> None:
        self.translation, self.trace = translation, translation.trace
        self.points = translation.step_points
        self.explanation = Explanation(translation)
        self.blamed: set[int] = set()

    def step(self, edge: UsedEdge) -> ConflictStep:
        ends = (step_at(self.points[name]) for name in (edge.target, edge.source) if name in self.points)
        involved = [index for index in dict.fromkeys(ends) if index is not None]
        self.blamed.update(involved)
        fluent = None
        if isinstance(edge.tag, Reason):
            kind, cause = "ordering", self._ordering(edge.tag, edge.weight)
            fluent = show_expression(edge.tag.subject, self.trace.names) if edge.tag.subject else None
        else:
            kind, cause = self._timing(edge.tag, edge)
        actions = tuple(self.trace.steps[index].instance for index in involved)
        return ConflictStep(kind, cause, actions, fluent, edge.source, edge.target, edge.weight, edge.uses)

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
            return f"{cause}: they are simultaneous in the plan, and must stay so"
        return f"{cause}: they keep their order while it must hold" if reason.why is Why.INSIDE else cause

    def _event(self, access: Access, reason: Reason) -> str:
        subject = owner(access.moment, self.trace.steps) or "a timed event"
        return f"{subject} {clause(access, reason, self.trace)}"

    def _timing(self, timing: Timing, edge: UsedEdge) -> tuple[str, str]:
        amount, name = show(abs(edge.weight)), "the plan" if timing.step is None else self.trace.steps[timing.step]
        if timing.limit is Limit.LASTS:
            assert timing.step is not None
            if edge.kind in (EdgeKind.UPPER_CASE, EdgeKind.LOWER_CASE):
                kind = "longest" if edge.kind is EdgeKind.UPPER_CASE else "shortest"
                self.explanation.extremes[kind].add(timing.step)
                return kind, f"{name} {may_take(kind, abs(edge.weight))}"
            limit = "at least" if is_end(self.points[edge.source]) else "at most"
            self.explanation.limits[timing.step].add(limit)
            return Limit.LASTS.value, f"{name} takes {limit} {amount}"
        if timing.limit is Limit.DECISION:
            assert timing.step is not None
            self.blamed.add(timing.step)
            side = "end" if is_end(self.points.get(edge.source) or self.points[edge.target]) else "start"
            self.explanation.decided[timing.step] = f"must settle its {side} {amount} ahead"
            return Limit.DECISION.value, f"{name} acts {amount} before its {side}, which must be settled by then"
        if timing.limit is Limit.PLANNED_START:
            assert timing.step is not None
            self.explanation.pinned.add(timing.step)
            return (
                Limit.PLANNED_START.value,
                f"{name} starts no {'sooner' if edge.source in self.points else 'later'} than {amount}",
            )
        causes = {
            Limit.AFTER_ORIGIN: f"{name} does nothing before time 0",
            Limit.ENDS: f"the plan is not over until {name} is",
            Limit.DEADLINE: f"every action must have ended by {amount}",
        }
        if timing.limit in causes:
            return timing.limit.value, causes[timing.limit]
        if self.translation.rules.scheduling:
            points = (self.points.get(name, ORIGIN) for name in (edge.source, edge.target))
            stated = show_stated(Stated(next(points), next(points), edge.weight), self.trace.steps)
            place = 0 if edge.weight > 0 else len(self.explanation.stated)  # a limit says more than a precedence
            self.explanation.stated.insert(place, ("the problem", f"needs that {stated}"))
            return timing.limit.value, stated
        first, second = (self._point(name) for name in (edge.source, edge.target))
        stated = (
            f"{second} at most {amount} after {first}"
            if edge.weight > 0
            else f"{first} at least {amount} after {second}"
        )
        self.explanation.stated.append(("the plan", f"puts {stated}"))
        return timing.limit.value, f"the plan puts {stated}"

    def _point(self, name: Point) -> str:
        if name not in self.points:
            return "its start"
        point = self.points[name]
        return f"the {'end' if is_end(point) else 'start'} of {self.trace.steps[step_of(point)]}"
