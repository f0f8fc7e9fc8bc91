"""Deordering: which of the plan's events must keep their order, so that every execution is valid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import FLUENT, Expression, atoms_in, fluents_in, is_nested, unnegated
from up_stnu.plans.model.linear import linear
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import ORIGIN, Moment, step_at
from up_stnu.plans.model.trace import ASSIGNS, Access, Invariant, Keeping, Role, Trace, time_of
from up_stnu.plans.params.uncertainty import Duration
from up_stnu.plans.translation.causal_links import CausalLinks
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.exact_order import ExactOrder
from up_stnu.plans.translation.mutex_happenings import keep_happenings_apart
from up_stnu.plans.translation.nogoods import NO_NOGOODS, Nogoods, Precedence
from up_stnu.plans.translation.orderings import Before, Lineup, Need, Ordering, Pair, Share, Support
from up_stnu.plans.translation.precedences import Precedences
from up_stnu.plans.translation.resources import Resources
from up_stnu.plans.translation.windows import Windows


class Deordering:
    """A condition gets the orderings that it needs to stay true. Those with no alternative go into `fixed` at once.

    Where that cannot be worked out, and for a read whose very value counts, the condition is pinned: it keeps its place
    among all the writes of its fluents.
    """

    def __init__(
        self,
        trace: Trace,
        durations: Sequence[Duration | None],
        rules: Rules,
        stated: Sequence[Precedence],
        fixed: Precedences,
        clock: Clock,
    ) -> None:
        epsilon, invariants = int(rules.epsilon * trace.ticks), _invariants(trace, durations, fixed)
        windows = self.windows = Windows(trace, durations)
        self.resources = Resources(windows, stated, epsilon, rules.scheduling)
        self._links, self._clock = CausalLinks(trace, windows, self.resources, epsilon, clock), clock

        conditions = {*(access.detail for access in trace.needs), *(invariant.conjunct for invariant in invariants)}
        plain, flowing = _plain_facts(trace, conditions), {flow.fluent for flow in trace.flows}
        # Then events that interfere may not even come close, whatever they write. A flow's edges interfere with none.
        all_pinned = rules.strict or rules.keeps_apart(trace.ticks)
        loose = flowing if all_pinned else trace.accesses.keys() - plain
        on_loose = {condition for condition in conditions if not loose.isdisjoint(fluents_in(condition))}

        pins, pinned_invariants = _pins(trace.pinned), list[Invariant]()
        needs: list[tuple[Expression, Need, Invariant | None]]
        needs = [(access.detail, Need(access, access), None) for access in trace.needs if access.detail in on_loose]
        for invariant in invariants:
            is_plain = invariant.fluents <= plain and invariant.keeping is Keeping.TRUE
            if is_plain or not _is_loose(invariant, flowing):
                pinned_invariants.append(invariant)
            else:
                needs.append((invariant.conjunct, _need_of(invariant), invariant))
        for condition, need, _ in needs:
            if not trace.unruly or trace.unruly.isdisjoint(fluents_in(condition)):
                self._links.note_guard(condition, need)
        self.resources.find_guarded()
        self._chains = self.resources.chain_guarded(NO_NOGOODS) or []
        orderings = [ordering for chain in self._chains if not chain.has_alternative for ordering in chain.orderings]
        self._open: list[tuple[Expression, Need, Support]] = []
        for condition, need, origin in needs:
            clock.check()
            unruly = trace.unruly and not trace.unruly.isdisjoint(fluents_in(condition))
            support = None if unruly else self._links.support(condition, need)
            if support and support.has_alternative:
                self._open.append((condition, need, support))
            elif support:
                orderings += support.orderings
            elif origin:
                pinned_invariants.append(origin)
            elif need.first:
                for fluent in fluents_in(condition):
                    pins[fluent].add(need.first.moment)
        orderings += (Pair(Why.LAG, *lag) for lag in trace.lags)
        draw(orderings, fixed)

        exact = ExactOrder(trace, rules, pinned_invariants, fixed, clock)
        for fluent, accesses in trace.accesses.items():
            if fluent in loose:
                if all_pinned:
                    exact.order_accesses(fluent, [access for access in accesses if access.role is not Role.FLOWS])
                pinned = pins.get(fluent, ())
                accesses = [access for access in accesses if access.role >= ASSIGNS or access.moment in pinned]
            exact.order_accesses(fluent, accesses)
        exact.protect_invariants()
        keep_happenings_apart(trace, durations, fixed, epsilon)
        exact.order_repetitions(trace.accesses.keys() if all_pinned else plain)

    def chosen(self, nogoods: Nogoods) -> list[Ordering] | None:
        """The other orderings. Only what the nogoods touch is worked out again. None if it has no alternative left."""
        chains: list[Support] | None = self._chains
        if not all(chain.avoids(nogoods) for chain in self._chains if chain.has_alternative):
            chains = self.resources.chain_guarded(nogoods)
        if chains is None:
            return None
        orderings = [ordering for chain in chains if chain.has_alternative for ordering in chain.orderings]
        for condition, need, first in self._open:
            self._clock.check()
            support = first if first.avoids(nogoods) else self._links.support(condition, need._replace(nogoods=nogoods))
            if support is None:
                return None
            orderings += support.orderings
        return orderings


def _invariants(trace: Trace, durations: Sequence[Duration | None], precedences: Precedences) -> list[Invariant]:
    """One that is empty in the plan may come to have a length. It is protected like any other, or stays empty."""
    invariants = list(trace.invariants)
    for invariant, held in trace.empty_invariants:
        assert invariant.start and invariant.end
        index = step_at(invariant.start.point)
        duration = None if index is None or invariant.start.point == invariant.end.point else durations[index]
        if not duration or duration.lower == duration.upper == trace.steps[index or 0].duration:
            continue
        if held:
            invariants.append(invariant._replace(end=invariant.end._replace(time=invariant.start.time + 1)))
        else:
            first, last, _ = _need_of(invariant)
            assert first and last
            precedences.pair(Why.EMPTY_INTERVAL, invariant.conjunct, last, first, 0)
    return invariants


def _plain_facts(trace: Trace, conditions: Iterable[Expression]) -> set[int]:
    """Facts that each write turns round, and that no formula reads. For these the exact order is the least."""
    plain = set()
    for fluent, accesses in trace.accesses.items():
        value = trace.initial[fluent]
        for access in accesses:
            if access.role >= ASSIGNS:
                if access.detail is not (not value):
                    break
                value = not value
        else:
            plain.add(fluent)
    for condition in conditions:
        if unnegated(condition)[0][0] != FLUENT:
            plain.difference_update(fluents_in(condition))
    return plain


def _is_loose(invariant: Invariant, flowing: set[int]) -> bool:
    """No continuous change may move under a comparison that is not linear, even one that is not relied on."""
    for atom in atoms_in(invariant.conjunct) if flowing else ():
        if not flowing.isdisjoint(fluents_in(atom)) and linear(("-", *unnegated(atom)[0][1:])) is None:
            return False
    return invariant.keeping in (Keeping.TRUE, Keeping.AS_PLANNED) and not is_nested(invariant.conjunct)


def _need_of(invariant: Invariant) -> Need:
    conjunct, _, start, end, keeping = invariant
    is_deadline = keeping is Keeping.AS_PLANNED and start and start.point == ORIGIN
    first = start and Access(start, Role.DUE if is_deadline else Role.INVARIANT_START, conjunct)
    return Need(first, end and Access(end, Role.INVARIANT_END, conjunct))


def _pins(reads: Iterable[tuple[Access, list[int]]]) -> dict[int, set[Moment]]:
    pins = defaultdict(set)
    for access, fluents in reads:
        for fluent in fluents:
            pins[fluent].add(access.moment)
    return pins


def draw(orderings: Iterable[Ordering], precedences: Precedences) -> None:
    """Orderings on the same writes are drawn together, so that they can share hubs."""
    befores: dict[tuple[int, int], list[Before]] = defaultdict(list)
    shares: dict[Lineup, list[Share]] = defaultdict(list)
    for ordering in orderings:
        if isinstance(ordering, Pair):
            precedences.pair(*ordering)
        elif isinstance(ordering, Before):
            befores[id(ordering.threats), ordering.epsilon].append(ordering)
        else:
            shares[ordering.lineup].append(ordering)
    for group in befores.values():
        subject, _, threats, epsilon = group[0]
        readers = sorted((before.access for before in group), key=time_of)
        precedences.all_pairs(Why.INTERFERENCE if epsilon else Why.INVARIANT, subject, readers, threats, epsilon)
    for lineup, sharers in shares.items():
        precedences.around(lineup, sharers)
