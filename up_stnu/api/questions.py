"""The verdict, and the further questions that a flag can put to a result. Each is answered as data and as text."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from up_stnu.api.records import Record, attributes, plain
from up_stnu.api.result import StnuResult
from up_stnu.clock import OutOfTime
from up_stnu.files import FilePath
from up_stnu.plans.checking.endings import Translated
from up_stnu.plans.conflicts.summary import account_of, margin_in_words
from up_stnu.plans.execution.verdict import estimate_in_words
from up_stnu.wrapping import WIDEST, columns_set

Question = Callable[[StnuResult], tuple[Record, str]]
"""Gives keys for the result's record, and a paragraph for its report."""


class AnsweredPlan(NamedTuple):
    record: Record
    report: str = ""
    result: StnuResult | None = None  # None for bad input


def answer(plan: FilePath, result: StnuResult, questions: Sequence[Question]) -> AnsweredPlan:
    """A time-out costs only the question that it is in."""
    record, report = _verdict(result, count_conflicts=conflicts not in questions)
    paragraphs = [report]
    for question in questions if result.is_definitive_result() else ():
        try:
            keys, paragraph = question(result)
        except OutOfTime:
            keys, paragraph = {"timed_out": True}, "The time-out ran out before the rest was found."
        record |= keys
        paragraphs.append(paragraph)
    return AnsweredPlan({"plan": str(plan), **plain(record)}, "\n\n".join(filter(None, paragraphs)), result)


def _verdict(result: StnuResult, count_conflicts: bool) -> tuple[Record, str]:
    """The report need not count the further conflicts if those follow it."""
    validation, retimed = result.validation, result.retimed_plan
    if count_conflicts:
        account = result.account
    else:
        account = account_of(validation, result.conflict, estimate=estimate_in_words(validation))
    record = {"status": result.status.name, **attributes(result, "guaranteed_makespan", "confidence")}
    if isinstance(validation, Translated) and (odds := validation.odds):
        record |= {"risk": odds.risk, "sampled_runs": odds.tally and odds.tally.runs}
    record |= attributes(result, "conflict", "inapplicable_action")
    record["retimed_plan"] = retimed and [{"action": a, "start": t, "duration": d} for t, a, d in retimed.timed_actions]
    with columns_set(WIDEST):  # data does not depend on the terminal
        record["report"] = str(account)
    return record | attributes(result, "warnings", "stats"), str(account)


def conflicts(result: StnuResult) -> tuple[Record, str]:
    found = result.conflicts()
    return {"conflicts": found}, found.listed(start=1)


def advice(result: StnuResult) -> tuple[Record, str]:
    return {}, "To see what would make the plan VALID, add --repairs." if result.conflict else ""


def margin(result: StnuResult) -> tuple[Record, str]:
    found = result.margin()
    return {"margin": found}, margin_in_words(result.validation, found)


def repairs(all_ranges: bool, result: StnuResult) -> tuple[Record, str]:
    found = result.repairs()
    listed = []
    for repair in found:
        ranges = [{"action": instance, "min": low, "max": high} for instance, (low, high) in repair.ranges.items()]
        listed.append(attributes(repair, "sentence", "deadline", "loss") | {"ranges": ranges})
    return {"repairs": listed, "no_repair_reason": found.reason}, found.in_full() if all_ranges else str(found)


def simulation(runs: int, seed: int, result: StnuResult) -> tuple[Record, str]:
    if result.guaranteed_makespan is None:
        return {"simulation": None}, "There is no strategy to simulate."
    sampled = result.simulate(runs, seed)
    record = attributes(sampled, "runs", "minimum", "median", "mean", "maximum")
    return {"simulation": record | {"percentile_95": sampled.percentile(95)}}, str(sampled)


def chance(result: StnuResult) -> tuple[Record, str]:
    if result.network is None:
        return {"chance": None}, "No chance of success: the plan fails as written."
    found = result.forecast
    record = attributes(found, "estimate", "low", "high", "runs", "limits")
    record |= {f"percentile_{percent}": time for percent, time in found.percentiles().items()}
    for key, shares in ("culprits", found.named_culprits()), ("criticality", found.most_critical(None)):
        record[key] = [{"action": name, "share": share} for name, share in shares]
    return {"chance": record}, str(found)
