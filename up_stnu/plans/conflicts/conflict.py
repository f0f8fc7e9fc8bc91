"""A certificate in the plan's own terms: the actions to blame, and the chain of constraints that cannot all hold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.execution.situation import Origin, Progress
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import Certificate, UsedEdge
from up_stnu.plans.checking.endings import Breached, Conflicted, Late, Validation
from up_stnu.plans.conflicts.breach import failure_of
from up_stnu.plans.conflicts.explanation import (
    EXTREMES,
    Account,
    Explanation,
    awaited,
    clause,
    decided_side,
    may_take,
    worded_order,
    worded_stated,
)
from up_stnu.plans.model.expressions import show_expression
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.rules import words_for
from up_stnu.plans.model.steps import Instance, identity, is_end, step_of
from up_stnu.plans.model.trace import owner
from up_stnu.plans.translation.causes import Limit, Reason, Timing, Why, without_hubs
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation
from up_stnu.plans.values.variation import Breach
from up_stnu.wrapping import fitted

PROGRESS = "progress"
_WHY = {
    Why.EMPTY_INTERVAL: "it does not hold, so that interval must stay empty",
    Why.MUTEX: "at one instant, all those events might work in no order",
    Why.TIE: "they are simultaneous in the {plan}, and must stay so",
    Why.INSIDE: "they keep their order while it must hold",
}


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
    edges, shortfall = forwards(certificate), -certificate.length
    blamed = steps_on(edges, translation)
    chain = tuple(step_for(edge, translation) for edge in edges)
    account = Explanation(translation, blamed, edges).account(shortfall, critical)
    return Conflict(instances_of(blamed, translation), shortfall, chain, account)


def of_breach(breach: Breach, translation: Translation) -> Conflict:
    steps, chain = translation.trace.steps, []
    blamed = by_planned_start(breach.durations, translation)
    for index in blamed:
        start, end = translation.ends_of(index)
        lasts, duration = breach.durations[index], translation.durations[index]
        assert duration
        kind = "longest" if lasts == duration.upper else "shortest" if lasts == duration.lower else Limit.LASTS.value
        edge = (end, start, -Fraction(lasts)) if kind == "longest" else (start, end, Fraction(lasts))
        cause = f"{steps[index]} {may_take(kind, lasts)}"
        chain.append(ConflictStep(kind, cause, (steps[index].instance,), None, *edge, 1))
    subject, failure = failure_of(breach, translation.trace)
    kinds, shortfall = dict(zip(blamed, (step.kind for step in chain), strict=True)), Fraction(breach.shortfall)
    can = f"miss by {show(shortfall, UP)} in"
    if not shortfall:
        is_bound = surplus(breach.check.condition) is not None
        can = "reach a strict bound on" if is_bound else "break the condition on"
    account = Explanation(translation, blamed).account_of_breach(f"{can} {subject}", kinds, breach.durations, failure)
    chain.append(ConflictStep("value", failure, (), subject, ORIGIN_NAME, ORIGIN_NAME, -shortfall, 1))
    return Conflict(instances_of(blamed, translation), shortfall, tuple(chain), account)


def forwards(certificate: Certificate) -> list[UsedEdge]:
    """The cycle in the order of time, from the first edge that puts a point after time 0.

    In an execution the clock may come in at a hub, which then stays in the chain.
    """
    timed = {edge.tag.point for edge in certificate.edges if isinstance(edge.tag, Progress)}
    edges = list(without_hubs(certificate.edges, timed))[::-1]  # an edge that says "after" points back in time
    edges = [edge for edge in edges if not (isinstance(edge.tag, Progress) and edge.tag.point == ORIGIN_NAME)]
    first = next((i for i, edge in enumerate(edges) if edge.target in (ORIGIN_NAME, Origin.TIME_ZERO)), 0)
    return edges[first:] + edges[:first]


def by_planned_start(indices: Iterable[int], translation: Translation) -> list[int]:
    return sorted(set(indices), key=lambda index: (translation.trace.steps[index].start, index))


def steps_on(edges: Iterable[Edge | UsedEdge], translation: Translation) -> list[int]:
    points, names = translation.step_points, (name for edge in edges for name in (edge.target, edge.source))
    return by_planned_start((step_of(points[name]) for name in names if name in points), translation)


def instances_of(indices: Iterable[int], translation: Translation) -> tuple[Instance, ...]:
    """Each once, in the order of their planned starts."""
    instances = (translation.trace.steps[index].instance for index in by_planned_start(indices, translation))
    return tuple({identity(instance): instance for instance in instances}.values())


def step_for(edge: UsedEdge, translation: Translation) -> ConflictStep:
    tag, trace, points, fluent = edge.tag, translation.trace, translation.step_points, None
    if isinstance(tag, Progress):
        kind, cause = PROGRESS, _progress(tag, translation)
    elif isinstance(tag, Timing):
        kind, cause = EXTREMES.get(edge.kind, tag.limit.value), _timing(edge, translation)
    elif tag and tag.earlier and tag.later:
        kind, cause = "ordering", _ordering(tag, edge.weight, translation)
        fluent = show_expression(tag.subject, trace.names) if tag.subject else None
    else:
        kind, cause = "ordering", worded_order(edge, translation)
    indices = dict.fromkeys(step_of(points[name]) for name in (edge.target, edge.source) if name in points)
    actions = tuple(trace.steps[index].instance for index in indices)
    return ConflictStep(kind, cause, actions, fluent, edge.source, edge.target, edge.weight, edge.uses)


def _ordering(reason: Reason, weight: Fraction, translation: Translation) -> str:
    trace, earlier, later = translation.trace, reason.earlier, reason.later
    assert earlier and later
    first, second = (owner(access.moment, trace.steps) or "a timed event" for access in (earlier, later))
    gap = Fraction(later.moment.offset - earlier.moment.offset, trace.ticks) - weight
    if reason.why is Why.HANDOVER:
        waits = f"{second} {awaited(reason, trace)}"
        return f"{waits}, and {show(gap)} more" if gap else waits
    relation = f"at least {show(gap)} later" if gap else "no sooner"
    cause = f"{first} {clause(earlier, reason, trace)}; {relation}, {second} {clause(later, reason, trace)}"
    why = _WHY.get(reason.why)
    return f"{cause}: {why.format(plan=words_for(translation.script.problem).plan)}" if why else cause


def _timing(edge: UsedEdge, translation: Translation) -> str:
    (limit, index), points, words = edge.tag, translation.step_points, words_for(translation.script.problem)
    amount, name = show(abs(edge.weight)), f"the {words.plan}" if index is None else translation.trace.steps[index]
    if limit is Limit.AFTER_ORIGIN:
        return f"{name} does nothing before time 0"
    if limit is Limit.ENDS:
        return f"the {words.plan} is not over until {name} is"
    if limit is Limit.DEADLINE:
        return f"every {words.action} must have ended by {amount}"
    if limit is Limit.STATED:
        return worded_stated(edge, translation)
    if limit is Limit.DECISION:
        return f"{name} acts {amount} before its {decided_side(edge, translation)}, which must be settled by then"
    if limit is Limit.PLANNED_START:
        return f"{name} starts no {'sooner' if edge.source in points else 'later'} than {amount}"
    if kind := EXTREMES.get(edge.kind):
        return f"{name} {may_take(kind, abs(edge.weight))}"
    return f"{name} takes {'at least' if is_end(points[edge.source]) else 'at most'} {amount}"


def _progress(progress: Progress, translation: Translation) -> str:
    point, time, happened = progress
    if (number := translation.step_points.get(point)) is None:
        return f"a wait {'was over at' if happened else 'was not over by'} {show(time)}"
    step = translation.trace.steps[step_of(number)]
    verb = "ended" if is_end(number) else "happened" if step.duration is None else "started"
    return f"{step} {verb} at {show(time)}" if happened else f"{step} had not {verb} by {show(time)}"
