"""Assertions for planners' test suites. Their params are those of `up_stnu.validate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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

    __tracebackhide__ = True
    result = validate(problem, plan, **params)
    if result.status.name != status:
        raise AssertionError(f"{preface}{result}")
    return result
