"""Best-effort execution on HEATlab's DREAM networks, and the cost of simulation and of `safe`.

``python -m tests.benchmarks.risk [FOLDER] [--runs N]`` takes DREAM's folder, by default from UP_STNU_DREAM, or else the
sample among the shared inputs. The files are read, sampled and judged here with nothing from up-stnu.
"""

import itertools
import json
import math
import os
import random
import statistics
import tempfile
import time
from fractions import Fraction
from functools import partial
from pathlib import Path

import click

import up_stnu
from tests.benchmarks.measure import best_of, in_turns, seconds_of, table
from tests.benchmarks.workloads import workload
from tests.plans.values.batteries import Battery, Job
from tests.plans.values.test_batteries import read
from tests.shared_inputs import REAL_RANGES, SHARED, expected, real_plan
from up_stnu.api.result import StnuResult


class Dream:
    """One network as the benchmark defines it. Each requirement is ``(first, second, least, most)``."""

    def __init__(self, path):
        data = json.loads(path.read_text(encoding="utf-8"))
        self.requirements = [(0, n["node_id"], float(n["min_domain"]), float(n["max_domain"])) for n in data["nodes"]]
        self.links = {}
        for each in data["constraints"]:
            row = each["first_node"], each["second_node"], float(each["min_duration"]), float(each["max_duration"])
            if "distribution" in each:
                self.links[row] = each["distribution"]["name"].split("_")
            else:
                self.requirements.append(row)

    def draw(self, rng):
        """By the end of each link: its start and its duration, to a microsecond."""
        durations = {}
        for (first, second, least, most), (kind, *parameters) in self.links.items():
            sample, value = {"N": rng.gauss, "U": rng.uniform}[kind], -1
            while not max(0, least) <= value <= most:
                value = Fraction(round(sample(*map(float, parameters)) * 10**6), 1000)
            durations[second] = first, value
        return durations

    def succeeds(self, times):
        return all(least <= times[second] - times[first] <= most for first, second, least, most in self.requirements)

    def succeeds_with_hindsight(self, durations):
        rows = self.requirements + [(first, second, value, value) for second, (first, value) in durations.items()]
        arcs = [arc for a, b, least, most in rows for arc in ((a, b, most), (b, a, -least)) if arc[2] < math.inf]
        arcs = [(a, b, round(weight * 1000)) for a, b, weight in arcs]
        distance = {point: 0 for arc in arcs for point in arc[:2]}
        for _ in range(len(distance) + 1):
            before = dict(distance)
            for a, b, weight in arcs:
                distance[b] = min(distance[b], distance[a] + weight)
            if distance == before:
                return True
        return False


def drive(dispatcher, durations):
    """The times of one online execution, kept on this side. The dispatcher hears of an end only when it comes."""
    times, now = {}, 0
    while not dispatcher.finished:
        running = [(times[a] + value, end) for end, (a, value) in durations.items() if a in times and end not in times]
        decision = dispatcher.next()
        if running and (decision.time is None or min(running)[0] <= decision.time):
            now, end = min(running)
            dispatcher.observe(end, now)
            times[end] = now
        else:
            assert decision.time >= now and not durations.keys() & set(decision.points)
            now = dispatcher.commit().time
            times |= dict.fromkeys(decision.points, now)
    return times


def dream(folder=None, runs=100):
    paths = sorted(Path(folder or os.environ.get("UP_STNU_DREAM") or SHARED / "probabilistic").rglob("*.json"))
    if not paths:
        raise click.UsageError("the folder holds no networks")
    rng, successes, possible, seconds = random.Random(0), 0, 0, []
    for path in paths:
        judge, began = Dream(path), time.process_time()
        outcome = up_stnu.check(up_stnu.read_network(path))
        outcome.dispatcher(best_effort=True)
        seconds.append(time.process_time() - began)
        for durations in (judge.draw(rng) for _ in range(runs)):
            successes += judge.succeeds(drive(outcome.dispatcher(best_effort=True), durations))
            possible += judge.succeeds_with_hindsight(durations)
    header = ["networks", "runs each", "succeed", "with hindsight", "median s to prepare", "longest"]
    shares = [count / (runs * len(paths)) for count in (successes, possible)]
    return table(header, [[len(paths), runs, *shares, statistics.median(seconds), max(seconds)]])


