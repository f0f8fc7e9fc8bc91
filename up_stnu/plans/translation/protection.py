"""The fewest orderings that keep one condition true in every execution.

Each ordering is one that the plan has, and none runs against an order in which its simultaneous events work. So in any
execution, events that happen to meet also work one after another, in the plan's order.
"""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import AND, FLUENT, NOT, OR, Expression, atoms_in, fluents_in, value_with
from up_stnu.plans.model.linear import as_inequalities, surplus
from up_stnu.plans.model.steps import Moment, start_point, step_at
from up_stnu.plans.model.trace import Access, Trace, time_of
from up_stnu.plans.translation.causes import Reason, Why
from up_stnu.plans.translation.counters import Counter
from up_stnu.plans.translation.history import Epoch, History
from up_stnu.plans.translation.holds import NO_ORDERING, Before, Need, Pair, Protection, together
from up_stnu.plans.translation.policy import Option, Policy
from up_stnu.plans.translation.resources import Resources
from up_stnu.plans.translation.tautologies import always_holds
from up_stnu.plans.translation.windows import Windows

FARTHEST = 16  # epochs to either side of a condition's own, over which it is seen to hold as well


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


class Protector:
    """`options` gathers the choices that could have been made otherwise."""

    def __init__(
        self, trace: Trace, windows: Windows, resources: Resources, policy: Policy, epsilon: int, options: set[Option]
    ) -> None:
        self._trace, self._windows, self._resources = trace, windows, resources
        self._shunned, self._epsilon, self._options = policy.shunned, epsilon, options
        self._wary = {point for point, _ in policy.shunned}
        self._history = cache(lambda fluent: History(trace.initial[fluent], trace.accesses.get(fluent, ())))
        self._always = cache(lambda condition: always_holds(condition, self._history))
        self._inequality, self._fluents = cache(_inequality), cache(lambda c: tuple(dict.fromkeys(fluents_in(c))))
        self._run, self._counter = cache(self._run_of), cache(self._counter_of)
        self._level, self._sometimes_unset = cache(Counter.level), cache(self._sometimes_unset_in)

    def note_guard(self, condition: Expression, need: Need) -> None:
        """Tell the resources of a condition on one counter. Do this for all conditions before protecting any."""
        inequality = self._inequality(condition)
        if inequality and len(inequality.terms) == 1 and (history := self._history(inequality.terms[0][0])).counts:
            for epoch, part in _parts(history, need):
                if epoch.adds:
                    counter = self._counter(inequality.terms, (epoch,))
                    self._resources.note(counter, self._level(counter, *inequality[1:]), part)

    def protect(self, condition: Expression, need: Need) -> Protection | None:
        """None if nothing simpler will do than the exact order of all writes, or if the plan does not make it true."""
        protection = self._keep_true(condition, need)
        if not protection or not (unset := self._sometimes_unset(condition)):
            return protection
        # One disjunct is enough for us, but other readers stop at a fluent that has no value. So those that have one
        # in the plan keep it.
        defined = (self._on_one_fluent(("=", (FLUENT, f), (FLUENT, f)), f, None, need) for f in unset)
        return together([protection, *filter(None, defined)])

    def _sometimes_unset_in(self, condition: Expression) -> list[int]:
        fluents = self._fluents(condition) if len(atoms_in(condition)) > 1 else ()
        return [fluent for fluent in fluents if (None, None) in self._history(fluent).ranges]

    def _keep_true(self, condition: Expression, need: Need) -> Protection | None:
        if type(condition) is not tuple:
            return NO_ORDERING if condition is True else None
        if self._always(condition):
            return NO_ORDERING
        fluents = self._fluents(condition)
        if len(fluents) == 1 and not self._history(fluents[0]).counts:
            return self._on_one_fluent(condition, fluents[0], None, need)
        if condition[0] == AND:
            return together(self._keep_true(part, need) for part in condition[1:])
        if condition[0] == OR:
            return self._best_disjunct(condition[1:], need)
        if inequality := self._inequality(condition):
            if len(inequality.terms) == 1 == len(fluents):
                return self._on_one_fluent(condition, fluents[0], inequality, need)
            return self._on_a_sum(inequality, need) if len(inequality.terms) == len(fluents) else None
        rewritten = _negation_inwards(condition) or as_inequalities(condition, self._is_number)
        return rewritten and self._keep_true(rewritten, need)

    def _is_number(self, fluent: int) -> bool:
        return not any(isinstance(ends[0], bool | str) for ends in self._history(fluent).ranges)

    def _best_disjunct(self, disjuncts: Sequence[Expression], need: Need) -> Protection | None:
        points = {access.moment.point for access in need if access}
        viable = []
        for disjunct in disjuncts:
            if (protection := self._keep_true(disjunct, need)) is None:
                continue
            if not protection.holds:
                return protection
            subjects = [disjunct, *((FLUENT, fluent) for fluent in self._fluents(disjunct))]
            options = list(itertools.product(points, subjects))
            shunned = sum(self._shunned.get(option, 0) for option in options)
            viable.append(
                ((-shunned, min(protection.room, 0), -len(protection.holds), protection.room), options, protection)
            )
        if not viable:
            return None
        _, options, protection = max(viable, key=lambda entry: entry[0])
        self._options.update(options if len(viable) > 1 else ())
        return protection

    def _on_one_fluent(
        self, condition: Expression, fluent: int, inequality: _Inequality | None, need: Need
    ) -> Protection | None:
        """Keep the condition true within its own epochs, and keep it among those around them in which it is too."""
        history = self._history(fluent)

        def is_safe(epoch: Epoch) -> bool:
            return all(value_with(condition, {fluent: value}) is True for value in set(epoch.extremes))

        inside = together(
            NO_ORDERING if is_safe(epoch) else inequality and self._on_counter(inequality, (epoch,), part)
            for epoch, part in _parts(history, need)
        )
        if inside is None:
            return None
        first, last = _epochs(history, need)
        earlier = map(history.epochs.__getitem__, range(first - 1, max(first - FARTHEST, 0) - 1, -1))
        first -= sum(1 for _ in itertools.takewhile(is_safe, earlier))
        last += sum(1 for _ in itertools.takewhile(is_safe, history.epochs[last + 1 : last + 1 + FARTHEST]))
        return together([inside, *self._between(fluent, first, last, need)])

    def _on_a_sum(self, inequality: _Inequality, need: Need) -> Protection | None:
        epochs, parts = [], list[Protection | None]()
        for fluent, _ in inequality.terms:
            first, last = _epochs(self._history(fluent), need)
            if first != last:
                return None
            epochs.append(self._history(fluent).epochs[first])
            parts += self._between(fluent, first, last, need)
        return together([self._on_counter(inequality, tuple(epochs), need), *parts])

    def _on_counter(self, inequality: _Inequality, epochs: tuple[Epoch, ...], need: Need) -> Protection | None:
        if any(epoch.base is None for epoch in epochs):
            return None
        counter = self._counter(inequality.terms, epochs)
        level = self._level(counter, *inequality[1:])
        if self._resources.covers(counter, level, need):
            return NO_ORDERING
        plain = counter.protect(level, need, self._epsilon)
        if need.instant or (plain and plain.room >= 0):
            return plain
        chained = self._resources.within(counter, level, need)
        return max(filter(None, (plain, chained)), key=lambda protection: protection.room, default=None)

    def _between(self, fluent: int, first: int, last: int, need: Need) -> Iterator[Protection | None]:
        """One assignment of the first epoch comes before the condition, and all of the one past the last after it."""
        epochs = self._history(fluent).epochs
        if first and need.first:
            yield self._supporter((FLUENT, fluent), epochs[first], need.first, bool(need.instant))
        if last + 1 < len(epochs) and need.last:
            threat, apart = epochs[last + 1], bool(need.instant)
            run, moment = self._run(threat), need.last.moment
            if apart and run.first_turn < self._windows.turn(need.last):
                yield None
            else:
                gap = min(self._epsilon * apart, run.first_turn[0] - moment.time)
                room = self._windows.room(moment, run.first_to_begin, gap)
                yield Protection([Before((FLUENT, fluent), need.last, threat.assigns, apart)], room)

    def _supporter(self, subject: Expression, epoch: Epoch, reader: Access, apart: bool) -> Protection:
        """The one that is surest to be done in time."""
        run, moment = self._run(epoch), reader.moment
        count = bisect_left(epoch.assigns, moment.time + (not apart), key=time_of)
        candidates: Sequence[Access] = epoch.assigns[:count] if moment.point in self._wary else ()
        if not candidates:
            step = step_at(moment.point)
            own = (run.by_point.get(point) for point in (moment.point, step is not None and start_point(step)))
            latest = time_of(epoch.assigns[count - 1])
            candidates = [*(write for write in own if write and time_of(write) <= latest), run.soonest_done[count - 1]]

        def separation(write: Access) -> int:
            return min(self._epsilon, moment.time - write.moment.time) if apart else 0

        def merit(write: Access) -> tuple[int, int]:
            shunned = self._shunned.get((moment.point, write.moment.point), 0)
            return -shunned, self._windows.room(write.moment, moment, separation(write))

        write = max(candidates, key=merit)
        if count > 1:
            self._options.add((moment.point, write.moment.point))
        reason = Reason(Why.INTERFERENCE if apart else Why.SPAN, subject, write, reader)
        return Protection([Pair(reason, separation(write))], merit(write)[1])

    def _run_of(self, epoch: Epoch) -> _Run:
        windows, assigns = self._windows, epoch.assigns

        def sooner(best: Access, write: Access) -> Access:
            return write if windows.latest(write.moment) < windows.latest(best.moment) else best

        return _Run(
            list(itertools.accumulate(assigns, sooner)),
            {write.moment.point: write for write in reversed(assigns)},
            min((write.moment for write in assigns), key=windows.earliest),
            min(map(windows.turn, assigns)),
        )

    def _counter_of(self, terms: tuple[tuple[int, Exact], ...], epochs: tuple[Epoch, ...]) -> Counter:
        parts: list[Any] = [(FLUENT, f) if abs(factor) == 1 else ("*", abs(factor), (FLUENT, f)) for f, factor in terms]
        subject = parts[0]
        for part, (_, factor) in zip(parts[1:], terms[1:], strict=True):
            subject = "+" if factor * terms[0][1] > 0 else "-", subject, part
        return Counter(subject, zip((factor for _, factor in terms), epochs, strict=True), self._windows)


