"""The fewest orderings that keep one condition true: its causal links, and those that resolve the threats to them.

Each ordering is one that the plan has, and none runs against an order in which its simultaneous events work. So in any
execution, events that happen to meet also work one after another, in the plan's order.
"""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from up_stnu.clock import Clock
from up_stnu.exact import Exact, quotient
from up_stnu.plans.model.expressions import (
    AND,
    FLUENT,
    NOT,
    OR,
    Compound,
    Expression,
    atoms_in,
    fluents_in,
    value_with,
)
from up_stnu.plans.model.linear import as_inequalities, surplus
from up_stnu.plans.model.steps import Moment, start_point, step_at
from up_stnu.plans.model.trace import Access, Trace, time_of
from up_stnu.plans.translation.causes import Why
from up_stnu.plans.translation.counters import Counter
from up_stnu.plans.translation.epochs import Epoch, Epochs
from up_stnu.plans.translation.nogoods import NO_NOGOODS, Nogoods
from up_stnu.plans.translation.orderings import NO_ORDERING, Before, Need, Pair, Support, together
from up_stnu.plans.translation.resources import Resources
from up_stnu.plans.translation.tautologies import always_holds
from up_stnu.plans.translation.windows import Windows


class _Inequality(NamedTuple):
    """``sum(factor * fluent) >= least``, or strictly above."""

    terms: tuple[tuple[int, Exact], ...]
    least: Exact
    strictly: bool


class _Run(NamedTuple):
    """What is asked again and again of an epoch's assignments."""

    soonest_done: list[Access]  # of the first so many
    by_point: dict[int, Access]
    first_to_begin: Moment
    first_turn: tuple[int, int]


