import io
import random
from fractions import Fraction

import matplotlib
import pytest
from matplotlib import pyplot
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import PlanKind, SequentialPlan, TimeTriggeredPlan
from unified_planning.shortcuts import Not

import up_stnu
from tests.plans import stories
from tests.report.plans import ODD_NAMES, bakery, chain, last_ride, relay, validated
from tests.shared_inputs import SHARED, needs_shared
from up_stnu.report.timeline import Starts, Timeline


def names(ax):
    return {round(y): label.get_text() for y, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True)}


def parts(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def bars(ax, gid):
    boxes = [path.get_extents() for part in parts(ax, gid) for path in part.get_paths()]
    return {names(ax).get(round((box.y0 + box.y1) / 2)): (round(box.x0, 6), round(box.x1, 6)) for box in boxes}


def texts(ax):
    return [text.get_text() for text in ax.texts]


def arrow(ax, result, cause):
    """The times of the tail and the head of the arrow for the step whose cause begins so."""
    number = next(i for i, step in enumerate(result.conflict.steps, 1) if step.cause.startswith(cause))
    (patch,) = parts(ax, f"step {number}")
    # matplotlib has no public way to read an arrow's ends.
    return tuple(x for x, _ in patch._posA_posB)  # noqa: SLF001


def test_a_valid_plan_shows_windows_and_uncertain_parts():
    (ax,) = validated(*relay(), deadline=13).plot().axes
    # b starts 0.001 after a ends, which is between 5 and 10.
    assert bars(ax, "certain") == {"(a)": (0, 5), "(idle)": (0, 1), "(b)": (10.001, 12.001)}
    assert bars(ax, "uncertain") == {"(a)": (5, 10), "(idle)": (1, 3)}
    assert bars(ax, "windows") == {"(b)": (5.001, 12.001)}
    assert not bars(ax, "marked certain")
    (instant,), (deadline,) = parts(ax, "instants"), parts(ax, "deadline")
    assert (list(instant.get_xdata()), names(ax)[instant.get_ydata()[0]]) == ([0], "(ping)")
    assert list(deadline.get_xdata()) == [13, 13]


def test_a_missed_deadline_marks_the_critical_chain():
    result = validated(*relay(), deadline=11)
    (ax,) = result.plot().axes
    assert bars(ax, "marked certain") == {"(a)": (0, 5), "(b)": (10.001, 12.001)}
    assert bars(ax, "certain") == {"(idle)": (0, 1)}
    assert arrow(ax, result, "(a) makes") == (10, 10.001)
    assert "deadline 11" in texts(ax)


def test_a_conflict_is_drawn_at_the_planned_starts_with_numbered_steps():
    result = validated(*bakery())
    (ax,) = result.plot().axes
    assert bars(ax, "marked certain") == {"(bake)": (0, 10), "(attend)": (9, 13)}
    assert arrow(ax, result, "(attend) makes (p) true") == (9, 10)  # before the earliest end of bake
    assert arrow(ax, result, "(bake) needs") == (15, 13)  # the latest end, which comes too late
    assert [part.get_text() for part in parts(ax, "number")] == ["1", "2", "3", "4", "5"]


def test_a_chain_from_time_0_is_laid_end_to_end_past_its_limit():
    story = stories.relay()
    story.problem.action("b").add_condition(stories.END, Not(story.q))
    story.at(11, story.q, True)
    (ax,) = story.validate().plot().axes
    # a may end at 10, so b runs from 10.001, not from its planned 5.01, and ends after q turns true.
    assert bars(ax, "marked certain") == {"(a)": (0, 5), "(b)": (10.001, 12.001)}
    assert bars(ax, "certain") == {"(idle)": (0, 1)}
    assert "by 10.999" in texts(ax) and "end to end" in ax.get_xlabel()


def test_a_moved_action_keeps_its_range():
    moved = 0
    for seed in range(60):
        rng, story, time = random.Random(seed), stories.Story(p=True, q=True), 0
        for index in range(rng.randint(2, 5)):
            lasts, needs = rng.randint(1, 6), [(stories.START, story.p), (stories.END, story.q)]
            hold = [(stories.START, story.p, False), (stories.END, story.p, True)]
            story.action(f"a{index}", lasts, time, needs=needs, sets=hold)
            time += lasts + 1
        story.at(time, story.q, False)
        result = story.validate(uncertain="50%", starts="not-before")
        timeline = Timeline(result.validation)
        for row in timeline.rows if timeline.starts == Starts.PUSHED else ():
            planned = result.validation.steps[row.step].duration or 0
            assert (row.first_end - row.start, row.last_end - row.start) == (planned / 2, planned * 3 / 2), seed
            assert row.start >= 0, seed
            moved += 1
    assert moved > 20


def test_times_that_a_conflict_must_keep_are_drawn():
    assert "by 24.999" in texts(validated(*last_ride()).plot().axes[0])
    assert {"from 0", "by 5.01"} <= set(texts(validated(*relay(), starts="fixed").plot().axes[0]))


def test_the_culprit_of_a_plan_that_is_invalid_as_written_is_marked():
    figure = validated(*relay(b_at=2)).plot()
    (ax,) = figure.axes
    assert "(p)" in figure.texts[0].get_text()
    assert bars(ax, "marked certain") == {"(b)": (2, 4)}
    assert bars(ax, "certain") == {"(a)": (0, 5), "(idle)": (1, 2)}


def test_an_unknown_verdict_shows_the_plan_as_written():
    figure = validated(*relay(), timeout=0).plot()
    assert figure.texts[0].get_text().startswith("UNKNOWN: the time-out")
    assert bars(figure.axes[0], "certain")["(b)"] == (5.01, 7.01)


def test_the_plan_of_an_unsupported_problem_is_still_drawn():
    _, plan = relay()
    result = validated(SchedulingProblem("not for a plan of actions"), plan)
    assert result.status.name == "UNKNOWN"
    assert bars(result.plot().axes[0], "certain") == {"(a)": (0, 5), "(idle)": (1, 2), "(b)": (5.01, 7.01)}


@pytest.mark.parametrize("plan", [TimeTriggeredPlan([]), SequentialPlan([])])
def test_a_plan_without_a_schedule_says_so(plan):
    figure = validated(relay()[0], plan, deadline=3).plot()
    figure.savefig(io.BytesIO())
    assert texts(figure.axes[0]) == ["no actions to draw"]


def test_a_flexible_plan_is_drawn():
    problem, plan = chain(["first"])
    (ax,) = validated(problem, plan.convert_to(PlanKind.STN_PLAN, problem)).plot().axes
    assert bars(ax, "uncertain") == {"(first)": (1, 2)}


def test_a_distant_deadline_does_not_squeeze_the_plan():
    (ax,) = validated(*relay(), deadline=10**400).plot().axes
    assert ax.get_xlim()[1] < 13
    assert texts(ax) == ["deadline 1e+400 →"]


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    figure = validated(*chain(ODD_NAMES)).plot()
    figure.savefig(io.BytesIO())  # as a formula, "$x^{$" would raise here
    shown = list(names(figure.axes[0]).values())
    assert shown[:3] == [f"({name})" for name in ODD_NAMES[:3]]
    assert shown[3:5] == [r"(nul\x00 esc\x1b line\nbreak \ud800 \u202e)", "(доставка ελιά)"]
    assert len(shown[5]) == 50


def test_a_large_plan_has_readable_names_and_a_close_up():
    figure = validated(*chain([f"task{i}" for i in range(120)]), deadline=230).plot()
    figure.draw_without_rendering()
    overview, close_up = figure.axes
    assert len(parts(overview, "marked certain")[0].get_paths()) == 120
    boxes = [label.get_window_extent() for label in overview.get_yticklabels()]
    assert len(boxes) > 20
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert list(names(close_up).values()) == [f"(task{i})" for i in range(110, 120)]
    overview.set_ylim(59.5, 39.5)
    assert list(names(overview).values()) == [f"(task{i})" for i in range(40, 60)]


def test_one_marked_action_among_many_is_named():
    overview, close_up = validated(*last_ride(bystanders=150)).plot().axes
    assert bars(overview, "marked uncertain") == bars(close_up, "marked uncertain") == {"(ride)": (15, 30)}


def test_it_draws_on_the_axes_given_and_leaves_the_settings_alone():
    figure, (left, right) = pyplot.subplots(1, 2)
    settings = dict(matplotlib.rcParams)
    assert validated(*relay()).plot(right) is figure
    assert bars(right, "certain") and not left.collections
    assert pyplot.get_fignums() == [figure.number]
    assert dict(matplotlib.rcParams) == settings


def test_pyplot_can_show_the_figure():
    assert [validated(*relay()).plot().number] == pyplot.get_fignums()


@needs_shared
def test_every_execution_stays_in_the_windows():
    folder, rng = SHARED / "plans" / "airport-time-windows-3", random.Random(0)
    problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
    plan = up_stnu.read_plan(problem, folder / "lpg-1.plan")
    result = validated(problem, plan, uncertain="-10%..+25%")
    rows = sorted(Timeline(result.validation).rows)
    assert max(row.last_end for row in rows) == result.guaranteed_makespan
    for _ in range(20):
        durations = {action: lasts * Fraction(rng.randint(90, 125), 100) for _, action, lasts in plan.timed_actions}
        for row, (start, _, lasts) in zip(rows, result.execute(durations).timed_actions, strict=True):
            assert row.earliest <= start <= row.start
            assert start + lasts <= row.last_end
