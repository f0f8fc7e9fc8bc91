"""Results as plain data for JSON. Exact numbers are strings, such as "12.001" and "10/3"."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from unified_planning.plans import ActionInstance

from up_stnu.api.result import StnuResult
from up_stnu.exact import in_full
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.execution.simulation import Simulation
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.steps import ground_name
from up_stnu.plans.repairs.repairs import Repairs
from up_stnu.wrapping import WIDEST, columns_set

if TYPE_CHECKING:
    from up_stnu.plans.execution.chance import PlanChance

Record = dict[str, Any]


def result_record(result: StnuResult, report_of: Callable[[StnuResult], str] = str) -> Record:
    with columns_set(WIDEST):  # data does not depend on the terminal
        report = report_of(result)
    return {
        "status": result.status.name,
        "guaranteed_makespan": number(result.guaranteed_makespan),
        "confidence": number(result.confidence),
        "conflict": result.conflict and _conflict(result.conflict),
        "inapplicable_action": result.inapplicable_action and _name(result.inapplicable_action),
        "retimed_plan": result.retimed_plan and _steps(result.retimed_plan),
        "report": report,
        "warnings": list(result.warnings),
        "stats": result.stats and asdict(result.stats),
    }


def conflicts_record(conflicts: list[Conflict]) -> Record:
    return {"conflicts": list(map(_conflict, conflicts))}


def repairs_record(repairs: Repairs) -> Record:
    listed = [
        {
            "sentence": repair.sentence,
            "deadline": number(repair.deadline),
            "ranges": [
                {"action": _name(i), "min": in_full(low), "max": in_full(high)}
                for i, (low, high) in repair.ranges.items()
            ],
            "loss": in_full(repair.loss),
        }
        for repair in repairs
    ]
    return {"repairs": listed, "no_repair_reason": repairs.reason}


def chance_record(chance: PlanChance) -> Record:
    culprits = [{"action": name, "share": share} for name, share in chance.named_culprits()]
    figures = {name: getattr(chance, name) for name in ("estimate", "low", "high", "runs")}
    return figures | {"culprits": culprits, "limits": list(chance.limits)}


def simulation_record(simulation: Simulation) -> Record:
    figures = {name: in_full(getattr(simulation, name)) for name in ("minimum", "median", "mean", "maximum")}
    return {"runs": simulation.runs, **figures, "percentile_95": in_full(simulation.percentile(95))}


def number(value: Fraction | float | None) -> str | None:
    return None if value is None else "inf" if value == math.inf else in_full(Fraction(value))


def _conflict(conflict: Conflict) -> Record:
    steps = [
        {
            "kind": step.kind,
            "cause": step.cause,
            "actions": list(map(_name, step.actions)),
            "fluent": step.fluent,
            "source": step.source,
            "target": step.target,
            "bound": in_full(step.bound),
            "uses": step.uses,
        }
        for step in conflict.steps
    ]
    return {"shortfall": in_full(conflict.shortfall), "actions": list(map(_name, conflict.actions)), "steps": steps}


def _steps(plan: Any) -> list[Record]:
    return [
        {"action": _name(instance), "start": in_full(start), "duration": number(duration)}
        for start, instance, duration in plan.timed_actions
    ]


def _name(instance: ActionInstance) -> str:
    return show_name(ground_name(instance))
