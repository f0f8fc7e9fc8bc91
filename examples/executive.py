"""An executive on the wall clock. Each action is an asyncio task that sleeps, and the packing overruns."""

import asyncio
from fractions import Fraction
from pathlib import Path

import up_stnu

SECONDS = 0.04  # in a minute of the plan
TAKES = {"pack": 28, "ride": 16, "check-in": 4}  # what the dispatcher does not know


async def perform(instance, clock):
    await asyncio.sleep(TAKES[instance.action.name] * SECONDS)
    return instance, clock()


async def execute(dispatcher):
    loop = asyncio.get_running_loop()
    began, running, safe = loop.time(), set(), True

    def clock():
        return Fraction(round((loop.time() - began) / SECONDS * 100), 100)

    while not dispatcher.finished:
        # Wake for the next decision or the next end, and at least once a minute to notice what is overdue.
        due = dispatcher.next().time
        pause = float(1 if due is None else min(1, max(0, due - clock()))) * SECONDS
        if running:
            await asyncio.wait(running, timeout=pause, return_when=asyncio.FIRST_COMPLETED)
        else:
            await asyncio.sleep(pause)
        now = clock()
        for task in [task for task in running if task.done()]:
            running.remove(task)
            instance, ended = task.result()
            dispatcher.observe(instance, ended)
            print(f"{float(ended):5.1f}  {instance} ends")
        dispatcher.advance(now)
        if (due := dispatcher.next().time) is not None and due <= now:
            for instance in dispatcher.commit(now).start:
                running.add(asyncio.create_task(perform(instance, clock)))
                print(f"{float(now):5.1f}  {instance} starts")
        if safe != dispatcher.safe:
            safe = dispatcher.safe
            print(f"{float(now):5.1f}  " + ("safe again" if safe else f"not safe: {dispatcher.conflict}\n"))
    print("success" if safe else "failure")


if __name__ == "__main__":
    folder = Path(__file__).parent / "taxi"
    problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
    plan = up_stnu.read_plan(problem, folder / "taxi.plan")
    result = up_stnu.validate(problem, plan, uncertain={"check-in": (3, 6)})
    print(result, end="\n\n")
    asyncio.run(execute(result.dispatcher(best_effort=True)))
