"""A conflict in a few lines, for someone who knows the plan and has never heard of an STNU."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from up_stnu.errors import listed
from up_stnu.exact import DOWN, UP, Exact, show
from up_stnu.network.model.certificate import UsedEdge
from up_stnu.plans.conflicts.odds import Rows, distinct_names
from up_stnu.plans.conflicts.sentences import EXTENTS, EXTREMES, clause, decided_side, may_take, worded_bound
from up_stnu.plans.model.expressions import FLUENT, head_of, show_value
from up_stnu.plans.model.steps import is_end, step_at
from up_stnu.plans.model.trace import Access, Role
from up_stnu.plans.params.uncertainty import Control
from up_stnu.plans.translation.causes import Limit, Reason, Timing
from up_stnu.plans.translation.translation import Translation
from up_stnu.wrapping import fitted, table

FIRST_ROWS, LAST_ROWS = 4, 3  # of a long chain
MOST_NAMED, ROOM_FOR_NAMES = 3, 60  # actions and characters in a sentence, past which it points to the table


class Account(NamedTuple):
    """A report before it is laid out."""

    headline: str
    rows: Rows = ()
    paragraphs: tuple[str | Rows, ...] = ()

    def __str__(self) -> str:
        parts = filter(None, [self.headline, self.rows, *self.paragraphs])
        return "\n\n".join(fitted(part) if isinstance(part, str) else table(part) for part in parts)


class Explanation:
    """Words what the `edges` of a conflict say of each of the `blamed` steps."""

    def __init__(self, translation: Translation, blamed: Sequence[int], edges: Sequence[UsedEdge] = ()) -> None:
        self._translation, self._trace, self._blamed = translation, translation.trace, blamed
        self._words = translation.rules.words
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
        author = "the problem" if self._translation.rules.scheduling else plan
        # A limit says more than a precedence.
        for edge in sorted(self._timings[Timing(Limit.STATED)], key=lambda edge: edge.weight <= 0)[:3]:
            rows.append((author, f"needs that {worded_bound(edge, self._translation)}"))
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
        return f"{self._trace.show_expression(subject)} {show_value(value)}" if set(facts) == expected else None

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
