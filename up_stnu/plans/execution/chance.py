"""How often best-effort execution of a plan succeeds, and which actions are behind its failures."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.network.execution.bulk import Runs
from up_stnu.network.execution.chance import SPOILT, SUCCESS, Chance, JudgedRuns, best_effort_runs, chance_of
from up_stnu.plans.checking.endings import Breached
from up_stnu.plans.conflicts.odds import distinct_names
from up_stnu.plans.execution.best_effort import BestEffort
from up_stnu.plans.execution.bulk_values import judge_values
from up_stnu.plans.model.expressions import step_lasting
from up_stnu.plans.model.steps import Instance, step_at, step_of


@dataclass(frozen=True)
class PlanChance(Chance[Instance]):
    """The culprits are the plan's own instances. `makespans` and `succeeded` are by run."""

    makespans: tuple[Fraction, ...] = field(repr=False)
    succeeded: tuple[bool, ...] = field(repr=False)
    names: tuple[str, ...] = field(repr=False)
    """Of the culprits, in their order."""

    def named_culprits(self) -> list[tuple[str, float]]:
        return list(zip(self.names, self.culprits.values(), strict=True))


def plan_chance(shared: BestEffort, runs: int, seed: int | None) -> PlanChance:
    clock, net = shared.validation.request.settings().clock, shared.prepared.net
    makespans, succeeded = list[Fraction](), list[bool]()

    def batches() -> Iterator[JudgedRuns]:
        for batch in best_effort_runs(shared.prepared, shared.durations, runs, seed, clock):
            judged = with_doubts_settled(shared, batch, clock)
            makespans.extend(judged.runs.latest(net.index[name] for name in shared.points))
            succeeded.extend((judged.broken == SUCCESS).tolist())
            yield judged

    found = chance_of(shared.prepared, batches())
    shares, names = defaultdict[Instance, float](float), dict[Instance, str]()
    labels = distinct_names(shared.steps)
    for point, share in found.culprits.items():
        step = shared.steps[index := step_of(shared.points[point])]
        shares[step.instance] += share  # a plan may hold one instance twice
        names.setdefault(step.instance, labels[index])
    culprits = dict(sorted(shares.items(), key=lambda pair: -pair[1]))
    listed = tuple(makespans), tuple(succeeded), tuple(names[culprit] for culprit in culprits)
    return PlanChance(found.estimate, found.low, found.high, culprits, found.runs, *listed, limits=found.limits)


def with_doubts_settled(shared: BestEffort, batch: JudgedRuns, clock: Clock) -> JudgedRuns:
    """A run that keeps every edge may still fail. Its values are judged in bulk, and any other doubt by a replay."""
    runs, net, doubts, broken = batch.runs, shared.prepared.net, shared.doubts, batch.broken.copy()
    strayed = _strayed(shared, runs, doubts.harmless)
    doubtful = np.flatnonzero((broken == SUCCESS) & (strayed.any(axis=0) | doubts.from_the_start))
    if doubts.varies and len(doubtful):
        settled, fails = judge_values(shared.translation, net, runs.only(doubtful), clock)
        settled = settled & ~_strayed(shared, runs.only(doubtful), doubts.harmless_to_orderings).any(axis=0)
        broken[doubtful[settled & fails]], doubtful = SPOILT, doubtful[~settled]
    for run in doubtful.tolist():
        clock.check()
        times = {name: Fraction(t, runs.scale) for name, t in zip(net.points, runs.times[:, run].tolist(), strict=True)}
        if doubts.fails(times, clock):
            broken[run] = SPOILT
    return batch._replace(broken=broken, suspects=_suspects(shared, strayed)) if (broken == SPOILT).any() else batch


def _strayed(
    shared: BestEffort, runs: Runs, limits: Callable[[int], tuple[Fraction, Fraction | None]]
) -> NDArray[np.int8]:
    """`Runs.outside`, for limits by step."""
    return runs.outside(
        (math.ceil(least * runs.scale), None if most is None else math.floor(most * runs.scale))
        for least, most in map(limits, shared.translation.links)
    )


def _suspects(shared: BestEffort, strayed: NDArray[np.int8]) -> NDArray[np.int8]:
    """The steps of a known breach; or else those that strayed, above all if a value depends on them."""
    validation, translation, trace = shared.validation, shared.translation, shared.translation.trace
    if isinstance(validation, Breached):
        suspects = np.zeros_like(strayed)
        for step, lasts in validation.breach.durations.items():
            if step in translation.links and (duration := translation.durations[step]):
                suspects[translation.links[step]] = -1 if lasts == duration.lower else 1
        return suspects
    valued = {*map(step_lasting, trace.names), *(step_at(flow.end.point) for flow in trace.flows)}
    is_valued = np.array([step in valued for step in translation.links], np.int8)[:, None]
    first = strayed * is_valued
    return np.where(first.any(axis=0), first, np.where(strayed.any(axis=0), strayed, is_valued))
