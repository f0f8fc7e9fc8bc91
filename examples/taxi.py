"""A taxi to the airport, built in Python: validate a plan, break it, repair it and execute it."""

from fractions import Fraction

from unified_planning.plans import ActionInstance, TimeTriggeredPlan
from unified_planning.shortcuts import (
    DurativeAction,
    EndTiming,
    GlobalStartTiming,
    PlanValidator,
    Problem,
    get_environment,
)

import up_stnu

problem = Problem("airport")
desk_open = problem.add_fluent("desk_open", default_initial_value=True)
checked_in = problem.add_fluent("checked_in", default_initial_value=False)
ride = DurativeAction("ride")
ride.set_closed_duration_interval(15, 30)
ride.add_condition(EndTiming(), desk_open)
ride.add_effect(EndTiming(), checked_in, True)
problem.add_action(ride)
problem.add_timed_effect(GlobalStartTiming(40), desk_open, False)
problem.add_goal(checked_in)

taxi = ActionInstance(ride)
plan = TimeTriggeredPlan([(Fraction(0), taxi, Fraction(15))])

up_stnu.register()
get_environment().credits_stream = None
with PlanValidator(name="stnu") as validator:
    print(validator.validate(problem, plan), end="\n\n")

rush_hour = up_stnu.validate(problem, plan, uncertain={"ride": (15, 45)})
print(rush_hour, rush_hour.repairs(), sep="\n\n", end="\n\n")

repaired = up_stnu.validate(problem, plan, **rush_hour.repairs()[0].params)
print(repaired.execute({taxi: 33}))
