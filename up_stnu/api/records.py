"""Results as plain data for JSON. Exact numbers are strings, such as "12.001" and "10/3"."""

from __future__ import annotations

import math
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from unified_planning.plans import ActionInstance

from up_stnu.api.result import StnuResult
from up_stnu.exact import in_full
from up_stnu.plans.checking.endings import Translated
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.steps import ground_name
from up_stnu.wrapping import WIDEST, columns_set

Record = dict[str, Any]


def result_record(result: StnuResult, account: Account | None = None) -> Record:
    with columns_set(WIDEST):  # data does not depend on the terminal
        report = str(account or result)
    odds = result.validation.odds if isinstance(result.validation, Translated) else None
    return {
        "status": result.status.name,
        "guaranteed_makespan": number(result.guaranteed_makespan),
        "confidence": number(result.confidence),
        **({"risk": number(odds.risk), "sampled_runs": odds.tally and odds.tally.runs} if odds else {}),
        "conflict": result.conflict and conflict_record(result.conflict),
        "inapplicable_action": result.inapplicable_action and name_of(result.inapplicable_action),
        "retimed_plan": result.retimed_plan and _steps(result.retimed_plan),
        "report": report,
        "warnings": list(result.warnings),
        "stats": result.stats and asdict(result.stats),
    }


def error_record(plan: object, cause: str) -> Record:
    return {"plan": str(plan), "status": "ERROR", "error": cause}


def number(value: Fraction | float | None) -> str | None:
    return None if value is None else "inf" if value == math.inf else in_full(Fraction(value))


def conflict_record(conflict: Conflict) -> Record:
    steps = [
        vars(step) | {"actions": list(map(name_of, step.actions)), "bound": in_full(step.bound)}
        for step in conflict.steps
    ]
    return {"shortfall": in_full(conflict.shortfall), "actions": list(map(name_of, conflict.actions)), "steps": steps}


def _steps(plan: Any) -> list[Record]:
    return [
        {"action": name_of(instance), "start": in_full(start), "duration": number(duration)}
        for start, instance, duration in plan.timed_actions
    ]


def name_of(instance: ActionInstance) -> str:
    return show_name(ground_name(instance))
