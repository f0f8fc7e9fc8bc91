"""One step of a conflict in words."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

from up_stnu.exact import DOWN, NEAREST, UP, Exact, show
from up_stnu.network.execution.situation import Progress
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import EdgeKind, UsedEdge
from up_stnu.plans.model.expressions import FLUENT, head_of, show_value
from up_stnu.plans.model.script import WAIT, Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, Instance, is_end, step_of
from up_stnu.plans.model.trace import Access, Role, Spread, Trace
from up_stnu.plans.translation.causes import Limit, Reason, Timing, Why
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation
from up_stnu.wrapping import fitted

EXTREMES = {EdgeKind.UPPER_CASE: "longest", EdgeKind.LOWER_CASE: "shortest"}
EXTENTS = {"longest": "as long as ", "shortest": "as little as "}

_READS = {
    Role.EFFECT_CONDITION: "has an effect that depends on",
    Role.EFFECT_VALUE: "has an effect that uses",
    Role.DURATION: "takes its duration from",
    Role.SIMULATION_INPUT: "has a simulated effect that reads",
}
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


def step_for(edge: UsedEdge, translation: Translation) -> ConflictStep:
    tag, trace, points, fluent = edge.tag, translation.trace, translation.step_points, None
    if isinstance(tag, Progress):
        kind, cause = PROGRESS, _progress(tag, translation)
    elif isinstance(tag, Timing):
        kind, cause = EXTREMES.get(edge.kind, tag.limit.value), _timing(edge, translation)
    elif tag and tag.earlier and tag.later:
        kind, cause = "ordering", _ordering(tag, edge.weight, translation)
        fluent = trace.show_expression(tag.subject) if tag.subject else None
    else:
        kind, cause = "ordering", worded_bound(edge, translation)
    indices = dict.fromkeys(step_of(points[name]) for name in (edge.target, edge.source) if name in points)
    actions = tuple(trace.steps[index].instance for index in indices)
    return ConflictStep(kind, cause, actions, fluent, edge.source, edge.target, edge.weight, edge.uses)


def _ordering(reason: Reason, weight: Fraction, translation: Translation) -> str:
    trace, earlier, later = translation.trace, reason.earlier, reason.later
    assert earlier and later
    first, second = (trace.owner(access.moment) or "a timed event" for access in (earlier, later))
    gap = Fraction(later.moment.offset - earlier.moment.offset, trace.ticks) - weight
    if reason.why is Why.HANDOVER:
        waits = f"{second} {awaited(reason, trace)}"
        return f"{waits}, and {show(gap)} more" if gap else waits
    relation = f"at least {show(gap)} later" if gap else "no sooner"
    cause = f"{first} {clause(earlier, reason, trace)}; {relation}, {second} {clause(later, reason, trace)}"
    why = _WHY.get(reason.why)
    return f"{cause}: {why.format(plan=translation.rules.words.plan)}" if why else cause


def _timing(edge: UsedEdge, translation: Translation) -> str:
    limit, points, words = edge.tag.limit, translation.step_points, translation.rules.words
    amount, point = show(abs(edge.weight)), points.get(edge.source) or points.get(edge.target)
    name = translation.trace.steps[step_of(point)] if point else f"the {words.plan}"
    if limit is Limit.AFTER_ORIGIN:
        return f"{name} does nothing before time 0"
    if limit is Limit.ENDS:
        return f"the {words.plan} is not over until {name} is"
    if limit is Limit.DEADLINE:
        return f"every {words.action} must have ended by {amount}"
    if limit is Limit.DECISION:
        return f"{name} acts {amount} before its {decided_side(edge, translation)}, which must be settled by then"
    if kind := EXTREMES.get(edge.kind):
        return f"{name} {may_take(kind, abs(edge.weight))}"
    return worded_bound(edge, translation)


def _progress(progress: Progress, translation: Translation) -> str:
    point, time, happened = progress
    if (number := translation.step_points.get(point)) is None:
        return f"a wait {'was over at' if happened else 'was not over by'} {show(time)}"
    step = translation.trace.steps[step_of(number)]
    verb = "ended" if is_end(number) else "happened" if step.duration is None else "started"
    return f"{step} {verb} at {show(time)}" if happened else f"{step} had not {verb} by {show(time)}"


def may_take(kind: str, lasts: Exact) -> str:
    rounding = {"longest": UP, "shortest": DOWN}.get(kind, NEAREST)
    return f"may take {EXTENTS.get(kind, '')}{show(lasts, rounding)}"


def clause(access: Access, reason: Reason, trace: Trace) -> str:
    """What an event does, without its subject: "needs (p) when it ends"."""
    when, role, detail = trace.show_when(access.moment), access.role, access.detail
    if role == Role.RUN:
        return "ends one run" if is_end(access.moment.point) else "starts a run"
    if role is Role.DUE:
        return f"needs {trace.show_expression(detail)} by {when.removeprefix('at ')}"
    if role is Role.MUTEX:
        return f"meets other events {when}"
    if role is Role.IN_STEP:
        return "keeps its planned distance from the others, for a continuous change"
    if role in (Role.CONDITION, Role.INVARIANT_START, Role.INVARIANT_END):
        if role != Role.CONDITION:
            edge = re.sub(r"it (start|end)s", r"its \1", when.removeprefix("at ").removeprefix("when "))
            when = f"{'from' if role == Role.INVARIANT_START else 'until'} {edge}"
        needed = trace.show_expression(detail) if detail else "a condition that its arguments make false"
        return f"needs {needed} {when}"
    subject = trace.show_expression(reason.subject)
    if reason.why is Why.HANDOVER and access is reason.later:
        return awaited(reason, trace) + ("" if when == "when it starts" else f" {when}")
    if reason.why is Why.HANDOVER and detail > 0:
        return f"gives back {subject} {when}" if is_end(access.moment.point) else f"supplies {subject} {when}"
    if role in _READS:
        return f"{_READS[role]} {subject} {when}"
    if head_of(reason.subject) != FLUENT:
        return f"changes a fluent of {subject} {when}"
    if role is Role.FLOWS:
        return f"{'stops' if is_end(access.moment.point) else 'starts'} changing {subject} {when}"
    if isinstance(detail, Spread):
        return f"changes {subject} {when}"
    if role == Role.ADDS:
        return f"{'increases' if detail >= 0 else 'decreases'} {subject} {when}"
    if isinstance(detail, bool):
        return f"makes {subject} {show_value(detail)} {when}"
    return f"sets {subject} to {show_value(detail)} {when}"


def awaited(handover: Reason, trace: Trace) -> str:
    """What a taker does, without its subject: "waits for 2 of (crane) from (lift)"."""
    assert handover.earlier
    (moment, _, units), resource = handover.earlier, trace.show_expression(handover.subject)
    amount = f"{show(units)} of {resource}" if units > 0 else f"room for {show(-units)} in {resource}"
    return f"waits for {amount} from {trace.owner(moment) or trace.show_event(moment)}"


def decided_side(decision: UsedEdge, translation: Translation) -> str:
    points = translation.step_points
    return "end" if is_end(points.get(decision.source) or points[decision.target]) else "start"


def worded_bound(edge: Edge | UsedEdge, translation: Translation) -> str:
    points = translation.step_points
    source, target = (ORIGIN if name == ORIGIN_NAME else points.get(name, WAIT) for name in (edge.source, edge.target))
    return show_stated(Stated(source, target, edge.weight), translation.trace.steps)
