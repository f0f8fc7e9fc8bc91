"""A validation in words."""

from __future__ import annotations

from fractions import Fraction

from up_stnu.exact import show
from up_stnu.plans.checking.endings import (
    Controllable,
    FailsAsWritten,
    Translated,
    Unknown,
    Validation,
    confidence_of,
    status_of,
)
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.conflicts.odds import percent, where_the_risk_goes


def report_of(validation: Validation, conflict: Conflict | None) -> str:
    warnings = validation.warnings if isinstance(validation, Translated) else ()
    headline = f"{status_of(validation)}: {finding_of(validation, conflict)}"
    return "\n".join([headline, *(f"\nWarning: {warning}." for warning in warnings)])


def finding_of(validation: Validation, conflict: Conflict | None) -> str:
    if isinstance(validation, Unknown):
        return validation.message
    if isinstance(validation, FailsAsWritten):
        return f"the plan fails as written\n\n{validation.message}."
    finding = _guarantee(validation) if isinstance(validation, Controllable) else str(conflict)
    return finding + (where_the_risk_goes(validation, validation.odds) if validation.odds else "")


def _guarantee(validation: Controllable) -> str:
    uncertain, deadline = len(validation.translation.links), validation.request.options.deadline
    confidence = confidence_of(validation) or Fraction(1)
    finding = f"the plan {'is sure to end' if confidence == 1 else 'ends'} by {show(validation.makespan)}"
    if deadline is not None:
        finding += f", within the deadline of {show(deadline)}"
    if confidence < 1:
        finding += f", with a probability of at least {percent(confidence)}"
    elif uncertain:
        actions = "uncertain action takes" if uncertain == 1 else f"{uncertain} uncertain actions take"
        finding += f", however long its {actions}"
    return finding
