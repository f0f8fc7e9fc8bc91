"""Assertions for planners' test suites. Their params are those of `up_stnu.validate`.

Each warns if it passes for a reason that has nothing to do with uncertain durations.
"""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from up_stnu.errors import InputWarning

if TYPE_CHECKING:
    from unified_planning.model import AbstractProblem
    from unified_planning.plans import Plan

    from up_stnu.api.result import StnuResult

__all__ = ["assert_controllable", "assert_not_controllable"]


def assert_controllable(problem: AbstractProblem, plan: Plan, **params: Any) -> StnuResult:
    """Fail with the report unless the plan is VALID. Returns the result."""
    __tracebackhide__ = True
    return _assert_status("VALID", "", problem, plan, params)


def assert_not_controllable(problem: AbstractProblem, plan: Plan, **params: Any) -> StnuResult:
    """Fail with the report unless the plan is INVALID. UNKNOWN fails too. Returns the result."""
    __tracebackhide__ = True
    return _assert_status("INVALID", "expected a plan that is not controllable, but got\n", problem, plan, params)


def _assert_status(
    status: str, preface: str, problem: AbstractProblem, plan: Plan, params: dict[str, Any]
) -> StnuResult:
    from up_stnu.api.result import validate
    from up_stnu.plans.checking.endings import FailsAsWritten
    from up_stnu.plans.checking.judging import NOTHING_UNCERTAIN
    from up_stnu.plans.params.uncertainty import ROUNDED_AWAY

    __tracebackhide__ = True
    result = validate(problem, plan, **params)
    if result.status.name != status:
        raise AssertionError(f"{preface}{result}")
    doubts = [warning for warning in result.warnings if warning.startswith((NOTHING_UNCERTAIN, ROUNDED_AWAY))]
    if isinstance(result.validation, FailsAsWritten):
        doubts.append(f"the plan fails as written, whatever is uncertain: {result.validation.message}")
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    return result
