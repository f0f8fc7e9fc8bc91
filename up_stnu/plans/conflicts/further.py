"""The conflicts after the first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import islice

from up_stnu.clock import OutOfTime
from up_stnu.collector import collector_paused
from up_stnu.errors import counted
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.disjoint import further_certificates
from up_stnu.plans.checking.endings import Breached, Conflicted, Validation
from up_stnu.plans.checking.shortfall import worst_miss
from up_stnu.plans.conflicts.conflict import Conflict, of_breach, of_certificate
from up_stnu.plans.model.steps import Instance, identity
from up_stnu.plans.params.uncertainty import ranging
from up_stnu.plans.translation.causes import Limit, Timing
from up_stnu.plans.values.variation import Breach, vary

# The count in a report may cost only so much: checks, and edges in all of them. A pass over the values costs more.
MOST_CHECKS, MOST_EDGES, MOST_PASSES = 10, 10_000, 4
_OF_ONE_ACTION = {Limit.LASTS, Limit.AFTER_ORIGIN, Limit.PLANNED_START, Limit.DECISION, Limit.DEADLINE}


class Conflicts(list[Conflict]):
    """A list that prints as a report."""

    def listed(self, start: int = 0) -> str:
        return "\n\n".join(
            str(conflict.account._replace(headline=f"Conflict {number} of {len(self)}: {conflict.account.headline}"))
            for number, conflict in enumerate(self[start:], start + 1)
        )

    def __str__(self) -> str:
        return self.listed() or "No conflict."


def all_conflicts(validation: Validation, first: Conflict | None) -> Conflicts:
    if first is None or not isinstance(validation, Conflicted | Breached):
        return Conflicts()
    with collector_paused():
        return Conflicts([first, *filter(None, _search(validation, first))])


def further_in_words(validation: Validation, first: Conflict | None) -> str:
    """How many more there are, as far as a few checks can tell. Empty if there are none."""
    if first is None or not isinstance(validation, Conflicted | Breached):
        return ""
    checks = max(1, min(MOST_CHECKS, MOST_EDGES // len(validation.translation.open_network.sources)))
    checks = min(checks, MOST_PASSES) if isinstance(validation, Breached) else checks
    try:
        with collector_paused():
            found = list(islice(_search(validation, first), checks))
    except OutOfTime:
        found = [None] * checks
    others, exact = list(filter(None, found)), len(found) < checks
    if not others:
        return "" if exact else "There may be more conflicts, which --all-conflicts or result.conflicts() would list."
    one = len(others) == 1
    count = f"{'' if exact else 'At least '}{counted(len(others), 'more conflict')}"
    alike = all(_shape(other) == _shape(first) for other in others)
    elsewhere = f"{'lies' if one else 'lie'} elsewhere in the {validation.request.words.plan}"
    claim = f"{'is' if one else 'are'} like this one" if alike else elsewhere
    return f"{count} {claim}; --all-conflicts or result.conflicts() lists {'it' if one and exact else 'them'}."


def is_shared(tag: object) -> bool:
    """An action's own bounds and the deadline can be part of any number of conflicts."""
    return isinstance(tag, Timing) and tag.limit in _OF_ONE_ACTION


def _search(validation: Conflicted | Breached, first: Conflict) -> Iterator[Conflict | None]:
    """One item for each check that fails: None if all that it blames has been blamed already, for the same thing."""
    settings, translation = validation.request.settings(), validation.translation
    certificate, blamed = None, set[Hashable]()
    if isinstance(validation, Breached):
        yield from (of_breach(breach, translation) for breach in _further_breaches(validation, settings))
    else:
        certificate = validation.certificate
        blamed.update(map(identity, first.actions))
    for other in further_certificates(validation.network, settings, certificate, is_shared, worst_miss):
        conflict = of_certificate(other, translation)
        yield None if blamed.issuperset(map(identity, conflict.actions)) else conflict
        blamed.update(map(identity, conflict.actions))


def _further_breaches(validation: Breached, settings: Settings) -> Iterator[Breach]:
    """Those that are left while the steps of the earlier ones take their planned durations."""
    translation, breach = validation.translation, validation.breach
    durations, settled = list(translation.durations), set[int]()
    while True:
        settled.update(breach.durations)
        for step in breach.durations:
            durations[step] = ranging(translation.usual(step), translation.usual(step))
        fault = vary(translation, durations, translation.options, settings.clock).fault
        if not isinstance(fault, Breach) or settled.issuperset(fault.durations):
            return
        yield (breach := fault)


def _shape(conflict: Conflict) -> object:
    """What two conflicts share if they differ only in their arguments and numbers."""
    kinds = {(step.kind, *map(_name, step.actions), (step.fluent or "").split(" ")[0]) for step in conflict.steps}
    return Counter(map(_name, conflict.actions)), kinds


def _name(instance: Instance) -> str:
    key = identity(instance)
    return key if isinstance(key, str) else key.action.name
