"""The asyncio example, on a clock that jumps over every sleep."""

import asyncio
import runpy
import selectors

import up_stnu
from tests.plans.stories import example_taxi
from tests.programs import ROOT


class Jumping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout + 1e-4
        return super().select(0)


def test_the_executive_plans_again_after_a_failure_and_recovers_from_an_overrun(capsys):
    example, selector = runpy.run_path(ROOT / "examples" / "executive.py"), Jumping()
    loop, robot = asyncio.SelectorEventLoop(selector), example["Robot"]()
    loop.time = lambda: selector.now
    assert loop.run_until_complete(example["mission"](*example_taxi(), robot))
    loop.close()
    out = capsys.readouterr().out
    told = ["pack fails", "(pack) is overdue", "pack ends", "ride starts", "ride ends", "safe again", "check-in ends"]
    assert sorted(told, key=out.index) == told and out.count("ride starts") == 1
    assert len(robot.facts) == 3 and selector.now < 60 * example["SECONDS"]


def test_replaying_the_calls_restores_a_dispatcher():
    calls = [("commit", 1), ("advance", 23), ("observe", "(pack)", 25), ("commit", 27), ("observe", "(ride)", 44)]
    task = example_taxi()
    live = up_stnu.validate(*task).dispatcher(best_effort=True)
    for count, (name, *arguments) in enumerate(calls, 1):
        getattr(live, name)(*arguments)
        decision, safe = live.next(), live.safe
        restored = up_stnu.validate(*task).dispatcher(best_effort=True)
        for name, *arguments in calls[:count]:
            getattr(restored, name)(*arguments)
        assert (restored.next(), restored.safe, restored.executed()) == (decision, safe, live.executed())
