"""What real planners solve, how many of their plans survive uncertain durations, and what ``stnu[X]`` makes of them."""

import collections
import sys
import warnings
from fractions import Fraction

import click
from unified_planning.engines import PDDLPlanner
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.shortcuts import OneshotPlanner, get_environment

import up_stnu
from tests.benchmarks.measure import table
from tests.shared_inputs import REAL_RANGES, expected, real_plan

PLANNERS = {"Tamer": "tamer", "Aries": "aries", "LPG": "lpg", "Kairos": "kairos"}
COLUMNS = ("solves", "of those, VALID", "solves in the brackets", "out of time", "out of ideas", "declined", "error")
_ENDINGS = {
    Status.SOLVED_SATISFICING: "solves in the brackets",
    Status.TIMEOUT: "out of time",
    Status.UNSOLVABLE_INCOMPLETELY: "out of ideas",
    Status.UNSUPPORTED_PROBLEM: "declined",
}
_KAIROS = """
import sys, kairos
first_plan = {"anytime": False, "threads": 1}
result = kairos.Planner().solve(kairos.load_problem(sys.argv[2], kairos.load_domain(sys.argv[1])), **first_plan)
if result.status == kairos.Status.SOLVED:
    with open(sys.argv[3], "w") as file:
        print(result.plan, file=file)
"""


class Kairos(PDDLPlanner):
    """Kairos comes with no engine for the framework."""

    name = "kairos"

    def _get_cmd(self, *files):
        return [sys.executable, "-c", _KAIROS, *files]

    def _get_engine_epsilon(self):
        return Fraction(1, 1000)

    def _result_status(self, problem, plan, exit_status, log_messages=None):
        if exit_status:
            return Status.INTERNAL_ERROR
        return Status.UNSOLVABLE_INCOMPLETELY if plan is None else Status.SOLVED_SATISFICING

    @staticmethod
    def supported_kind():
        return get_environment().factory.engine("stnu").supported_kind()

    @staticmethod
    def supports(kind):
        return kind <= Kairos.supported_kind()


def outcome(planner, problem, seconds):
    """The columns in which one run counts. Its first round is the planner on its own."""
    with OneshotPlanner(name=f"stnu[{planner}]", params={"uncertain": REAL_RANGES}) as engine:
        result = engine.solve(problem, timeout=seconds)
    assert not result.plan or up_stnu.validate(problem, result.plan, uncertain=REAL_RANGES)
    log = [entry.message for entry in result.log_messages]
    first = next((line.split()[2] for line in log if line.startswith("round 1:")), "")
    columns = ["solves"] * (first in ("VALID:", "INVALID:", "UNKNOWN:")) + ["of those, VALID"] * (first == "VALID:")
    errors = [entry.message[:200] for entry in result.log_messages if entry.level.name == "ERROR"]
    return [*columns, _ENDINGS.get(result.status, "error")], errors


def in_the_brackets(seconds):
    up_stnu.register()
    get_environment().credits_stream = None
    get_environment().factory.add_engine("kairos", __name__, "Kairos")
    warnings.filterwarnings("ignore", "We cannot establish")  # each takes more than it declares
    counts = {name: collections.Counter() for name in PLANNERS}
    for row in expected("plans"):
        for name, planner in PLANNERS.items():
            columns, errors = outcome(planner, real_plan(row["plan"])[0], seconds)
            click.echo(f"{row['problem']}, {name}: {'; '.join([*columns, *map(repr, errors)])}", err=True)
            counts[name].update(columns)
    return table(["planner", *COLUMNS], [[name, *(count[c] for c in COLUMNS)] for name, count in counts.items()])
