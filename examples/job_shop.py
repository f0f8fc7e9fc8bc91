"""A small job shop: solve it, find the shortest schedule fragile, and get a robust one. It needs up-aries."""

from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.shortcuts import LE, MinimizeMakespan, OneshotPlanner, get_environment

import up_stnu

# Each job's operations in order: the machine, and the usual minutes on it.
JOBS = {
    "axle": [("saw", 20), ("lathe", 25), ("welder", 30)],
    "frame": [("saw", 15), ("welder", 20), ("lathe", 20)],
    "hub": [("lathe", 30), ("saw", 40), ("welder", 35)],
}
OVERRUNS = {"axle-saw": (20, 35), "frame-welder": (20, 45)}
DUE = 145

shop = SchedulingProblem("job shop")
machines = {name: shop.add_resource(name, capacity=1) for name in ("saw", "lathe", "welder")}
for job, operations in JOBS.items():
    previous = None
    for machine, minutes in operations:
        operation = shop.add_activity(f"{job}-{machine}", duration=minutes)
        operation.uses(machines[machine])
        if previous:
            shop.add_constraint(LE(previous.end, operation.start))
        previous = operation
shop.add_quality_metric(MinimizeMakespan())

get_environment().credits_stream = None
get_environment().factory.add_engine("aries-opt", "up_aries", "AriesOpt")
up_stnu.register()
params = {"uncertain": OVERRUNS, "deadline": DUE}

with OneshotPlanner(name="aries-opt") as solver:
    shortest = solver.solve(shop).plan
print(shortest)
print(up_stnu.validate(shop, shortest, **params), end="\n\n")

with OneshotPlanner(name="stnu[aries]", params=params) as solver:
    robust = solver.solve(shop).plan
result = up_stnu.validate(shop, robust, **params)
print(result, end="\n\n")

print("If the frame's weld takes 40:")
print(result.execute({shop.get_activity("frame-welder"): 40}))
