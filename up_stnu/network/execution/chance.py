"""How often best-effort execution succeeds, and which links are behind its failures."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from up_stnu.clock import Clock
from up_stnu.network.execution.best_effort import BestEffortDispatcher, Prepared
from up_stnu.network.execution.bulk import Runs, simulate, worst_edges
from up_stnu.network.execution.hindsight import hopeless
from up_stnu.network.execution.policy import Policy
from up_stnu.network.model.arrays import Arrays, Point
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

    def named_culprits(self) -> list[tuple[str, float]]:
        return [(str(culprit), share) for culprit, share in self.culprits.items()]

    def __str__(self) -> str:
        digits = max(1, len(str(self.runs - 1)) - 2)  # one failure must show
        estimate, low, high = (f"{share:.{digits}%}" for share in (self.estimate, self.low, self.high))
        head = f"chance of success: {estimate} of {self.runs} runs (95% interval: {low} to {high})"
        shown = [(culprit, share) for culprit, share in self.named_culprits()[:SHOWN] if share > 0.005]
        return fitted("\n".join([head, *(f"  {share:4.0%} of the failures: {culprit}" for culprit, share in shown)]))


class Judged(NamedTuple):
    runs: Runs
    broken: NDArray[np.intp]
    """For each run, the edge that it breaks by the most, or else `SUCCESS` or `SPOILT`."""
    suspects: NDArray[np.int8] | None = None
    """By link and run, for the spoilt runs: 1 if a long duration is to blame, -1 if a short one is, and else 0."""


def best_effort_runs(
    prepared: Prepared, durations: Durations, runs: int, seed: int | None, clock: Clock
) -> Iterator[Judged]:
    """Runs of the prepared policy in bulk, each of which succeeds just if it does through the dispatcher.

    The dispatcher leaves the policy once it is safe, which cannot spoil a success within the ranges, nor mend a
    hopeless run. The other runs are played through it, up to a bound on that work; past it, the policy's run stands.
    """
    net, replays = prepared.net, None
    for batch in simulate(net, prepared.policy, durations, runs, seed, clock):
        if replays is None:
            replays = max(LEAST_REPLAYED_POINTS, REPLAYED_POINTS * runs) // (1 + len(net.points))
        broken = worst_edges(net, batch)
        doubtful = np.flatnonzero((broken >= 0) | _out_of_range(net, batch))
        doubtful = doubtful[~hopeless(net, prepared.policy.order, batch.only(doubtful))][:replays]
        if len(doubtful):
            replays -= len(doubtful)
            batch = _replayed(prepared, batch, doubtful.tolist(), clock)
            broken[doubtful] = worst_edges(net, batch.only(doubtful))
        yield Judged(batch, broken)


def chance_of(prepared: Prepared, batches: Iterable[Judged]) -> Chance[Point]:
    """The interval is Clopper and Pearson's, and the culprits are contingent points."""
    from scipy.special import betaincinv

    net, runs, failures = prepared.net, 0, 0
    blame = np.zeros(len(net.contingents))
    for batch in batches:
        runs, failures = runs + len(batch.broken), failures + int((batch.broken != SUCCESS).sum())
        if (batch.broken != SUCCESS).any() and len(blame):
            blame += _blame(net, prepared.policy.in_units(batch.runs.scale), batch)
    successes = runs - failures
    low = float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0
    high = float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0
    ranked = [link for link in np.argsort(-blame, kind="stable").tolist() if blame[link] > 0]
    culprits = {net.points[net.contingents[link]]: float(blame[link] / failures) for link in ranked}
    return Chance(successes / runs, low, high, culprits, runs)


def _out_of_range(net: Arrays, runs: Runs) -> NDArray[np.bool_]:
    outside = np.zeros(runs.times.shape[1], bool)
    extremes = runs.durations.min(axis=1).tolist(), runs.durations.max(axis=1).tolist()
    for link, (least, most) in enumerate(zip(*extremes, strict=True)):
        lower = -(-net.lowers.numerators[link] * runs.scale // net.lowers.denominators[link])
        upper = net.uppers.numerators[link] * runs.scale // net.uppers.denominators[link]
        if least < lower or most > upper:
            outside |= (runs.durations[link] < min(lower, most + 1)) | (runs.durations[link] > min(upper, most))
    return outside


def _replayed(prepared: Prepared, runs: Runs, chosen: list[int], clock: Clock) -> Runs:
    net, times = prepared.net, runs.times
    ends = [net.points[contingent] for contingent in net.contingents]
    for run in chosen:
        clock.check()
        lasts = {end: Fraction(t, runs.scale) for end, t in zip(ends, runs.durations[:, run].tolist(), strict=True)}
        happened = BestEffortDispatcher(prepared).run(lasts)
        ticks = [int(happened[point] * runs.scale) for point in net.points]
        times = times.astype(object) if max(ticks) >= 2**61 else times
        times[:, run] = ticks
    return runs._replace(times=times)


def _blame(net: Arrays, policy: Policy, batch: Judged) -> Floats:
    """Each failure is shared among the links that set the broken edge's times, by how far each was off its median."""
    failed = np.flatnonzero(batch.broken != SUCCESS)
    pull = _pull(net, policy, batch.runs.only(failed), batch.broken[failed].clip(0))
    if batch.suspects is not None:
        pull = np.where(batch.broken[failed] == SPOILT, batch.suspects[:, failed], pull)
    lasts = batch.runs.durations
    medians = np.sort(lasts, axis=1)[:, lasts.shape[1] // 2, None]
    off = ((lasts[:, failed] - medians) / max(1, lasts.max())).astype(float)
    harm = np.maximum(0, pull * off)
    harm = np.where(harm.any(axis=0), harm, np.abs(pull))  # even the usual durations fail
    return (harm / np.maximum(harm.sum(axis=0), 1e-300)).sum(axis=1)


def _pull(net: Arrays, policy: Policy, runs: Runs, broken: NDArray[np.intp]) -> NDArray[np.int8]:
    """By link and run: 1 if a longer duration breaks the edge by more, -1 if a shorter one does, and else 0."""
    each, times = np.arange(len(broken)), runs.times.copy()
    times[list(net.contingents)] += policy.delay
    pull, by_link = np.zeros(times.shape, np.int8), np.zeros(runs.durations.shape, np.int8)
    pull[np.array(net.targets)[broken], each] += 1
    pull[np.array(net.sources)[broken], each] -= 1
    for point in reversed(policy.order):
        left = pull[point]
        if not left.any():
            continue
        if point in policy.activation:
            by_link[net.link_ending[point]] += left
            pull[policy.activation[point]] += left
            continue
        causes = [(earlier, lag, None) for earlier, lag in policy.after[point].items()]
        waits = [(policy.activation[end], lag, end) for end, lag in policy.waits[point].items()]
        for earlier, lag, end in [*causes, *waits]:
            due = times[earlier] + lag
            passed = left * ((due if end is None else np.minimum(due, times[end])) == times[point])
            if end is not None:
                by_link[net.link_ending[end]] += passed * (times[end] < due)
            pull[earlier] += passed
            left = left - passed
    return by_link
