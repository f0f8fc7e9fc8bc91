"""The further questions that a flag can put to a result, each with its answer as data and as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from up_stnu.api.records import Record, conflict_record, name_of, number, result_record
from up_stnu.api.result import StnuResult
from up_stnu.clock import OutOfTime
from up_stnu.exact import in_full
from up_stnu.files import FilePath
from up_stnu.plans.conflicts.summary import margin_in_words

Question = Callable[[StnuResult], tuple[Record, str]]
"""Gives keys for the result's record, and a paragraph for its report."""


class AnsweredPlan(NamedTuple):
    record: Record
    report: str = ""
    result: StnuResult | None = None  # None for bad input


def answer(plan: FilePath, result: StnuResult, questions: Sequence[Question]) -> AnsweredPlan:
    """A time-out costs only the question that it is in."""
    account = result.account(count_conflicts=conflicts not in questions)
    record, paragraphs = {"plan": str(plan), **result_record(result, account)}, [str(account)]
    for question in questions if result.is_definitive_result() else ():
        try:
            keys, paragraph = question(result)
        except OutOfTime:
            keys, paragraph = {"timed_out": True}, "The time-out ran out before the rest was found."
        record |= keys
        paragraphs.append(paragraph)
    return AnsweredPlan(record, "\n\n".join(filter(None, paragraphs)), result)


def conflicts(result: StnuResult) -> tuple[Record, str]:
    found = result.conflicts()
    return {"conflicts": list(map(conflict_record, found))}, found.listed(start=1)


def advice(result: StnuResult) -> tuple[Record, str]:
    return {}, "To see what would make the plan VALID, add --repairs." if result.conflict else ""


def margin(result: StnuResult) -> tuple[Record, str]:
    found = result.margin()
    return {"margin": number(found)}, margin_in_words(result.validation, found)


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


def chance(result: StnuResult) -> tuple[Record, str]:
    if result.network is None:
        return {"chance": None}, "No chance of success: the plan fails as written."
    found = result.forecast
    record = {name: getattr(found, name) for name in ("estimate", "low", "high", "runs")}
    record |= {f"percentile_{percent}": in_full(time) for percent, time in found.percentiles().items()}
    for key, shares in ("culprits", found.named_culprits()), ("criticality", found.most_critical(None)):
        record[key] = [{"action": name, "share": share} for name, share in shares]
    return {"chance": record | {"limits": list(found.limits)}}, str(found)