def _inequality(condition: Expression) -> _Inequality | None:
    """Scaled so that the conditions on one counter share its terms."""
    if (found := surplus(condition)) is None or not found[0].factors:
        return None
    (factors, constant), strictly = found
    scale = abs(Fraction(factors[min(factors)]))
    terms = tuple((fluent, _simplest(Fraction(factors[fluent], scale))) for fluent in sorted(factors))
    return _Inequality(terms, _simplest(Fraction(-constant, scale)), strictly)


def _simplest(number: Fraction) -> Exact:
    return number.numerator if number.denominator == 1 else number


def _negation_inwards(condition: Expression) -> Expression | None:
    inner = condition[1]
    if condition[0] != NOT or type(inner) is not tuple or inner[0] not in (NOT, AND, OR):
        return None
    if inner[0] == NOT:
        return inner[1]
    return (
        OR if inner[0] == AND else AND,
        *((NOT, part) if type(part) is tuple else part is False for part in inner[1:]),
    )


def _epochs(history: History, need: Need) -> tuple[int, int]:
    """The first and the last epoch that the condition sees in the plan."""
    first = history.before(time_of(need.first) + (not need.instant)) if need.first else 0
    return first, history.before(time_of(need.last)) if need.last else len(history.epochs) - 1


def _parts(history: History, need: Need) -> Iterator[tuple[Epoch, Need]]:
    first, last = _epochs(history, need)
    for index in range(first, last + 1):
        yield history.epochs[index], Need(need.first if index == first else None, need.last if index == last else None)
