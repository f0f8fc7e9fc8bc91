"""The asyncio example, on a clock that jumps over every sleep."""

import asyncio
import runpy
import selectors

import up_stnu
from tests.programs import ROOT


class Jumping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout + 1e-4
        return super().select(0)


def test_the_executive_notices_the_overrun_and_recovers(capsys):
    example, folder, selector = runpy.run_path(ROOT / "examples" / "executive.py"), ROOT / "examples/taxi", Jumping()
    problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
    result = up_stnu.validate(problem, up_stnu.read_plan(problem, folder / "taxi.plan"), uncertain={"check-in": (3, 6)})
    loop, dispatcher = asyncio.SelectorEventLoop(selector), result.dispatcher(best_effort=True)
    loop.time = lambda: selector.now
    loop.run_until_complete(example["execute"](dispatcher))
    loop.close()
    out = capsys.readouterr().out
    assert out.index("(pack) is overdue") < out.index("pack ends") < out.index("safe again") < out.index("success")
    steps = dispatcher.executed().timed_actions
    assert {instance.action.name: round(lasts) for _, instance, lasts in steps} == example["TAKES"]
    assert steps[0][0] + steps[0][2] < steps[1][0] and steps[1][0] + steps[1][2] < steps[2][0]
