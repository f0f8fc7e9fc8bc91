"""A validation in words."""

from __future__ import annotations

from up_stnu.exact import show
from up_stnu.plans.checking.endings import Controllable, FailsAsWritten, Translated, Unknown, Validation, status_of
from up_stnu.plans.conflicts.conflict import Conflict


def report_of(validation: Validation, conflict: Conflict | None) -> str:
    warnings = validation.warnings if isinstance(validation, Translated) else ()
    headline = f"{status_of(validation)}: {finding_of(validation, conflict)}"
    return "\n".join([headline, *(f"\nWarning: {warning}." for warning in warnings)])


def finding_of(validation: Validation, conflict: Conflict | None) -> str:
    if isinstance(validation, Unknown):
        return validation.message
    if isinstance(validation, FailsAsWritten):
        return f"the plan fails as written\n\n{validation.message}."
    return _guarantee(validation) if isinstance(validation, Controllable) else str(conflict)


def _guarantee(validation: Controllable) -> str:
    uncertain, deadline = len(validation.translation.links), validation.request.options.deadline
    finding = f"the plan is sure to end by {show(validation.makespan)}"
    if deadline is not None:
        finding += f", within the deadline of {show(deadline)}"
    if uncertain:
        actions = "uncertain action takes" if uncertain == 1 else f"{uncertain} uncertain actions take"
        finding += f", however long its {actions}"
    return finding