def halfway(result):
    """A best-effort dispatcher that has started half of the actions, each uncertain one taking its shortest."""
    dispatcher, links, ends, started = result.dispatcher(best_effort=True), result.validation.translation.links, {}, 0
    shortest = {result.validation.steps[step].instance: result.network.links[i].lower for step, i in links.items()}
    while 2 * started < len(result.validation.steps) or dispatcher.next().time is None:
        due, first = dispatcher.next().time, min(ends, key=ends.get, default=None)
        if first and (due is None or ends[first] <= due):
            dispatcher.observe(first, ends.pop(first))
        else:
            decision = dispatcher.commit()
            ends |= {each: due + shortest[each] for each in decision.start if each in shortest}
            started += len(decision.start)
    return dispatcher


def draining(jobs):
    """One job after another, on a charge that lasts in half the runs."""
    job = Job(0, 2, (1, 3), -1, ("increase", 0, 0), 0, (("over all", ">=", 0),))
    battery = Battery(2 * jobs, [job._replace(start=3 * index) for index in range(jobs)], (">=", 0), True)
    with tempfile.TemporaryDirectory() as folder:
        return up_stnu.validate(*read(battery, Path(folder)))


def costs():
    """On the largest real plan. Each figure of a result includes all its preparing, but not the validation."""
    problem, plan = real_plan(max(expected("plans"), key=lambda row: int(row["actions"]))["plan"])
    result = up_stnu.validate(problem, plan, uncertain=REAL_RANGES)
    tight = up_stnu.validate(problem, plan, uncertain=REAL_RANGES, deadline=result.simulate(1000).median)
    battery, spread = draining(300), partial(up_stnu.validate, problem, plan, uncertain="normal(10%)", risk=0.05)
    kept = spread().simulate(4000).percentile(97)

    def afresh(result):
        return StnuResult.of(result.validation, "stnu")

    def late(dispatcher):
        due, ticks = dispatcher.next().time, itertools.count(1)
        return lambda: dispatcher.advance(due + Fraction(next(ticks), 1000)) or dispatcher.safe

    works = {
        "one validation": lambda: up_stnu.validate(problem, plan, uncertain=REAL_RANGES),
        "one with `normal(10%)` and a risk of 0.01": lambda: up_stnu.validate(problem, plan, uncertain="normal(10%)"),
        "a sampled verdict at 0.05, on a deadline that 97% keep": partial(spread, deadline=kept, proof="sampling"),
        "1,000 simulated runs": lambda: afresh(result).simulate(1000),
        "`chance`, with no deadline": lambda: afresh(result).chance(),
        "`chance`, with a deadline that half the runs miss": lambda: afresh(tight).chance(),
        "`chance` of another plan, whose 300 actions drain a battery": lambda: afresh(battery).chance(),
        "one check": lambda: up_stnu.check(result.network),
        "`safe` after a delay at the start": late(result.dispatcher(best_effort=True)),
        "`safe` after a delay halfway": late(halfway(result)),
    }
    seconds = {name: best_of(work) for name, work in works.items()}
    rows = [[name, t * 1e3, t / seconds["one validation"], t / seconds["one check"]] for name, t in seconds.items()]
    return table(["", "ms", "validations", "checks"], rows)


def growth(sizes=(1000, 10_000)):
    """Ranges within a risk: for the earliest makespan, and for a deadline that is 5% later than that."""
    rows = []
    for agents in 1, 50:
        free = [partial(up_stnu.validate, *workload("locks", n, agents), uncertain="normal(10%)") for n in sizes]
        due = [partial(call, deadline=call().guaranteed_makespan * Fraction(21, 20)) for call in free]
        for deadline, calls in ("no", free), ("yes", due):
            small, large = in_turns([partial(seconds_of, call) for call in calls], sizes)
            rows.append([agents, deadline, small, large, large / small])
    return table(["agents", "deadline", *(f"seconds at {size:,}" for size in sizes), "growth"], rows)


@click.command()
@click.argument("folder", required=False, type=click.Path(exists=True, file_okay=False))
@click.option("--runs", default=100, type=click.IntRange(1), help="For each network.")
def main(folder, runs):
    if not (folder or os.environ.get("UP_STNU_DREAM") or SHARED):
        raise click.UsageError("give a folder, or set UP_STNU_DREAM or UP_STNU_SHARED")
    click.echo(dream(folder, runs))


if __name__ == "__main__":
    main()
