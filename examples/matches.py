"""Tamer's plan for the matches is fragile, and stnu[tamer] finds one that is not. Needs the package up-tamer."""

from pathlib import Path

from unified_planning.shortcuts import OneshotPlanner, get_environment

import up_stnu

folder = Path(__file__).parent / "matches"
problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
get_environment().credits_stream = None
up_stnu.register()

for name in ("tamer", "stnu[tamer]"):
    with OneshotPlanner(name=name) as planner:
        plan = planner.solve(problem).plan
    print(f"== {name}", plan, up_stnu.validate(problem, plan), sep="\n", end="\n\n")
