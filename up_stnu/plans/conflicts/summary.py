"""A validation in words."""

from __future__ import annotations

from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.plans.checking.endings import (
    Conflicted,
    Controllable,
    FailsAsWritten,
    Translated,
    Unknown,
    Validation,
    confidence_of,
    status_of,
)
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.conflicts.odds import percent, where_the_risk_goes

EXHAUSTED = "Every other choice of supporting actions, disjuncts and resource chains has a conflict too."


def account_of(validation: Validation, conflict: Conflict | None, further: str = "") -> Account:
    """`further` is a sentence on the other conflicts."""
    headline, rows, paragraphs = finding_of(validation, conflict)
    warnings = validation.warnings if isinstance(validation, Translated) else ()
    paragraphs += (*filter(None, [further]), *(f"Warning: {warning}." for warning in warnings))
    return Account(f"{status_of(validation)}: {headline}", rows, paragraphs)


def finding_of(validation: Validation, conflict: Conflict | None) -> Account:
    if isinstance(validation, Unknown):
        headline, *paragraphs = validation.message.split("\n\n")
        return Account(headline, (), tuple(paragraphs))
    if isinstance(validation, FailsAsWritten):
        return Account("the plan fails as written", (), tuple(f"{validation.message}.".split("\n\n")))
    account = Account(_guarantee(validation)) if isinstance(validation, Controllable) else conflict and conflict.account
    assert account
    if isinstance(validation, Conflicted) and validation.is_exhausted:
        account = account._replace(paragraphs=(*account.paragraphs, EXHAUSTED))
    risks = where_the_risk_goes(validation, validation.odds) if validation.odds else ()
    return account._replace(paragraphs=(*account.paragraphs, *risks))


def _guarantee(validation: Controllable) -> str:
    uncertain, deadline = len(validation.translation.links), validation.request.options.deadline
    confidence = confidence_of(validation) or Fraction(1)
    finding = f"the plan {'is sure to end' if confidence == 1 else 'ends'} by {show(validation.makespan, UP)}"
    if deadline is not None:
        finding += f", within the deadline of {show(deadline, UP)}"
    if confidence < 1:
        finding += f", with a probability of at least {percent(confidence)}"
    elif uncertain:
        actions = "uncertain action takes" if uncertain == 1 else f"{uncertain} uncertain actions take"
        finding += f", however long its {actions}"
    return finding
