"""A conflict in a few lines, for someone who knows the plan and has never heard of an STNU."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from up_stnu.errors import listed
from up_stnu.exact import DOWN, NEAREST, UP, Exact, show
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import EdgeKind, UsedEdge
from up_stnu.plans.conflicts.odds import Rows, distinct_names
from up_stnu.plans.model.expressions import FLUENT, head_of, show_expression, show_value
from up_stnu.plans.model.rules import words_for
from up_stnu.plans.model.script import Stated, show_stated
from up_stnu.plans.model.steps import ORIGIN, is_end, step_at, step_of
from up_stnu.plans.model.trace import Access, Role, Spread, Trace, owner, show_event, show_when
from up_stnu.plans.params.uncertainty import Control
from up_stnu.plans.translation.causes import Limit, Reason, Timing, Why
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation
from up_stnu.wrapping import fitted, table

FIRST_ROWS, LAST_ROWS = 4, 3  # of a long chain
MOST_NAMED, ROOM_FOR_NAMES = 3, 60  # actions and characters in a sentence, past which it points to the table
EXTREMES = {EdgeKind.UPPER_CASE: "longest", EdgeKind.LOWER_CASE: "shortest"}
EXTENTS = {"longest": "as long as ", "shortest": "as little as "}

_READS = {
    Role.EFFECT_CONDITION: "has an effect that depends on",
    Role.EFFECT_VALUE: "has an effect that uses",
    Role.DURATION: "takes its duration from",
    Role.SIMULATION_INPUT: "has a simulated effect that reads",
}


class Account(NamedTuple):
    """A report before it is laid out."""

    headline: str
    rows: Rows = ()
    paragraphs: tuple[str | Rows, ...] = ()

    def __str__(self) -> str:
        parts = filter(None, [self.headline, self.rows, *self.paragraphs])
        return "\n\n".join(fitted(part) if isinstance(part, str) else table(part) for part in parts)


def may_take(kind: str, lasts: Exact) -> str:
    rounding = {"longest": UP, "shortest": DOWN}.get(kind, NEAREST)
    return f"may take {EXTENTS.get(kind, '')}{show(lasts, rounding)}"


def clause(access: Access, reason: Reason, trace: Trace) -> str:
    """What an event does, without its subject: "needs (p) when it ends"."""
    when, role, detail = show_when(access.moment, trace.steps, trace.ticks), access.role, access.detail
    if role == Role.RUN:
        return "ends one run" if is_end(access.moment.point) else "starts a run"
    if role is Role.DUE:
        return f"needs {show_expression(detail, trace.names)} by {when.removeprefix('at ')}"
    if role is Role.MUTEX:
        return f"meets other events {when}"
    if role is Role.IN_STEP:
        return "keeps its planned distance from the others, for a continuous change"
    if role in (Role.CONDITION, Role.INVARIANT_START, Role.INVARIANT_END):
        if role != Role.CONDITION:
            edge = re.sub(r"it (start|end)s", r"its \1", when.removeprefix("at ").removeprefix("when "))
            when = f"{'from' if role == Role.INVARIANT_START else 'until'} {edge}"
        needed = show_expression(detail, trace.names) if detail else "a condition that its arguments make false"
        return f"needs {needed} {when}"
    subject = show_expression(reason.subject, trace.names)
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
    (moment, _, units), resource = handover.earlier, show_expression(handover.subject, trace.names)
    amount = f"{show(units)} of {resource}" if units > 0 else f"room for {show(-units)} in {resource}"
    return f"waits for {amount} from {owner(moment, trace.steps) or show_event(moment, trace.steps, trace.ticks)}"


def decided_side(decision: UsedEdge, translation: Translation) -> str:
    points = translation.step_points
    return "end" if is_end(points.get(decision.source) or points[decision.target]) else "start"


def worded_order(edge: Edge | UsedEdge, translation: Translation, form: str = "{} comes {}") -> str:
    """`form` takes an event, and where the edge puts it."""

    def event(point: Point) -> str:
        if (number := translation.step_points.get(point)) is None:
            return "time 0" if point == ORIGIN_NAME else "the end of a wait"
        return f"the {'end' if is_end(number) else 'start'} of {translation.trace.steps[step_of(number)]}"

    source, target = event(edge.source), event(edge.target)
    if edge.weight < 0:
        return form.format(source, f"at least {show(-edge.weight)} after {target}")
    return form.format(target, f"{f'at most {show(edge.weight)} after' if edge.weight else 'no later than'} {source}")


def worded_stated(edge: UsedEdge, translation: Translation) -> str:
    if not translation.rules.scheduling:
        return worded_order(edge, translation, "the plan puts {} {}")
    source, target = (translation.step_points.get(name, ORIGIN) for name in (edge.source, edge.target))
    return show_stated(Stated(source, target, edge.weight), translation.trace.steps)


class Explanation:
    """Words what the `edges` of a conflict say of each of the `blamed` steps."""

    def __init__(self, translation: Translation, blamed: Sequence[int], edges: Sequence[UsedEdge] = ()) -> None:
        self._translation, self._trace, self._blamed = translation, translation.trace, blamed
        self._words = words_for(translation.script.problem)
        self._events: dict[int | None, list[tuple[Access, Reason]]] = defaultdict(list)
        self._timings: dict[Timing, list[UsedEdge]] = defaultdict(list)
        for edge in edges:
            if isinstance(edge.tag, Timing):
                self._timings[edge.tag].append(edge)
            else:
                for access in edge.tag.earlier, edge.tag.later:
                    self._events[step_at(access.moment.point)].append((access, edge.tag))
        self._longest, self._shortest = ({edge.tag.step for edge in edges if edge.kind == kind} for kind in EXTREMES)

    def account(self, shortfall: Fraction, critical: bool) -> Account:
        """A chain that misses the deadline is `critical` if no other misses it by more."""
        rows, plan = self._rows(self._row), f"the {self._words.plan}"
        if None in self._events:
            rows.append(("the problem", listed(self._clauses(None), ", and ")))
        # A limit says more than a precedence.
        for edge in sorted(self._timings[Timing(Limit.STATED)], key=lambda edge: edge.weight <= 0)[:3]:
            stated, is_own = worded_stated(edge, self._translation), not self._translation.rules.scheduling
            rows.append((plan, stated.removeprefix(f"{plan} ")) if is_own else ("the problem", f"needs that {stated}"))
        is_late = Timing(Limit.DEADLINE) in self._timings
        moral = self._lateness(plan if critical else "this chain", shortfall) if is_late else self._moral()
        return Account(f"{plan} can miss by {show(shortfall, UP)}", tuple(rows), (moral,))

    def account_of_breach(
        self, can: str, kinds: Mapping[int, str], durations: Mapping[int, Exact], failure: str
    ) -> Account:
        """`kinds` says, for each blamed step in order, at which of its bounds it is."""
        rows = self._rows(lambda index: may_take(kinds[index], durations[index]))
        groups = {kind: [index for index in kinds if kinds[index] == kind] for kind in dict.fromkeys(kinds.values())}
        cases = [self._case(steps, kind if kind in EXTENTS else "time above") for kind, steps in groups.items()]
        moral = f"If {', and '.join(cases)}, {failure}." if cases else f"With these durations, {failure}."
        return Account(f"the {self._words.plan} can {can}", tuple(rows), (moral,))

    def _rows(self, facts: Callable[[int], str]) -> list[tuple[str, str]]:
        blamed = self._blamed
        long = len(blamed) > FIRST_ROWS + LAST_ROWS + 1
        shown = [*blamed[:FIRST_ROWS], *blamed[-LAST_ROWS:]] if long else blamed
        names = dict(zip(blamed, distinct_names([self._trace.steps[index] for index in blamed]), strict=True))
        rows = [(names[index], facts(index)) for index in shown]
        if long:
            rows.insert(FIRST_ROWS, ("...", self._left_out(blamed[FIRST_ROWS:-LAST_ROWS])))
        return rows

    def _row(self, index: int) -> str:
        duration, facts = self._translation.durations[index], self._clauses(index)
        bounds = self._timings[Timing(Limit.LASTS, index)]
        if duration and bounds and duration.control is Control.UNCERTAIN:
            longest, shortest = index in self._longest, index in self._shortest
            if not longest and (held := self._held(index)):
                facts = [f"makes {held} for as little as {show(duration.lower, DOWN)}"]
            elif longest == shortest:
                facts.insert(0, f"may take anything from {show(duration.lower, DOWN)} to {show(duration.upper, UP)}")
            elif longest:
                facts.insert(0, f"may take {show(duration.upper, UP)}")
            else:
                facts.insert(0, f"may take only {show(duration.lower, DOWN)}")
        elif duration and bounds:
            longest = any(is_end(self._translation.step_points[edge.target]) for edge in bounds)
            amount = show(duration.upper, DOWN) if longest else show(duration.lower, UP)
            if longest and (held := self._held(index)):
                facts = [f"makes {held} for only {amount}"]
            else:
                limit = ("at most " if longest else "at least ") if duration.control is Control.CHOSEN else ""
                facts.insert(0, f"takes {limit}{amount}")
        for edge in self._timings[Timing(Limit.DECISION, index)][-1:]:
            facts.append(f"must settle its {decided_side(edge, self._translation)} {show(abs(edge.weight))} ahead")
        if Timing(Limit.PLANNED_START, index) in self._timings:
            fixed = self._translation.options.starts == "fixed"
            facts.append(f"must start at {show(self._trace.steps[index].start)}{'' if fixed else ' or later'}")
        return listed(facts, ", and ") or "is part of the chain"

    def _clauses(self, index: int | None) -> list[str]:
        events = sorted(self._events.get(index, ()), key=lambda event: (event[0].moment, event[0].role))
        clauses = dict.fromkeys(clause(access, reason, self._trace) for access, reason in events)
        throughout = [
            c.removesuffix("from its start")
            for c in clauses
            if c.replace("from its start", "until its end") in clauses.keys() - {c}
        ]
        for needs in throughout:
            del clauses[f"{needs}from its start"], clauses[f"{needs}until its end"]
        return [*(f"{needs}throughout" for needs in throughout), *clauses]

    def _held(self, index: int) -> str | None:
        """ "(p) true", if all that the action does here is set a fact at its start and take it back at its end."""
        events = sorted(self._events[index], key=lambda event: event[0].moment.point)
        facts = [(is_end(a.moment.point), a.moment.offset, a.role, a.detail, reason.subject) for a, reason in events]
        *_, value, subject = facts[0] if facts else (None, None)
        if not isinstance(value, bool) or head_of(subject) != FLUENT:
            return None
        expected = {(False, 0, Role.ASSIGNS, value, subject), (True, 0, Role.ASSIGNS, not value, subject)}
        return f"{show_expression(subject, self._trace.names)} {show_value(value)}" if set(facts) == expected else None

    def _left_out(self, indices: Sequence[int]) -> str:
        counts = Counter(self._trace.steps[index].name[0] for index in indices)
        commonest = [name if self._translation.rules.scheduling else f"{n} {name}" for name, n in counts.most_common(3)]
        commonest += ["others"] * (len(counts) > 3)
        return f"{len(indices)} more {self._words.actions} in the chain: {', '.join(commonest)}"

    def _lateness(self, subject: str, shortfall: Fraction) -> str:
        deadline = self._translation.options.deadline or 0
        ends = f"{'can end as late as' if self._longest else 'ends at'} {show(deadline + shortfall, UP)}"
        early = f"With each {self._words.action} as early as it can be"
        return f"{early}, {subject} {ends}; the deadline is {show(deadline, DOWN)}."

    def _moral(self) -> str:
        longest, shortest, both = sorted(self._longest), sorted(self._shortest), self._longest & self._shortest
        others = [index for index in self._blamed if index not in both]
        if both and longest == shortest and 0 < len(others) <= MOST_NAMED:
            covering = listed([str(self._trace.steps[index]) for index in others], " or ")
            covered = self._few(sorted(both))
            return f"No start time for {covering} covers both the earliest and the latest end of {covered}."
        if both:  # which extreme it is depends on what the executor does
            uncertain = self._few(sorted({*longest, *shortest}))
            return f"Whatever the executor does, some durations of {uncertain} break the order of these events."
        cases = [self._case(steps, kind) for kind, steps in (("longest", longest), ("shortest", shortest)) if steps]
        starts = "the fixed start times do not" if self._translation.options.starts == "fixed" else "no start times"
        moral = f"{starts} keep these events in the {self._words.plan}'s order."
        return f"If {', and '.join(cases)}, {moral}" if cases else moral.capitalize()

    def _case(self, steps: Sequence[int], extreme: str) -> str:
        return f"{self._few(steps)} {'takes its' if len(steps) == 1 else 'take their'} {extreme}"

    def _few(self, indices: Sequence[int]) -> str:
        if len(indices) <= MOST_NAMED:
            steps = [self._trace.steps[index] for index in indices]
            names, distinct = listed(list(map(str, steps))), len({step.name for step in steps}) == len(steps)
            if len(indices) == 1 or (distinct and len(names) <= ROOM_FOR_NAMES):
                return names
        which = f"these {len(indices)}" if len(indices) == len(self._blamed) else f"{len(indices)} of these"
        return f"{which} {self._words.actions}"
