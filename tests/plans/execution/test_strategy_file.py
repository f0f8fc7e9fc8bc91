"""Followers that read only the file must give the times of `execute`."""

import json
import random
import shutil
import subprocess
from fractions import Fraction

import jsonschema
import pytest
from unified_planning.model import Problem
from unified_planning.plans import ActionInstance, Schedule, TimeTriggeredPlan

import up_stnu
from tests.benchmarks.workloads import workload
from tests.file_forms import cases
from tests.plans.schedules import lift_and_weld, shared_schedule
from tests.plans.stories import example_taxi, relay
from tests.plans.test_law import Case
from tests.programs import ROOT
from tests.shared_inputs import REAL_RANGES, expected, real_plan

SCHEMA = jsonschema.Draft202012Validator(json.loads((ROOT / "docs" / "strategy.schema.json").read_text()))
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Node.js")


def followed(strategy, durations):
    """The start and end of each step, by the rule of the manual. It fails if an event names a later one."""
    reaction, times, known = Fraction(strategy["reaction_time"]), [], []
    ends = {step["end"]: (step["start"], durations.get(index)) for index, step in enumerate(strategy["steps"])}
    for index, event in enumerate(strategy["events"]):
        if event["observed"]:
            times.append(times[ends[index][0]] + ends[index][1])
        else:
            bounds = [known[bound["event"]] + Fraction(bound["lag"]) for bound in event["after"]]
            bounds += [min(known[w["event"]], times[w["since"]] + Fraction(w["lag"])) for w in event["waits"]]
            times.append(max([Fraction(event["release"]), *bounds]))
        known.append(times[-1] + reaction * event["observed"])
    return [(times[step["start"]], times[step["end"]]) for step in strategy["steps"]]


def followed_by_node(strategy, durations, folder):
    (file := folder / "strategy.json").write_text(json.dumps(strategy))
    command = ["node", ROOT / "examples" / "executive.mjs", file, *map(str, durations.values())]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return sorted((Fraction(time), kind, action) for time, kind, action in (line.split(maxsplit=2) for line in lines))


