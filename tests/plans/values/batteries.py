"""Random plans that drain and fill a battery, as PDDL, and a plain simulation of them."""

import itertools
import operator
from fractions import Fraction as F
from typing import NamedTuple

COMPARISONS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}


class Job(NamedTuple):
    start: F
    planned: int
    bounds: tuple
    rate: int  # of a continuous change
    at_end: tuple  # "increase" or "assign", by or to so much for each unit of its duration, and a constant
    at_start: int
    needs: tuple  # each a phase, a comparison and a limit


class Battery(NamedTuple):
    charge: int
    jobs: list
    goal: tuple
    in_turn: bool

    def without_needs(self):
        return self._replace(jobs=[job._replace(needs=()) for job in self.jobs], goal=(">=", -1000))


def random_battery(rng, in_turn):
    """Valid as written, with limits near the values that the plan meets."""
    jobs, time = [], F(0)
    for index in range(rng.randint(1, 5)):
        planned = rng.randint(2, 5)
        bounds = planned - rng.randint(0, 1), planned + rng.randint(0, 2)
        at_end = rng.choice(["increase"] * 4 + ["assign"]), rng.choice([0, 0, -2, -1, 1]), rng.choice([0, 0, -1, 6])
        start = time if in_turn else rng.randint(0, 12) + F(index, 10)
        jobs.append(Job(start, planned, bounds, rng.choice([0, 0, -2, -1, 1]), at_end, rng.choice([0, 0, -1]), ()))
        time += planned + F(1, 10)
    battery = Battery(20, jobs, (), in_turn).without_needs()
    written = [(job.start, job.planned) for job in jobs]
    for _ in range(12):
        index, need = rng.randrange(len(jobs) + 1), (rng.choice([">=", ">=", ">", "<=", "<"]), rng.randint(-5, 35))
        if index == len(jobs):
            trial = battery._replace(goal=need)
        else:
            job = battery.jobs[index]
            job = job._replace(needs=(*job.needs, (rng.choice(["at start", "over all", "at end"]), *need)))
            trial = battery._replace(jobs=[*battery.jobs[:index], job, *battery.jobs[index + 1 :]])
        battery = trial if works(trial, written) else battery
    return battery


def works(battery, timed):
    """Whether every condition holds, for a start and a duration of each job."""
    runs = [(job, start, start + lasts) for job, (start, lasts) in zip(battery.jobs, timed, strict=True)]
    charge, times = F(battery.charge), sorted({time for _, start, end in runs for time in (start, end)})

    def holds(phase, jobs, value):
        return all(COMPARISONS[how](value, limit) for job in jobs for at, how, limit in job.needs if at == phase)

    for time, following in itertools.pairwise([*times, times[-1] + 1]):
        starting, ending = [j for j, s, _ in runs if s == time], [(j, e - s) for j, s, e in runs if e == time]
        if not holds("at start", starting, charge) or not holds("at end", [job for job, _ in ending], charge):
            return False
        for job, lasts in ending:
            how, factor, constant = job.at_end
            charge = factor * lasts + constant + (charge if how == "increase" else 15)
        charge += sum(job.at_start for job in starting)
        running = [job for job, start, end in runs if start <= time < end]
        change, hair = sum(job.rate for job in running) * (following - time), F(1, 10**9)
        if not holds("over all", [job for job, start, end in runs if start < time < end], charge):
            return False
        if not all(holds("over all", running, charge + part * change) for part in (hair, 1 - hair)):
            return False
        charge += change
    return COMPARISONS[battery.goal[0]](charge, battery.goal[1])


def as_pddl(battery):
    """The domain and the problem."""
    actions = []
    for index, job in enumerate(battery.jobs):
        how, factor, constant = job.at_end
        needs = [f"({phase} ({relation} (charge) {limit}))" for phase, relation, limit in job.needs]
        needs += [f"(at start (done{index - 1}))"] * (battery.in_turn and index > 0)
        effects = [f"(at end (done{index}))", *[f"(at start (increase (charge) {job.at_start}))"] * bool(job.at_start)]
        effects += [f"(increase (charge) (* #t {job.rate}))"] * bool(job.rate)
        amount = f"(+ (* {factor} ?duration) {constant + 15 * (how == 'assign')})"
        effects += [f"(at end ({how} (charge) {amount}))"] * (job.at_end != ("increase", 0, 0))
        actions.append(
            f"(:durative-action job{index} :parameters ()"
            f" :duration (and (>= ?duration {job.bounds[0]}) (<= ?duration {job.bounds[1]}))"
            f" :condition (and {' '.join(needs)}) :effect (and {' '.join(effects)}))"
        )
    facts = " ".join(f"(done{index})" for index in range(len(actions)))
    return (
        "(define (domain battery) (:requirements :durative-actions :fluents :continuous-effects :duration-inequalities)"
        f" (:predicates {facts}) (:functions (charge)) {' '.join(actions)})",
        f"(define (problem one) (:domain battery) (:init (= (charge) {battery.charge}))"
        f" (:goal ({battery.goal[0]} (charge) {battery.goal[1]})))",
    )


def plan_text(timed):
    return "".join(f"{float(start)}: (job{index}) [{float(lasts)}]\n" for index, (start, lasts) in enumerate(timed))
