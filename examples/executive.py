"""An executive on the wall clock. Each action is an asyncio task that sleeps. The first packing fails, so the executive
stops and plans again; the second overruns, and the dispatcher makes up for that."""

import asyncio
from fractions import Fraction
from pathlib import Path

from unified_planning.plans import TimeTriggeredPlan
from unified_planning.shortcuts import GlobalStartTiming

import up_stnu

SECONDS = 0.04  # in a minute of the plan
UNCERTAIN = {"check-in": (3, 6)}


class Robot:
    """All that the dispatcher does not know."""

    def __init__(self):
        self.attempts = {"pack": [(2, False), (26, True)], "ride": [(16, True)], "check-in": [(4, True)]}
        self.facts = set()  # what its sensors would say

    async def perform(self, instance):
        minutes, succeeds = self.attempts[instance.action.name].pop(0)
        await asyncio.sleep(minutes * SECONDS)
        if succeeds:
            self.facts.update(effect.fluent for effects in instance.action.effects.values() for effect in effects)
        return succeeds


def stopwatch():
    """A clock that starts at 0, as every dispatcher does."""
    loop = asyncio.get_running_loop()
    began = loop.time()
    return lambda: Fraction(round((loop.time() - began) / SECONDS * 100), 100)


async def execute(dispatcher, robot):
    """Run the plan until it is finished or an action fails. Returns the instances that succeeded, and the time."""
    clock, running, done, safe, failed = stopwatch(), {}, [], True, False
    while running if failed else not dispatcher.finished:
        # Wake for the next decision or the next end, and at least once a minute to notice what is overdue.
        due = None if failed else dispatcher.next().time
        pause = float(1 if due is None else min(1, max(0, due - clock()))) * SECONDS
        if running:
            await asyncio.wait(running, timeout=pause, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(pause)
        now = clock()
        for task in [task for task in running if task.done()]:
            instance = running.pop(task)
            print(f"{float(now):5.1f}  {instance} {'ends' if task.result() else 'fails'}")
            if task.result():
                dispatcher.observe(instance, now)
                done.append(instance)
            else:  # `observe` would say that its effects have happened, so the dispatcher is not told, but dropped
                failed = True
        if failed:  # start nothing more, and let what is running come to its end
            continue
        dispatcher.advance(now)
        if (due := dispatcher.next().time) is not None and due <= now:
            for instance in dispatcher.commit(now).start:
                running[asyncio.create_task(robot.perform(instance))] = instance
                print(f"{float(now):5.1f}  {instance} starts")
        if safe != dispatcher.safe:
            safe = dispatcher.safe
            print(f"{float(now):5.1f}  " + ("safe again" if safe else f"not safe: {dispatcher.conflict}\n"))
    return done, clock()


def from_here(problem, facts, now):
    """The problem with the state that the robot senses, and with `now` as its time 0."""
    rest = problem.clone()
    rest.clear_timed_effects()
    for fact in facts:
        rest.set_initial_value(fact, True)
    for timing, effects in sorted(problem.timed_effects.items(), key=lambda item: item[0].delay):
        for effect in effects:
            if timing.delay <= now:
                rest.set_initial_value(effect.fluent, effect.value)
            else:
                rest.add_timed_effect(GlobalStartTiming(timing.delay - now), effect.fluent, effect.value)
    return rest


async def mission(problem, plan, robot):
    while plan.timed_actions:
        result = up_stnu.validate(problem, plan, uncertain=UNCERTAIN)
        print(result, end="\n\n")
        if not result:
            return False
        done, now = await execute(result.dispatcher(best_effort=True), robot)
        problem = from_here(problem, robot.facts, now)
        # A real executive would give that problem to a planner, such as stnu[tamer]. This one tries the rest again.
        plan = TimeTriggeredPlan([step for step in plan.timed_actions if step[1] not in done])
    return True


if __name__ == "__main__":
    folder = Path(__file__).parent / "taxi"
    problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
    plan = up_stnu.read_plan(problem, folder / "taxi.plan")
    print("all done" if asyncio.run(mission(problem, plan, Robot())) else "given up")
