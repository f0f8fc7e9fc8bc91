"""What flags add to a result: keys for its JSON object, and a paragraph for its report."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from up_stnu.api.records import Record, chance_record, conflicts_record, name_of, number
from up_stnu.api.result import StnuResult
from up_stnu.exact import in_full
from up_stnu.plans.checking.endings import NO_RANGES, Sampled
from up_stnu.plans.conflicts.summary import account_of
from up_stnu.plans.execution.verdict import estimate_in_words

if TYPE_CHECKING:
    from up_stnu.api.forecast import Forecast


def conflicts(result: StnuResult) -> tuple[Record, str]:
    found = result.conflicts()
    return conflicts_record(found), found.listed(start=1)


def without_the_count(result: StnuResult) -> str:
    """The report without its sentence on the other conflicts, for when those follow."""
    return str(account_of(result.validation, result.conflict, estimate=estimate_in_words(result.validation)))


def advice(result: StnuResult) -> tuple[Record, str]:
    return {}, "To see what would make the plan VALID, add --repairs." if result.conflict else ""


def margin(result: StnuResult) -> tuple[Record, str]:
    if isinstance(result.validation, Sampled):
        return {"margin": None}, f"No margin: {NO_RANGES}."
    factor = number(result.margin())
    special = {
        None: "No margin: the plan fails even with its planned durations.",
        number(math.inf): "Margin: unlimited. No stretching of the ranges can break the plan.",
    }
    usual = f"Margin: {factor}. The plan holds with every range scaled by that factor about its planned time."
    return {"margin": factor}, special.get(factor, usual)


def repairs(all_ranges: bool, result: StnuResult) -> tuple[Record, str]:
    found = result.repairs()
    listed = [
        {
            "sentence": repair.sentence,
            "deadline": number(repair.deadline),
            "ranges": [
                {"action": name_of(i), "min": in_full(low), "max": in_full(high)}
                for i, (low, high) in repair.ranges.items()
            ],
            "loss": in_full(repair.loss),
        }
        for repair in found
    ]
    return {"repairs": listed, "no_repair_reason": found.reason}, found.in_full() if all_ranges else str(found)


def simulation(runs: int, seed: int, result: StnuResult) -> tuple[Record, str]:
    if result.guaranteed_makespan is None:
        return {"simulation": None}, "There is no strategy to simulate."
    sampled = result.simulate(runs, seed)
    figures = {name: in_full(getattr(sampled, name)) for name in ("minimum", "median", "mean", "maximum")}
    record = {"runs": sampled.runs, **figures, "percentile_95": in_full(sampled.percentile(95))}
    return {"simulation": record}, str(sampled)


def chance(kept: list[Forecast], result: StnuResult) -> tuple[Record, str]:
    """The estimate is `kept` for the page."""
    if result.network is None:
        return {"chance": None}, "No chance of success: the plan fails as written."
    kept.append(result.chance())
    return {"chance": chance_record(kept[-1])}, str(kept[-1])
