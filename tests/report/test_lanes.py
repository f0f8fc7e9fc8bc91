"""The chart by resource, and the page of a schedule."""

import re
from itertools import pairwise

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule
from unified_planning.shortcuts import LE, Plus

import up_stnu
from tests.plans.replay.workshop import workshop
from tests.plans.schedules import lift_and_weld, schedule_of
from tests.plans.stories import END, START, Story
from tests.report.test_gantt import names, parts


def labels(ax):
    return {(text.get_text(), round(text.get_position()[1])) for text in parts(ax, "name")}


def yard():
    problem, lift, weld = lift_and_weld()
    weld.uses(problem.add_resource("torch", 1))
    problem.add_activity("look", 6).uses(problem.fluent("crane"))
    problem.add_activity("rest", 6)
    return problem, lift, weld


def chart(problem, weld_at, **params):
    spans = {"lift": (0, 5), "weld": (weld_at, weld_at + 4), "look": (0, 6), "rest": (0, 6)}
    return up_stnu.validate(problem, schedule_of(problem, spans), **params).plot(by="resource").axes[0]


def test_each_resource_has_a_lane_for_each_of_its_users_at_one_time():
    ax = chart(yard()[0], 5)
    assert names(ax) == {0: "crane", 2: "torch", 3: "no resource"}
    assert labels(ax) == {("lift: 2", 0), ("weld: 2", 0), ("look", 1), ("weld", 2), ("rest", 3)}
    ax.set_xlim(8, 12)
    assert labels(ax) == {("weld: 2", 0), ("weld", 2)}


def test_a_schedule_that_fails_is_grouped_too():
    problem, lift, weld = yard()
    assert {("weld: 2", 2), ("weld", 3)} <= labels(chart(problem, 4))
    problem.add_constraint(LE(weld.end, lift.start))
    ax = chart(problem, 5)
    assert names(ax) == {0: "crane", 2: "torch", 3: "no resource"} and parts(ax, "marked certain")[0].get_paths()


def test_a_conflict_is_marked_in_the_lanes():
    ax = chart(yard()[0], 5, deadline=11)
    assert len(parts(ax, "marked certain")[0].get_paths()) == 3 and parts(ax, "deadline")


def test_a_schedule_without_a_verdict_is_still_drawn():
    problem, lift, weld = yard()
    problem.add_constraint(LE(Plus(lift.end, weld.end), 99))
    assert {name for name, _ in labels(chart(problem, 5))} == {"lift", "weld", "look", "rest"}


def test_a_plans_resource_may_be_a_fact():
    story = Story(p=True)
    story.action("work", 5, at=0, sets=[(START, story.p, False), (END, story.p, True)])
    result = story.validate()
    assert names(result.plot(by="resource").axes[0]) == {0: "p"}
    with pytest.raises(up_stnu.InputError, match="resource"):
        result.plot(by="machine")


@pytest.mark.parametrize(
    ("work", "lanes"),
    [
        ("(at start (decrease (level) ?duration)) (at end (increase (level) ?duration))", ["level"]),
        (
            "(forall (?b - box) (and (at start (decrease (size ?b) 1)) (at end (increase (size ?b) 1))))",
            ["size a", "size b"],
        ),
    ],
)
def test_a_loan_may_depend_on_the_duration_or_be_quantified(tmp_path, work, lanes):
    result = up_stnu.validate(*workshop(tmp_path, work=work, init="(= (size a) 1) (= (size b) 1)"))
    assert list(names(result.plot(by="resource").axes[0]).values()) == lanes


def test_the_page_of_a_schedule(tmp_path):
    problem, _, weld = lift_and_weld()
    weld.add_deadline(11)
    result = up_stnu.validate(problem, schedule_of(problem, {"lift": (0, 5), "weld": (5, 9)}))
    result.write_report(tmp_path / "page.html")
    for page in ((tmp_path / "page.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert all(text in page for text in ("<img", "(weld) ends by 11", "lift takes at most 7"))
        assert not re.search(r"(?i)\b(plan|actions?)\b", re.sub("(?s)<style>.*</style>|<[^>]*>", " ", page))


@pytest.mark.parametrize(
    ("weld_at", "params"),
    [(4, {}), (5, {}), (5, {"deadline": 11}), (5, {"deadline": 11, "risk": 0.01, "proof": "sampling"})],
)
def test_a_schedule_is_not_called_a_plan(weld_at, params):
    problem = lift_and_weld()[0]
    schedule = schedule_of(problem, {"lift": (0, 5), "weld": (weld_at, weld_at + 4)})
    report = str(up_stnu.validate(problem, schedule, **params))
    assert "the schedule" in report and not re.search(r"\b(plan|actions?)\b", report)


@pytest.mark.parametrize(("count", "prefix"), [(20, "a"), (60, "plaster-")])
def test_every_bar_has_its_whole_name_along_it_or_across_it(count, prefix):
    shop, times = SchedulingProblem("shop"), {}
    crew = shop.add_resource("crew", capacity=13)
    for index in range(count):
        activity = shop.add_activity(f"{prefix}{index + 20}", duration=4)
        activity.uses(crew, 7)
        times |= {activity.start: 4 * index, activity.end: 4 * index + 4}
    ax = up_stnu.validate(shop, Schedule(shop.activities, times), uncertain=(3, 5)).plot(by="resource").axes[0]
    assert {name.removesuffix(": 7") for name, _ in labels(ax)} == {activity.name for activity in shop.activities}
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in parts(ax, "name")]
    assert not any(one.overlaps(other) for one, other in pairwise(boxes))
