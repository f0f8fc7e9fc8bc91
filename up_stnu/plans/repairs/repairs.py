"""Changes to the params that make a plan VALID. Each is validated before it is offered."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from up_stnu.collector import collector_paused
from up_stnu.errors import listed
from up_stnu.exact import DOWN, UP, show
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.endings import (
    NO_RANGES,
    Breached,
    Controllable,
    FailsAsWritten,
    Late,
    Sampled,
    Translated,
    Unknown,
    Validation,
    confidence_of,
)
from up_stnu.plans.checking.validation import validate_plan
from up_stnu.plans.conflicts.further import is_shared
from up_stnu.plans.conflicts.odds import distinct_names
from up_stnu.plans.model.names import split_name
from up_stnu.plans.model.steps import Instance
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import EVERY_OTHER
from up_stnu.plans.repairs.even import Changes, durations_of, shrunk_evenly
from up_stnu.plans.repairs.terms import Range, RangeTerm, terms_of
from up_stnu.wrapping import fitted, table

# Clauses in a sentence, and names in a clause: for actions, which tell the whole repair, and for single steps.
MOST_OF_ACTIONS, MOST_OF_STEPS = 12, 4
LOSS = "A loss is the time that is cut off the ranges, added up over all steps."
ABRIDGED = "To see every range, add --all-ranges, or print repairs().in_full()."
CUT_SHORT = "The search reached its limit of rounds, so a repair that loses less may exist."


@dataclass(frozen=True)
class Repair:
    """`params` are all the params of a validation that is VALID. `deadline` and `ranges` are what differs in them,
    and `loss` is how much of the ranges is given up in total."""

    sentence: str
    params: dict[str, Any]
    deadline: Fraction | None
    ranges: dict[Instance, tuple[Fraction, Fraction]]
    loss: Fraction
    rows: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    """Every step whose range changes, and how."""
    is_abridged: bool = field(default=False, repr=False)
    """Whether the sentence only counts some of the ranges."""

    @property
    def summary(self) -> str:
        ranges = "1 range narrows" if len(self.rows) == 1 else f"{len(self.rows)} ranges narrow"
        return f"{ranges}, for a loss of {show(self.loss)}. {LOSS}"

    def __str__(self) -> str:
        return fitted(self.sentence)


class Repairs(list[Repair]):
    """A list that prints as a report. If it is empty, `reason` says why."""

    def __init__(
        self, repairs: Iterable[Repair] = (), reason: str | None = None, plan: str = "plan", is_cut_short: bool = False
    ) -> None:
        super().__init__(repairs)
        self.reason = None if self else reason
        self._plan, self.notes = plan, [CUT_SHORT] * is_cut_short

    def in_full(self) -> str:
        """The report, with every range of every repair."""
        paragraphs: list[str] = []
        for repair in self:
            paragraphs.append(fitted(f"The {self._plan} is {'also ' * bool(paragraphs)}VALID if {repair.sentence}."))
            paragraphs += [fitted(repair.summary), table(repair.rows)] if repair.rows else []
        return "\n\n".join([*paragraphs, *map(fitted, self.notes)]) if self else str(self)

    def __str__(self) -> str:
        if not self:
            return fitted("\n\n".join([f"No repair: {self.reason}.", *self.notes]))
        first, *others = (repair.sentence for repair in self)
        lines = [f"The {self._plan} is VALID if {first}."]
        if others:
            lines += ["", "It is also VALID if:" if len(others) == 1 else "It is also VALID with any one of:"]
        lines += (f"  - {other}" for other in others)
        abridged = [f"{LOSS} {ABRIDGED}"] * any(repair.is_abridged for repair in self)
        return fitted("\n\n".join(["\n".join(lines), *abridged, *self.notes]))


def find_repairs(validation: Validation) -> Repairs:
    plan = validation.request.words.plan
    if isinstance(validation, Unknown):
        return Repairs(reason=validation.message)
    if confidence_of(validation):
        return Repairs(reason=f"the {plan} needs none")
    if isinstance(validation, Sampled):
        return Repairs(reason=NO_RANGES)
    if isinstance(validation, FailsAsWritten):
        return Repairs(reason=f"the {plan} is invalid as written, which no range or deadline can mend")
    with collector_paused():
        repairs = list((search := _RepairSearch(validation)).repairs())
    reason = "no later deadline is enough, and no durations within the ranges were found to fit"
    return Repairs(repairs, reason, plan, search.is_cut_short)


class _RepairSearch:
    def __init__(self, validation: Translated) -> None:
        self.validation, self.options = validation, validation.translation.options
        self.settings: Settings = validation.request.settings()
        self.is_cut_short = False

    def repairs(self) -> Iterator[Repair]:
        even, least = self._narrowings(self.validation, False)
        if not (even or least or isinstance(self.validation, Late)) and self.options.deadline is not None:
            unhurried = self._validated({**self.options.given, "deadline": None})
            if isinstance(unhurried, Translated) and not isinstance(unhurried, Controllable):
                even, least = self._narrowings(unhurried, True)
        later = self._checked([], self.validation.makespan) if isinstance(self.validation, Late) else None
        yield from filter(None, [even, later, least, self._riskier()])

    def _riskier(self) -> Repair | None:
        risk = self.validation.odds and self.validation.odds.enough
        if not risk or not isinstance(self._validated(params := {**self.options.given, "risk": risk}), Controllable):
            return None
        return Repair(f"the risk is {show(risk, UP)}", params, None, {}, Fraction(0))

    def _narrowings(self, ending: Translated, later: bool) -> tuple[Repair | None, Repair | None]:
        """The even one and the one that loses least. If `later`, `ending` has no deadline, and they each set one."""

        def repair(changes: Changes) -> Repair | None:
            return (self._with_deadline(changes) if later else self._checked(changes, None)) if changes else None

        def evenly(terms: list[RangeTerm], rounded: bool) -> Changes:
            changes, is_cut_short = shrunk_evenly(ending, terms, rounded, self.settings)
            self.is_cut_short |= is_cut_short
            return changes

        shrunk = evenly(terms_of(ending, as_given=True), rounded=True)
        shrunk = sorted(shrunk, key=lambda change: change[1][1] == change[0].ends[1])  # people expect an overrun
        even, singles = repair(shrunk), terms_of(ending, as_given=False)
        least = None if isinstance(ending, Breached) else repair(self._least(ending, singles))
        if least is None and (even or ending.translation.trace.varies):  # the network alone does not tell what helps
            least = repair(evenly(singles, rounded=False))
        if not (even and least):
            return even, least
        alone = len(even.ranges) == 1 and even.ranges.keys() == least.ranges.keys()
        if alone and not shrunk[0][0].relative and least.loss <= even.loss:  # the same, but for its rounding
            return None, least
        return even, None if least.loss > even.loss or least.ranges == even.ranges else least

    def _least(self, ending: Translated, singles: list[RangeTerm]) -> Changes:
        from up_stnu.network.repairs.narrowing import narrowing

        translation = ending.translation
        bounds, is_cut_short = narrowing(ending.network, self.settings, translation.planned_durations(), is_shared)
        self.is_cut_short |= is_cut_short
        changes = []
        for term in singles:
            if bounds and (
                runs := [bounds[link] for step in term.steps if (link := translation.links[step]) in bounds]
            ):
                upper = min(term.ends[1], *(ends[1] for ends in runs))
                lower = max(term.ends[0], *(ends[0] for ends in runs))
                if translation.rules.discrete:
                    lower, upper = Fraction(math.ceil(lower)), Fraction(math.floor(upper))
                changes.append((term, (min(lower, upper), upper)))
        return changes

    def _with_deadline(self, changes: Changes) -> Repair | None:
        unhurried = self._validated(_repair(self.validation, changes, None).params | {"deadline": None})
        return self._checked(changes, unhurried.makespan) if isinstance(unhurried, Controllable) else None

    def _checked(self, changes: Changes, deadline: Fraction | None) -> Repair | None:
        repair = _repair(self.validation, changes, deadline)
        return repair if isinstance(self._validated(repair.params), Controllable) else None

    def _validated(self, params: dict[str, Any]) -> Validation:
        request = self.validation.request
        again = validate_plan(request.problem, request.plan, Options.checked(params))
        if isinstance(again, Unknown):  # for lack of time, or else it is only one more change that does not help
            self.settings.clock.check()
        return again


def _repair(validation: Translated, changes: Changes, deadline: Fraction | None) -> Repair:
    translation, steps = validation.translation, validation.steps
    params, ranges, loss = dict(translation.options.given), dict[Instance, Range](), Fraction(0)
    names, rows = distinct_names(steps), []
    for index, new in sorted(durations_of(changes, validation).items()):
        old = translation.durations[index]
        if old and (new.lower, new.upper) != (old.lower, old.upper):
            loss += new.lower - old.lower + old.upper - new.upper
            ranges[steps[index].instance] = Fraction(new.lower), Fraction(new.upper)
            was = f"{show(old.lower)} to {show(old.upper)}"
            rows.append((names[index], f"{show(new.lower, UP)} to {show(new.upper, DOWN)}, instead of {was}"))
    parts, is_abridged = _claims(changes, loss)
    if changes:
        params["uncertain"] = _uncertain(validation, changes)
    if deadline is not None:
        params["deadline"] = deadline
        parts.append(f"the deadline is {show(deadline, UP)} or later")
    comma = len(parts) > 2 or deadline is not None or any(" and " in part for part in parts)
    between = "; " if any("," in part for part in parts[:-1]) else ", "
    sentence = listed(parts, f"{between if comma else ' '}and ", between)
    return Repair(sentence, params, deadline, ranges, loss, tuple(rows), is_abridged)


def _claims(changes: Changes, loss: Fraction) -> tuple[list[str], bool]:
    """The clauses, and whether they leave any names out. Actions of which the same is asked share a clause."""
    groups: dict[str, list[tuple[RangeTerm, Range]]] = {}
    for term, ends in changes:
        groups.setdefault(term.claim(ends, several=False), []).append((term, ends))
    is_whole = len(groups) <= MOST_OF_ACTIONS and all(term.by_name for term, _ in changes)
    parts, told, most = [], 0, MOST_OF_ACTIONS if is_whole else MOST_OF_STEPS
    for group in list(groups.values())[: most - (len(groups) > most)]:
        names = [term.label for term, _ in group[:most]]
        if len(group) > most:
            names[-1] = f"{len(group) - most + 1} more"
        subject, (term, ends) = listed(names), group[0]
        parts.append(f"{subject} {term.claim(ends, several=len(group) > 1)}")
        told += len(group)
    if rest := len(changes) - told:
        parts.append(f"{rest} more ranges narrow, for a loss of {show(loss)} in all")
    return parts, rest > 0 or any(len(group) > most for group in groups.values())


def _uncertain(validation: Translated, changes: Changes) -> dict[Any, Any]:
    """The user's param with the changes. They go in by name unless some other key would count for more than that."""
    before, steps = validation.translation.options.given.get("uncertain", {}), validation.steps
    uncertain = dict(before) if isinstance(before, Mapping) else {EVERY_OTHER: before}
    names = {step.name[0] for step in steps}
    folded = {name.casefold() for name in names}

    def is_plain(key: object) -> bool:
        if not isinstance(key, str):
            return False
        name, arguments = split_name(key)
        return key in names or (arguments is None and name.casefold() not in folded)

    plain = all(map(is_plain, uncertain))
    for term, ends in changes:
        by_name = term.by_name and plain and term.label.strip() != EVERY_OTHER
        keys = [term.label] if by_name else [steps[index].instance for index in term.steps]
        uncertain.update(dict.fromkeys(keys, term.spec(ends)))
    return uncertain