class CausalLinks:
    def __init__(self, trace: Trace, windows: Windows, resources: Resources, epsilon: int, clock: Clock) -> None:
        self._windows, self._resources, self._epsilon = windows, resources, epsilon
        # No cache refers to self, since that would leave all that they hold to the cycle collector.
        self._epochs = cache(lambda fluent: Epochs(trace.initial[fluent], trace.accesses.get(fluent, ())))
        self._inequality, self._fluents = cache(_inequality), cache(lambda c: tuple(dict.fromkeys(fluents_in(c))))
        self._always = cache(partial(_always_holds, self._epochs, self._inequality, clock))
        self._run, self._counter = cache(partial(_run_of, windows)), cache(partial(_counter_of, windows))
        self._level, self._sometimes_unset = cache(Counter.level), cache(partial(_sometimes_unset, self._epochs))

    def note_guard(self, condition: Expression, need: Need) -> None:
        """Tell the resources of a condition on one counter. Do this for all conditions before supporting any."""
        if type(condition) is tuple and condition[0] == AND:
            for conjunct in condition[1:]:
                self.note_guard(conjunct, need)
        inequality = self._inequality(condition)
        if inequality and len(inequality.terms) == 1 and (history := self._epochs(inequality.terms[0][0])).counts:
            first, last = _seen(history, need)
            for index in range(first, last + 1):
                if (epoch := history.epochs[index]).adds:
                    counter = self._counter(inequality.terms, (epoch,))
                    level = self._level(counter, *inequality[1:])
                    self._resources.note(counter, level, _part(need, index == first, index == last))

    def support(self, condition: Expression, need: Need) -> Support | None:
        """None if nothing simpler will do than the exact order of all writes, or if the plan does not make it true."""
        support = self._keep_true(condition, need)
        if not support or not (unset := self._sometimes_unset(condition)):
            return support
        # One disjunct is enough for us, but other readers stop at a fluent that has no value. So those that have one
        # in the plan keep it.
        parts: list[Support | None] = [support]
        for fluent in unset:
            defined = "=", (FLUENT, fluent), (FLUENT, fluent)
            if link := self._on_one_fluent(defined, fluent, None, need._replace(nogoods=NO_NOGOODS)):
                parts.append(link if link.avoids(need.nogoods) else self._on_one_fluent(defined, fluent, None, need))
        return together(parts)

    def _keep_true(self, condition: Expression, need: Need) -> Support | None:
        if type(condition) is not tuple:
            return NO_ORDERING if condition is True else None
        if self._always(condition):
            return NO_ORDERING
        fluents = self._fluents(condition)
        if len(fluents) == 1 and not self._epochs(fluents[0]).counts:
            return self._on_one_fluent(condition, fluents[0], self._inequality(condition), need)
        if condition[0] == AND:
            return together(self._keep_true(part, need) for part in condition[1:])
        if condition[0] == OR:
            return self._best_disjunct(condition[1:], need)
        if inequality := self._inequality(condition):
            if len(inequality.terms) == 1 == len(fluents):
                return self._on_one_fluent(condition, fluents[0], inequality, need)
            return self._on_a_sum(inequality, need) if len(inequality.terms) == len(fluents) else None
        rewritten = _negation_inwards(condition) or as_inequalities(condition, self._is_number)
        return None if rewritten is None else self._keep_true(rewritten, need)

    def _is_number(self, fluent: int) -> bool:
        return not any(isinstance(value, bool | str) for value in self._epochs(fluent).values(ends_only=True))

    def _best_disjunct(self, disjuncts: Sequence[Expression], need: Need) -> Support | None:
        viable = []
        for support in filter(None, (self._keep_true(disjunct, need) for disjunct in disjuncts)):
            if not support.orderings:
                return support
            viable.append(support)
        if len(viable) < 2:
            return viable[0] if viable else None
        best = max(viable, key=lambda support: (min(support.slack, 0), -len(support.orderings), support.slack))
        return best._replace(has_alternative=True)

    def _on_one_fluent(
        self, condition: Expression, fluent: int, inequality: _Inequality | None, need: Need
    ) -> Support | None:
        """Keep the condition true within its own epochs, and keep it among those around them in which it is too."""
        history, are_safe = self._epochs(fluent), partial(_holds_for, condition, fluent)
        (first, last), inside = _seen(history, need), list[Support | None]()
        for index in range(first, last + 1):
            if not are_safe(set((epoch := history.epochs[index]).extremes)):
                if not (inequality and history.counts):
                    return None
                inside.append(self._on_counter(inequality, (epoch,), _part(need, index == first, index == last)))
                if inside[-1] is None:
                    return None
        first = history.farthest(first, -1, are_safe, bool(inequality))
        last = history.farthest(last, 1, are_safe, bool(inequality))
        return together([*inside, *self._between(fluent, first, last, need)])

    def _on_a_sum(self, inequality: _Inequality, need: Need) -> Support | None:
        epochs, parts = [], list[Support | None]()
        for fluent, _ in inequality.terms:
            first, last = _seen(self._epochs(fluent), need)
            if first != last:
                return None
            epochs.append(self._epochs(fluent).epochs[first])
            parts += self._between(fluent, first, last, need)
        return together([self._on_counter(inequality, tuple(epochs), need), *parts])

    def _on_counter(self, inequality: _Inequality, epochs: tuple[Epoch, ...], need: Need) -> Support | None:
        if any(epoch.base is None for epoch in epochs):
            return None
        counter = self._counter(inequality.terms, epochs)
        level = self._level(counter, *inequality[1:])
        if self._resources.covers(counter, level, need):
            return NO_ORDERING
        plain = counter.support(level, need, self._epsilon)
        if need.instant or plain is NO_ORDERING:
            return plain
        chained = None if plain and plain.slack >= 0 else self._resources.within(counter, level, need)
        best = max(filter(None, (plain, chained)), key=lambda support: support.slack, default=None)
        return best and best._replace(has_alternative=best.has_alternative or plain is not None)

    def _between(self, fluent: int, first: int, last: int, need: Need) -> Iterator[Support | None]:
        """One assignment of the first epoch comes before the condition, and all of the one past the last after it."""
        epochs, epsilon = self._epochs(fluent).epochs, self._epsilon if need.instant else 0
        if first and need.first:
            yield self._causal_link((FLUENT, fluent), epochs[first], need.first, epsilon, need.nogoods)
        if last + 1 < len(epochs) and need.last:
            run, moment = self._run(epochs[last + 1]), need.last.moment
            before = Before((FLUENT, fluent), need.last, epochs[last + 1].assigns, epsilon)
            if (epsilon and run.first_turn < self._windows.turn(need.last)) or not before.avoids(need.nogoods):
                yield None
            else:
                gap = min(epsilon, run.first_turn[0] - moment.time)
                yield Support([before], self._windows.slack(moment, run.first_to_begin, gap))

    def _causal_link(
        self, subject: Expression, epoch: Epoch, reader: Access, epsilon: int, nogoods: Nogoods
    ) -> Support | None:
        """From the assignment that is surest to be done in time. `epsilon` is 0 for an over-all condition."""
        run, moment = self._run(epoch), reader.moment
        count = bisect_left(epoch.assigns, moment.time + (not epsilon), key=time_of)
        if moment.point in nogoods.points:
            writes = [write for write in epoch.assigns[:count] if nogoods.allow_events(write.moment, moment, epsilon)]
        else:
            step = step_at(moment.point)
            own = (run.by_point.get(point) for point in (moment.point, step is not None and start_point(step)))
            latest = time_of(epoch.assigns[count - 1])
            writes = [*(write for write in own if write and time_of(write) <= latest), run.soonest_done[count - 1]]

        def link(write: Access) -> Support:
            separation = min(epsilon, moment.time - write.moment.time)
            pair = Pair(Why.INTERFERENCE if epsilon else Why.INVARIANT, subject, write, reader, separation)
            return Support([pair], self._windows.slack(write.moment, moment, separation), count > 1)

        return max(map(link, writes), key=lambda support: support.slack, default=None)


