"""How often best-effort execution succeeds, and which links are behind its failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.network.execution.best_effort import BestEffortDispatcher, Prepared
from up_stnu.network.execution.bulk import Runs, critical_points, simulate, worst_edges
from up_stnu.network.execution.hindsight import inconsistent
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.families import Floats
from up_stnu.wrapping import fitted

REPLAYED_POINTS = 12  # for each run that is asked for, over the runs that go through the dispatcher itself
LEAST_REPLAYED_POINTS = 12_000
SHOWN = 5  # culprits
SUCCESS, SPOILT = -1, -2  # in place of a broken edge; a spoilt run fails for a reason outside the network

Culprit = TypeVar("Culprit")


@dataclass(frozen=True)
class Chance(Generic[Culprit]):
    """The share of `runs` that succeeded, with its 95% interval. `culprits` share the failures, largest first."""

    estimate: float
    low: float
    high: float
    culprits: dict[Culprit, float]
    runs: int
    limits: tuple[str, ...] = field(default=(), kw_only=True)
    """The limits on work that were reached, and may have changed the estimate."""

    def named_culprits(self) -> list[tuple[str, float]]:
        return [(str(culprit), share) for culprit, share in self.culprits.items()]

    def main_culprits(self) -> list[tuple[str, float]]:
        return [(culprit, share) for culprit, share in self.named_culprits()[:SHOWN] if share > 0.005]

    def in_percent(self) -> list[str]:
        """The estimate and its interval, with enough digits for one failure to show."""
        digits = max(1, len(str(self.runs - 1)) - 2)
        return [f"{share:.{digits}%}" for share in (self.estimate, self.low, self.high)]

    def __str__(self) -> str:
        estimate, low, high = self.in_percent()
        head = f"chance of success: {estimate} of {self.runs} runs (95% interval: {low} to {high})"
        lines = [head, *(f"  {share:4.0%} of the failures: {culprit}" for culprit, share in self.main_culprits())]
        return fitted("\n\n".join(["\n".join(lines), *self.limits]))


class JudgedRuns(NamedTuple):
    runs: Runs
    broken: NDArray[np.intp]
    """For each run, the edge that it breaks by the most, or else `SUCCESS` or `SPOILT`."""
    unplayed: int
    """The runs that the dispatcher might have ended differently, but that were not played through it."""
    avoidable: int
    """The failures of the network's edges that a better policy might avoid."""
    suspects: NDArray[np.int8] | None = None
    """By link and run, for the spoilt runs: 1 if a long duration is to blame, -1 if a short one is, and else 0."""
    replays: int = 0
    """The runs that were replayed as plans. Those that this left `unsettled` are among the spoilt ones."""
    unsettled: int = 0


def best_effort_runs(
    prepared: Prepared, durations: Durations, runs: int, seed: int | None, clock: Clock
) -> Iterator[JudgedRuns]:
    """Runs of the prepared policy in bulk, each of which succeeds just if it does through the dispatcher.

    The dispatcher leaves the policy once it is safe, which cannot spoil a success within the ranges, nor mend an
    inconsistent projection. The other runs are played through it, up to a bound; past it, the policy's run stands.
    """
    net, replayed = prepared.net, 0
    ranges = [(link.lower, link.upper) for link in net.links]
    for batch in simulate(prepared.policy, durations, runs, seed, clock):
        allowed = max(LEAST_REPLAYED_POINTS, REPLAYED_POINTS * runs) // (1 + len(net.points))
        broken = worst_edges(batch)
        failed, doubtful = broken >= 0, np.any(batch.outside(ranges), axis=0)
        doubtful[failed] = ~inconsistent(batch.only(failed))
        in_doubt = np.flatnonzero(doubtful & prepared.plans_again)
        if len(played := in_doubt[: allowed - replayed]):
            replayed += len(played)
            batch = _replayed(prepared, batch, played.tolist(), clock)
            broken[played] = worst_edges(batch.only(played))
        yield JudgedRuns(batch, broken, len(in_doubt) - len(played), int((broken[doubtful] >= 0).sum()))


def chance_of(prepared: Prepared, batches: Iterable[JudgedRuns], owners: Sequence[Culprit]) -> Chance[Culprit]:
    """The interval is Clopper and Pearson's. `owners` take the blame for the links."""
    from scipy.special import betaincinv

    runs = failures = unplayed = avoidable = 0
    blame: dict[Culprit, float] = dict.fromkeys(owners, 0)
    for batch in batches:
        runs, failures = runs + len(batch.broken), failures + int((batch.broken != SUCCESS).sum())
        unplayed, avoidable = unplayed + batch.unplayed, avoidable + batch.avoidable
        if (batch.broken != SUCCESS).any() and owners:
            for owner, share in zip(owners, _blame(batch).tolist(), strict=True):
                blame[owner] += share
    successes = runs - failures
    low = float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0
    high = float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0
    culprits = {owner: share / failures for owner, share in Counter(blame).most_common() if share}
    limits = []
    if unplayed:
        limits.append(
            f"A limit on work was reached: {unplayed} of the runs kept to the prepared policy, where the dispatcher"
            " might have planned again. It tends to do better."
        )
    if avoidable and prepared.is_rough:
        limits.append(
            "The network is too large for its policy to be tuned in full. A better one might avoid up to"
            f" {avoidable} of the failures."
        )
    return Chance(successes / runs, low, high, culprits, runs, limits=tuple(limits))


def _replayed(prepared: Prepared, runs: Runs, chosen: list[int], clock: Clock) -> Runs:
    net, times = prepared.net, runs.times
    ends = [net.points[contingent] for contingent in net.contingents]
    for run in chosen:
        clock.check()
        happened = BestEffortDispatcher(prepared).run(dict(zip(ends, runs.real(runs.durations[:, run]), strict=True)))
        ticks = [int(happened[point] * runs.policy.scale) for point in net.points]
        times = times.astype(object) if max(ticks) >= 2**61 else times
        times[:, run] = ticks
    return runs._replace(times=times)


def _blame(batch: JudgedRuns) -> Floats:
    """Each failure is shared among the links that set the broken edge's times, by how far each was off its median."""
    failed = np.flatnonzero(batch.broken != SUCCESS)
    pull = _pull(batch.runs.only(failed), batch.broken[failed].clip(0))
    if batch.suspects is not None:
        pull = np.where(batch.broken[failed] == SPOILT, batch.suspects[:, failed], pull)
    lasts = batch.runs.durations
    medians = np.sort(lasts, axis=1)[:, lasts.shape[1] // 2, None]
    off = ((lasts[:, failed] - medians) / max(1, lasts.max())).astype(float)
    harm = np.maximum(0, pull * off)
    harm = np.where(harm.any(axis=0), harm, np.abs(pull))  # even the usual durations fail
    return (harm / np.maximum(harm.sum(axis=0), 1e-300)).sum(axis=1)


def _pull(runs: Runs, broken: NDArray[np.intp]) -> NDArray[np.int8]:
    """By link and run: 1 if a longer duration breaks the edge by more, -1 if a shorter one does, and else 0."""
    net, points = runs.policy.net, np.arange(len(runs.times))[:, None]
    late, early = (
        critical_points(runs, points == np.array(ends)[broken])[list(net.contingents)]
        for ends in (net.targets, net.sources)
    )
    return late.astype(np.int8) - early
