"""Scheduling problems and schedules for the tests."""

import json

from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule
from unified_planning.shortcuts import LE

from tests.shared_inputs import SHARED


def schedule_of(problem, spans, values=None):
    """`spans` maps each activity's name to its start and its end."""
    activities = [activity for activity in problem.activities if activity.name in spans]
    times = {point: time for a in activities for point, time in zip((a.start, a.end), spans[a.name], strict=True)}
    return Schedule(activities, times | (values or {}))


def spans_of(schedule):
    """The inverse of `schedule_of`."""
    return {a.name: tuple(schedule.get(p).constant_value() for p in (a.start, a.end)) for a in schedule.activities}


def lift_and_weld():
    """Each needs 2 of a crane's 3 units. The lift takes 4 to 8, and the weld 4."""
    problem = SchedulingProblem("yard")
    crane = problem.add_resource("crane", 3)
    lift, weld = problem.add_activity("lift"), problem.add_activity("weld", 4)
    lift.set_duration_bounds(4, 8)
    lift.uses(crane, 2)
    weld.uses(crane, 2)
    return problem, lift, weld


def instance(name):
    """One of the shared instances, as plain data."""
    return json.loads((SHARED / "schedules" / f"{name}.json").read_text(encoding="utf-8"))


def instance_problem(data):
    """Activity i is called ``a{i}`` and resource k ``r{k}``. The ranges are the declared bounds."""
    problem = SchedulingProblem("instance")
    resources = [problem.add_resource(f"r{k}", capacity) for k, capacity in enumerate(data["capacities"])]
    for number, entry in enumerate(data["activities"]):
        activity = problem.add_activity(f"a{number}")
        activity.set_duration_bounds(entry["shortest"], entry["longest"])
        for resource, amount in zip(resources, entry["uses"], strict=True):
            if amount:
                activity.uses(resource, amount)
    activities = problem.activities
    for first, second in data["precedences"]:
        activities[second].add_constraint(LE(activities[first].end, activities[second].start))
    for first, second, lag in data["lags"]:
        activities[second].add_constraint(LE(activities[first].start + lag, activities[second].start))
    return problem


def shared_schedule(row):
    """The problem and the schedule for a row of ``expected("schedules")``."""
    data = instance(row["instance"])
    problem, starts = instance_problem(data), map(int, row["starts"].split())
    lengths = [entry[row["planned_with"]] for entry in data["activities"]]
    spans = {f"a{i}": (start, start + length) for i, (start, length) in enumerate(zip(starts, lengths, strict=True))}
    return problem, schedule_of(problem, spans)
