"""A validation in words."""

from __future__ import annotations

import math
from fractions import Fraction

from up_stnu.exact import DOWN, UP, show
from up_stnu.plans.checking.endings import (
    NO_RANGES,
    Conflicted,
    Controllable,
    FailsAsWritten,
    Odds,
    Sampled,
    Translated,
    Unknown,
    Validation,
    confidence_of,
    status_of,
)
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.conflicts.odds import no_ranges, percent, what_was_sampled, where_the_risk_goes

EXHAUSTED = "Every other choice of supporting actions, disjuncts and resource chains has a conflict too."


def account_of(validation: Validation, conflict: Conflict | None, further: str = "", estimate: str = "") -> Account:
    """`further` is a sentence on the other conflicts, and `estimate` one on the chance."""
    headline, rows, paragraphs = finding_of(validation, conflict, estimate)
    warnings = validation.warnings if isinstance(validation, Translated) else ()
    paragraphs += (*filter(None, [further]), *(f"Warning: {warning}." for warning in warnings))
    return Account(f"{status_of(validation)}: {headline}", rows, paragraphs)


def finding_of(validation: Validation, conflict: Conflict | None, estimate: str = "") -> Account:
    if isinstance(validation, FailsAsWritten):
        headline = f"the {validation.request.words.plan} fails as written"
        return Account(headline, (), tuple(f"{validation.message}.".split("\n\n")))
    odds = validation.odds if isinstance(validation, Translated) else None
    runs = what_was_sampled(odds, odds.tally, not isinstance(validation, Unknown)) if odds and odds.tally else estimate
    sampled = [runs] if runs else []
    if isinstance(validation, Unknown):
        headline, *paragraphs = validation.message.split("\n\n")
        return Account(headline, (), (*paragraphs, *sampled))
    if isinstance(validation, Controllable):
        account = Account(_guarantee(validation))
    else:
        account = conflict.account if conflict else Account("")
        account = account._replace(headline=_without_ranges(validation, odds)) if odds else account
    exhausted = [EXHAUSTED] * (isinstance(validation, Conflicted) and validation.is_exhausted)
    risks = where_the_risk_goes(validation, odds) if odds and not isinstance(validation, Sampled) else ()
    return account._replace(paragraphs=(*account.paragraphs, *exhausted, *sampled, *risks))


def margin_in_words(validation: Validation, factor: Fraction | float | None) -> str:
    plan = validation.request.words.plan
    if isinstance(validation, Sampled):
        return f"No margin: {NO_RANGES}."
    if factor is None:
        return f"No margin: the {plan} fails even with its planned durations."
    if isinstance(validation, Translated) and not validation.translation.links:
        return "Margin: unlimited. There is no range to stretch: no duration is uncertain."
    if factor == math.inf:
        return f"Margin: unlimited. The {plan} stays VALID however far its ranges are stretched."
    stays, scaled = ("stays", "stretched") if isinstance(validation, Controllable) else ("becomes", "shrunk")
    meaning = f"The {plan} {stays} VALID with every range {scaled} by this factor about its planned duration."
    return f"Margin: {show(Fraction(factor), DOWN)}. {meaning}"


def _without_ranges(validation: Translated, odds: Odds) -> str:
    """By how much the plan can miss would speak only of ranges that we chose."""
    if not odds.tally:
        return no_ranges(odds)
    deadline = validation.request.options.deadline
    due = "" if deadline is None else f" within the deadline of {show(deadline, UP)}"
    bound = f"at least {percent(odds.confidence)}" if odds.confidence else f"less than {percent(1 - odds.risk)}"
    return f"by sampling, the {validation.request.words.plan} succeeds{due} with a probability of {bound}"


def _guarantee(validation: Controllable) -> str:
    uncertain, deadline = len(validation.translation.links), validation.request.options.deadline
    confidence, words = confidence_of(validation) or Fraction(1), validation.request.words
    finding = f"the {words.plan} {'is sure to end' if confidence == 1 else 'ends'} by {show(validation.makespan, UP)}"
    if deadline is not None:
        finding += f", within the deadline of {show(deadline, UP)}"
    if confidence < 1:
        finding += f", with a probability of at least {percent(confidence)}"
    elif uncertain:
        one, several = f"uncertain {words.action} takes", f"{uncertain} uncertain {words.actions} take"
        finding += f", however long its {one if uncertain == 1 else several}"
    return finding
