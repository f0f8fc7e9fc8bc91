"""A renovation of 100 activities and four crews, from three-point estimates to a page. It needs the plot extra."""

import csv
from pathlib import Path

from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule
from unified_planning.shortcuts import LE

import up_stnu

FOLDER = Path(__file__).with_suffix("")
CREWS = {"builders": 6, "plumbers": 4, "electricians": 3, "finishers": 5}
DUE = 155  # days

project = SchedulingProblem("the renovation of eight flats")
crews = {name: project.add_resource(name, capacity=size) for name, size in CREWS.items()}
times = {}
for row in csv.DictReader((FOLDER / "tasks.csv").read_text(encoding="utf-8").splitlines()):
    start, days = int(row["start"]), int(row["days"])
    task = project.add_activity(row["task"], duration=days)
    for name, crew in crews.items():
        if workers := int(row[name]):
            task.uses(crew, workers)
    for earlier in row["after"].split():
        project.add_constraint(LE(project.get_activity(earlier).end, task.start))
    times |= {task.start: start, task.end: start + days}

estimates = up_stnu.read_uncertainty(FOLDER / "estimates.csv")
result = up_stnu.validate(project, Schedule(project.activities, times), uncertain=estimates, deadline=DUE)
chance = result.chance()
print(chance, end="\n\n")
print(f"In 80% of the runs, the first flat is painted by day {chance.percentile(80, 'paint-A')}.", end="\n\n")
print("In the worst case:", result, sep="\n")
result.write_report("project.html")