def _run_of(windows: Windows, epoch: Epoch) -> _Run:
    def sooner(best: Access, write: Access) -> Access:
        return write if windows.latest(write.moment) < windows.latest(best.moment) else best

    return _Run(
        list(itertools.accumulate(epoch.assigns, sooner)),
        {write.moment.point: write for write in reversed(epoch.assigns)},
        min((write.moment for write in epoch.assigns), key=windows.earliest),
        min(map(windows.turn, epoch.assigns)),
    )


def _counter_of(windows: Windows, terms: tuple[tuple[int, Exact], ...], epochs: tuple[Epoch, ...]) -> Counter:
    parts: list[Any] = [(FLUENT, f) if abs(factor) == 1 else ("*", abs(factor), (FLUENT, f)) for f, factor in terms]
    subject = parts[0]
    for part, (_, factor) in zip(parts[1:], terms[1:], strict=True):
        subject = "+" if factor * terms[0][1] > 0 else "-", subject, part
    return Counter(subject, [(f, epoch) for (_, f), epoch in zip(terms, epochs, strict=True)], windows)


def _sometimes_unset(epochs: Callable[[int], Epochs], condition: Expression) -> list[int]:
    fluents = dict.fromkeys(fluents_in(condition)) if len(atoms_in(condition)) > 1 else ()
    return [fluent for fluent in fluents if any(epoch.base is None for epoch in epochs(fluent).epochs)]


def _always_holds(
    epochs: Callable[[int], Epochs], inequality: Callable[[Expression], object], clock: Clock, condition: Compound
) -> bool:
    if len(fluents := set(fluents_in(condition))) == 1:
        history, is_monotone = epochs(fluent := fluents.pop()), bool(inequality(condition))
        if is_monotone or not history.counts:
            return _holds_for(condition, fluent, history.values(ends_only=is_monotone))
    is_taken_apart = condition[0] == AND or _negation_inwards(condition) is not None
    return not is_taken_apart and always_holds(condition, epochs, clock)


def _holds_for(condition: Expression, fluent: int, values: Iterable[Any]) -> bool:
    return all(value_with(condition, {fluent: value}) is True for value in values)


def _inequality(condition: Expression) -> _Inequality | None:
    """Scaled so that the conditions on one counter share its terms."""
    if (found := surplus(condition)) is None or not found[0].factors:
        return None
    (factors, constant), strictly = found
    scale = max(first := factors[min(factors)], -first)
    terms = tuple((fluent, quotient(factors[fluent], scale)) for fluent in sorted(factors))
    return _Inequality(terms, quotient(-constant, scale), strictly)


def _negation_inwards(condition: Compound) -> Expression | None:
    inner = condition[1]
    if condition[0] != NOT or type(inner) is not tuple or inner[0] not in (NOT, AND, OR):
        return None
    if inner[0] == NOT:
        return inner[1]
    return (
        OR if inner[0] == AND else AND,
        *((NOT, part) if type(part) is tuple else part is False for part in inner[1:]),
    )


def _seen(history: Epochs, need: Need) -> tuple[int, int]:
    """The first and the last epoch that the condition sees in the plan."""
    first = history.before(time_of(need.first) + (not need.instant)) if need.first else 0
    return first, history.before(time_of(need.last)) if need.last else len(history.epochs) - 1


def _part(need: Need, is_first: bool, is_last: bool) -> Need:
    """So much of the need as lies in one of its epochs."""
    if is_first and is_last:
        return need
    return Need(need.first if is_first else None, need.last if is_last else None, need.nogoods)
