"""How often best-effort execution of a plan succeeds, and which actions are behind its failures."""

from __future__ import annotations

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.exact import Number, show_estimate
from up_stnu.network.execution.bulk import Runs, critical_points
from up_stnu.network.execution.chance import SHOWN, SPOILT, SUCCESS, Chance, JudgedRuns, best_effort_runs, chance_of
from up_stnu.plans.checking.endings import Breached
from up_stnu.plans.conflicts.odds import distinct_names
from up_stnu.plans.execution.bulk_values import judge_values
from up_stnu.plans.execution.executor import Executor
from up_stnu.plans.execution.simulation import percentile_of
from up_stnu.plans.model.expressions import step_lasting
from up_stnu.plans.model.lookup import StepKey
from up_stnu.plans.model.steps import Instance, step_at
from up_stnu.plans.params.uncertainty import Control
from up_stnu.plans.translation.translation import Translation
from up_stnu.wrapping import fitted


@dataclass(frozen=True)
class PlanChance(Chance[Instance]):
    """The keys of `culprits` and `criticality` are the plan's own instances. `makespans` and `succeeded` are by run."""

    criticality: dict[Instance, float] = field(repr=False)
    """The share of the runs in which each step is on a chain that sets the makespan, largest first."""
    makespans: tuple[Fraction, ...] = field(repr=False)
    succeeded: tuple[bool, ...] = field(repr=False)
    executor: Executor = field(repr=False, compare=False)
    seed: int = field(repr=False)

    def percentile(self, percent: Number, instance: StepKey | None = None) -> Fraction:
        """The time by which `percent` per cent of the runs have ended, or have ended that step. Late runs count too."""
        if instance is None:
            return percentile_of(self.makespans, percent)
        ends = [self.executor.ends[index][1] for index in self.executor.lookup.indices(instance)]
        return percentile_of([time for runs in self._runs for time in runs.latest(ends)], percent)

    def percentiles(self) -> dict[int, Fraction]:
        """Those that a report gives."""
        return {percent: self.percentile(percent) for percent in (50, 80, 95)}

    @property
    def in_time(self) -> float:
        """The share of the runs that end by the deadline, whether or not they succeed."""
        deadline = self.executor.validation.request.options.deadline
        return sum(deadline is None or makespan <= deadline for makespan in self.makespans) / self.runs

    def named_culprits(self) -> list[tuple[str, float]]:
        return self._named(self.culprits.items())

    def most_critical(self, count: int | None = SHOWN) -> list[tuple[str, float]]:
        return self._named(pair for pair in islice(self.criticality.items(), count) if pair[1])

    def __str__(self) -> str:
        times = [f"{percent}% by {show_estimate(time)} (P{percent})" for percent, time in self.percentiles().items()]
        lines = [f"end of the runs: {', '.join(times)}"]
        lines += (f"  {share:4.0%} on the critical path: {name}" for name, share in self.most_critical())
        return "\n\n".join([super().__str__(), fitted("\n".join(lines))])

    def _named(self, shares: Iterable[tuple[Instance, float]]) -> list[tuple[str, float]]:
        names = distinct_names(self.executor.steps)
        return [(names[self.executor.lookup.indices(instance)[0]], share) for instance, share in shares]

    @cached_property
    def _runs(self) -> list[Runs]:
        """The same runs again. All their times take much memory, so they are kept only once a step is asked for."""
        executor, clock = self.executor, self.executor.validation.request.settings().clock
        batches = best_effort_runs(executor.prepared, executor.durations, self.runs, self.seed, clock)
        return [batch.runs for batch in batches]


def plan_chance(executor: Executor, runs: int, seed: int | None) -> PlanChance:
    clock, seed = executor.validation.request.settings().clock, secrets.randbits(64) if seed is None else seed
    makespans, succeeded, critical = list[Fraction](), list[bool](), Counter[Instance]()
    points = [executor.prepared.net.index[name] for name in executor.points]
    own = defaultdict[Instance, list[int]](list)
    for index in _widest_first(executor.translation):
        own[executor.steps[index].instance] += executor.ends[index]  # a plan may hold one instance twice

    def batches() -> Iterator[JudgedRuns]:
        for batch in best_effort_runs(executor.prepared, executor.durations, runs, seed, clock):
            judged = with_doubts_settled(executor, batch, clock)
            makespans.extend(judged.runs.latest(points))
            succeeded.extend((judged.broken == SUCCESS).tolist())
            times, last = batch.runs.times[points], np.zeros(batch.runs.times.shape, bool)
            last[points] = times == times.max(axis=0, initial=0)
            chains = critical_points(batch.runs, last)
            critical.update({instance: int(chains[rows].any(axis=0).sum()) for instance, rows in own.items()})
            yield judged

    found = chance_of(executor.prepared, batches(), [executor.steps[i].instance for i in executor.translation.links])
    criticality = {instance: count / runs for instance, count in critical.most_common()}
    forecast = criticality, tuple(makespans), tuple(succeeded), executor, seed
    return PlanChance(found.estimate, found.low, found.high, found.culprits, runs, *forecast, limits=found.limits)


def _widest_first(translation: Translation) -> list[int]:
    """Of steps that are as often critical, the one with the widest range is the one to watch."""
    widths = [d.upper - d.lower if d and d.control is Control.UNCERTAIN else 0 for d in translation.durations]
    return sorted(range(len(widths)), key=lambda step: -widths[step])


def with_doubts_settled(executor: Executor, batch: JudgedRuns, clock: Clock) -> JudgedRuns:
    """A run that keeps every edge may still fail. Its values are judged in bulk, and any other doubt by a replay."""
    runs, net, doubts, broken = batch.runs, executor.prepared.net, executor.doubts, batch.broken.copy()
    strayed = runs.outside(doubts.harmless.values())
    doubtful = np.flatnonzero((broken == SUCCESS) & (strayed.any(axis=0) | doubts.from_the_start))
    if doubts.varies and len(doubtful):
        settled, fails = judge_values(executor.translation, runs.only(doubtful), clock)
        settled = settled & ~runs.only(doubtful).outside(doubts.harmless_to_orderings.values()).any(axis=0)
        broken[doubtful[settled & fails]], doubtful = SPOILT, doubtful[~settled]
    unsettled = 0
    for run in doubtful.tolist():
        clock.check()
        times = dict(zip(net.points, runs.real(runs.times[:, run]), strict=True))
        if (is_failure := doubts.fails(times, clock)) is not False:
            broken[run], unsettled = SPOILT, unsettled + (is_failure is None)
    batch = batch._replace(replays=len(doubtful), unsettled=unsettled)
    return batch._replace(broken=broken, suspects=_suspects(executor, strayed)) if (broken == SPOILT).any() else batch


def _suspects(executor: Executor, strayed: NDArray[np.int8]) -> NDArray[np.int8]:
    """The steps of a known breach; or else those that strayed, above all if a value depends on them."""
    validation, translation, trace = executor.validation, executor.translation, executor.translation.trace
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