def drawn(strategy, rng):
    """By step. Whole ranges give whole durations, for discrete time."""
    ranges = {i: step["duration"] for i, step in enumerate(strategy["steps"]) if step["duration"]}
    bounds = {i: (Fraction(d["min"]), Fraction(d["max"])) for i, d in ranges.items() if d["kind"] == "uncertain"}
    return {i: rng.choice([low, high, min(high, max(low, (low + high) // 2))]) for i, (low, high) in bounds.items()}


def executed(result, durations):
    instances = [step.instance for step in result.validation.steps]
    plan = result.execute({instances[index]: lasts for index, lasts in durations.items()})
    if isinstance(plan, Schedule):
        return [tuple(plan.get(point).constant_value() for point in (a.start, a.end)) for a in instances]
    return [(start, start + (lasts or 0)) for start, _, lasts in plan.timed_actions]


def assert_followed(result, rng, outcomes=3):
    strategy = json.loads(json.dumps(result.strategy()))
    for _ in range(outcomes):
        durations = drawn(strategy, rng)
        assert followed(strategy, durations) == executed(result, durations)
    return strategy


def test_random_plans_with_and_without_a_reaction_time():
    seen = set()
    for seed in range(cases(90)):
        case = Case(seed, values=seed % 4 == 0)
        if result := case.validate():
            strategy = assert_followed(result, case.rng)
            SCHEMA.validate(strategy)
            seen |= {("reacts", bool(case.reaction)), ("waits", any(e.get("waits") for e in strategy["events"]))}
    assert len(seen) == 4


@pytest.mark.parametrize("row", [row for row in expected("plans") if row["status"] == "VALID"], ids=lambda r: r["plan"])
def test_real_plans(row):
    problem, plan = real_plan(row["plan"])
    strategy = assert_followed(up_stnu.validate(problem, plan, uncertain=REAL_RANGES), random.Random(0), 1)
    assert [step["action"][1:-1].split()[0] for step in strategy["steps"]] == [
        instance.action.name for _, instance, _ in plan.timed_actions
    ]


def test_real_schedules():
    for row in expected("schedules") or pytest.skip("UP_STNU_SHARED is not set"):
        if result := up_stnu.validate(*shared_schedule(row)):
            assert_followed(result, random.Random(0), 1)
        else:
            assert row["first_fit_makespan"] == "INVALID"


@needs_node
@pytest.mark.parametrize("reaction_time", [0, 1, "1/3"])
def test_the_example_executive(reaction_time, tmp_path):
    result = relay().validate(reaction_time=reaction_time)
    strategy = result.strategy()
    assert any(event.get("waits") for event in strategy["events"]) == bool(reaction_time)
    for lasts in (5, 7, Fraction(28, 3), 10):
        times = zip(strategy["steps"], executed(result, {0: lasts, 2: 2}), strict=True)
        events = [(t, kind, s["action"]) for s, pair in times for t, kind in zip(pair, ("start", "end"), strict=True)]
        assert followed_by_node(strategy, {0: lasts, 2: 2}, tmp_path) == sorted(events)


def test_the_order_of_events_is_kept_outside_the_ranges():
    strategy = up_stnu.validate(*example_taxi(), starts="not-before").strategy()
    (_, packed), (leaves, arrives), (checks_in, _) = followed(strategy, {0: 100, 1: 1})
    assert packed < leaves and arrives < checks_in


def test_the_file_grows_linearly():
    small, large = (
        len(json.dumps(up_stnu.validate(*workload("locks", n), uncertain="25%").strategy())) for n in (200, 2000)
    )
    assert large < 13 * small


def test_the_first_version_is_still_what_is_written():
    stored = json.loads((ROOT / "examples" / "taxi" / "strategy.json").read_text())
    assert up_stnu.validate(*example_taxi()).strategy() == stored
    assert SCHEMA.is_valid(stored) and not SCHEMA.is_valid(stored | {"events": [{"observed": False, "release": 0}]})


def test_an_empty_plan_has_no_events():
    strategy = up_stnu.validate(Problem("nothing"), TimeTriggeredPlan([])).strategy()
    assert strategy["steps"] == strategy["events"] == []


def test_a_plan_that_is_not_valid_has_no_strategy():
    with pytest.raises(up_stnu.ExecutionError, match="this one is INVALID"):
        up_stnu.validate(*example_taxi(), deadline=1).strategy()


def test_steps_by_name():
    problem, plan = example_taxi()
    result, ride = up_stnu.validate(problem, plan), plan.timed_actions[1][1]
    for key in "ride", "(ride)", "RIDE()", ActionInstance(ride.action):
        assert result.execute({key: 28}) == result.execute({ride: 28})
        assert result.slack(key) == result.slack(ride)
    for key in "(ride home)", 7, None:
        with pytest.raises(up_stnu.InputError, match="nor the name of a step"):
            result.execute({key: 28})
    problem, lift, weld = lift_and_weld()
    schedule = Schedule([lift, weld], {lift.start: 0, lift.end: 5, weld.start: 5, weld.end: 9})
    result = up_stnu.validate(problem, schedule, uncertain={"lift": (4, 7)})
    assert str(result.execute({"lift": 6})) == str(result.execute({lift: 6}))


@pytest.mark.parametrize("best_effort", [False, True])
@pytest.mark.parametrize("overlap", [False, True])
def test_a_dispatcher_takes_the_name_that_one_running_step_has(best_effort, overlap):
    problem, plan = example_taxi()
    problem.self_overlapping, pack = overlap, plan.timed_actions[0][1]
    again = Fraction(20), ActionInstance(pack.action), Fraction(10)
    result = up_stnu.validate(problem, TimeTriggeredPlan([*plan.timed_actions, again]))
    with pytest.raises(up_stnu.InputError, match=r"2 steps of the plan are \(pack\); give"):
        result.execute({"pack": 12})
    dispatcher = result.dispatcher(best_effort)
    with pytest.raises(up_stnu.InputError, match="none of them is running"):
        dispatcher.observe("pack", 12)
    dispatcher.commit()
    if overlap:
        with pytest.raises(up_stnu.InputError, match="2 running steps"):
            dispatcher.observe("pack", 12)
    else:
        dispatcher.observe("pack", 12)
        assert [instance for _, instance, _ in dispatcher.executed().timed_actions] == [pack]


@needs_node
def test_node_refuses_a_duration_for_every_step_if_some_are_certain(tmp_path):
    with pytest.raises(subprocess.CalledProcessError) as refusal:
        followed_by_node(relay().validate().strategy(), {0: 5, 1: 2, 2: 2}, tmp_path)
    assert refusal.value.stderr == "Too many durations. The uncertain steps are: (a), (idle)\n"
