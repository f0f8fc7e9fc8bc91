"""Families of networks for tests and benchmarks. The same arguments always give the same network."""

from __future__ import annotations

import bisect
import itertools
import random
from collections.abc import Sequence
from typing import NamedTuple

from up_stnu.api.outcome import check
from up_stnu.api.stnu import Stnu
from up_stnu.errors import InputError

__all__ = ["job_shop", "magic_loop", "nested_network", "worker_lanes"]


def job_shop(tasks: int, machines: int = 20, seed: int = 0, controllable: bool = True, end_lags: float = 0) -> Stnu:
    """Jobs of ten uncertain tasks, in a fixed order on each machine, with a maximum lag from each task to the next.

    A lag is 20 longer than the schedule needs in which everything takes its longest. It counts from the task's start;
    for a share `end_lags` of the tasks it counts from the end, and allows for an early one. Every tenth job must be
    looked at within 1 of its first task's end, so no fixed schedule works. Without `controllable`, one lag is too
    tight by 1.

    >>> outcome = check(job_shop(100))
    >>> outcome.controllable, outcome.fixed_schedule()
    (True, None)
    """
    _require_at_least(2, tasks=tasks)
    _require_at_least(1, machines=machines)
    if not isinstance(end_lags, int | float) or not 0 <= end_lags <= 1:
        raise InputError(f"end_lags must be a share from 0 to 1, not {end_lags!r}")
    rng, net = random.Random(seed), Stnu()
    jobs, lags = list(range(-(-tasks // 10))), []
    in_job: dict[int, _PlacedTask] = {}
    on_machine: dict[int, _PlacedTask] = {}
    for index in range(tasks):
        step, place = divmod(index, len(jobs))
        if step and not place:
            rng.shuffle(jobs)
        job, machine, lower = jobs[place], rng.randrange(machines), rng.randint(5, 99)
        start, end, upper = f"s{job}_{step}", f"e{job}_{step}", -(-13 * lower // 10)
        net.add_link(start, lower, upper, end)
        previous = in_job.get(job)
        before = [task for task in (previous, on_machine.get(machine)) if task]
        for point in dict.fromkeys([previous.end if previous else "Z", *(task.end for task in before)]):
            net.add_constraint(point, start, lower=0)
        latest = max((task.latest_start + task.upper for task in before), default=0)
        if previous:
            lag = latest - previous.latest_start + 20
            from_end = rng.random() < end_lags
            lags.append((previous.end, start, lag - previous.lower) if from_end else (previous.start, start, lag))
        if step == 1 and job % 10 == 0:
            net.add_constraint(f"e{job}_0", f"x{job}", 0, 1)
            net.add_constraint(f"x{job}", start, lower=0)
        in_job[job] = on_machine[machine] = _PlacedTask(start, end, lower, upper, latest)
    for first, second, lag in lags:
        net.add_constraint(first, second, upper=lag)
    return net if controllable else _just_too_tight(net, *lags[len(lags) // 2])


class _PlacedTask(NamedTuple):
    start: str
    end: str
    lower: int
    upper: int
    latest_start: int


def _just_too_tight(net: Stnu, first: str, second: str, lag: int) -> Stnu:
    """The network with the largest whole bound on ``second - first`` that is too tight. It is below `lag`."""

    def tightened(bound: int) -> Stnu:
        trial = net.copy()
        trial.add_constraint(first, second, upper=bound)
        return trial

    return tightened(bisect.bisect_left(range(lag), True, key=lambda bound: bool(check(tightened(bound)))) - 1)


def magic_loop(order: int, controllable: bool = False) -> Stnu:
    """Hunsberger's magic loop: `order` links, whose one negative cycle has ``2**order - 1`` lower-case edges.

    With `controllable`, one edge is looser by 1, which is just enough.

    >>> check(magic_loop(4), "morris").stats.iterations
    16
    """
    _require_at_least(1, order=order)
    uppers, gaps = [3, 10, 36], [1, 7]
    while len(gaps) < order:
        uppers.append(5 * (uppers[-1] - uppers[-2]))
        gaps.append(5 * (gaps[-1] - gaps[-2]) - 1)
    net = Stnu()
    for i in range(1, order + 1):
        net.add_link(f"A{i}", 1, uppers[i - 1], f"C{i}")
        if i > 1:
            net.add_constraint(f"C{i}", "C1", lower=gaps[i - 2], upper=uppers[i - 1] - 2)
    closing = {1: 2, 2: 12}.get(order) or 5 * uppers[order - 2] - 2
    net.add_constraint("X", "C1", lower=gaps[order - 1], upper=closing + controllable)
    return net


def nested_network(depths: Sequence[int], edges: int, seed: int = 0) -> Stnu:
    """A controllable network as in the experiments of Hunsberger (2014).

    Each of `depths` gives a path whose extension sub-paths nest that deep, as in the paper's Figure 6. Then `edges`
    random edges are tried, and those that leave the network controllable are kept.
    """
    _require_at_least(1, paths=len(depths), depth=min(depths, default=1))
    rng, net = random.Random(seed), Stnu()
    levels = [(path, level) for path, depth in enumerate(depths) for level in range(1, depth + 1)]
    rng.shuffle(levels)  # or the order of the links would give the nesting away
    for path, level in levels:
        a, c, x = (f"{letter}{path}_{level}" for letter in "ACX")
        net.add_link(a, 1, rng.randint(2, 10), c)
        # Every level reduces to A -(-2)-> X, and turns negative only once the level inside it has.
        if level == 1:
            net.add_constraint(c, x, upper=-3)
        else:
            net.add_constraint(c, f"A{path}_{level - 1}", upper=3)
            net.add_constraint(f"X{path}_{level - 1}", x, upper=-4)
        if level == depths[path]:
            net.add_constraint(x, f"Z{path}", upper=0)
    points, span = net.points, 4 * max(depths)
    for _ in range(edges):
        trial = net.copy()
        first, second = rng.sample(points, 2)
        trial.add_constraint(first, second, upper=rng.randint(-span // 2, span))
        if check(trial):
            net = trial
    return net


def worker_lanes(points: int, lanes: int = 5, seed: int = 0, controllable: bool = True) -> Stnu:
    """Workers who each do a sequence of tasks, with a link per ten points and constraints between the lanes.

    Without `controllable`, one constraint is too tight by 1, though all-shortest and all-longest durations both fit.
    """
    _require_at_least(1, lanes=lanes)
    _require_at_least(3 * lanes, points=points)
    rng, net = random.Random(seed), Stnu()
    # Every constraint holds between these windows, so a fixed schedule exists.
    windows: list[tuple[int, int, str]] = []
    for lane in range(lanes):
        previous, early, late = "Z", 0, 0
        for index in range((points + lane) // lanes):
            point = f"L{lane}N{index}"
            if index % 10 == 1:
                lower, spread = rng.randint(1, 10), rng.randint(2, 10)
                net.add_link(previous, lower, lower + spread, point)
                early, late = early + lower, late + lower + spread
            else:
                gap = rng.randint(1, 10)
                net.add_constraint(previous, point, rng.randint(0, gap), late + gap - early + rng.randint(0, 10))
                early = late = late + gap
            windows.append((early, late, point))
            previous = point
    windows.sort()
    for index, _ in itertools.product(range(len(windows) - 1), range(2)):
        early, late, point = windows[index]
        other_early, other_late, other = rng.choice(windows[index + 1 : index + 1 + 3 * lanes])
        lower, upper = other_early - late - rng.randint(0, 10), other_late - early + rng.randint(0, 10)
        net.add_constraint(point, other, lower, upper)
    if not controllable:
        # A point that must come shortly before an uncertain end, in a window narrower than the uncertainty.
        link = rng.choice(net.links)
        net.add_constraint("W", link.contingent, 1, link.upper - link.lower)
    return net


def _require_at_least(least: int, **values: int) -> None:
    for name, value in values.items():
        if not isinstance(value, int) or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
