"""Labels can be read, and a conflict on a value is drawn."""

from itertools import combinations

import pytest

import up_stnu
from tests.report.plans import bakery, chain, last_ride, relay, validated
from tests.report.test_gantt import parts, texts
from tests.shared_inputs import REAL_RANGES, SHARED, needs_shared, real_plan
from up_stnu.report.row_names import LENGTH, short_names


def assert_readable(result):
    figure = result.plot()
    figure.draw_without_rendering()
    ax = figure.axes[0]
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) > 1 and not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.bbox.x0 <= box.x0 and box.x1 <= ax.bbox.x1 for box in boxes)
    return ax


@pytest.mark.parametrize(
    ("story", "params"),
    [(bakery(), {}), (last_ride(), {}), (relay(), {"starts": "fixed"}), (chain("abcdefghijklm"), {"deadline": 25})],
)
def test_no_label_is_cut_off_or_overprinted(story, params):
    assert_readable(validated(*story, **params))


@needs_shared
def test_nor_is_any_in_a_crowded_corner():
    result = up_stnu.validate(*real_plan("satellite-time-windows-3/lpg-1.plan"), uncertain=REAL_RANGES)
    ax = assert_readable(result)
    assert {label.get_text() for label in ax.get_yticklabels()} == set(map(str, result.validation.steps))


def test_a_long_name_keeps_the_argument_that_tells_it_apart():
    names = [f"(photograph {'satellite' * 3} star{n} {'instrument' * 3} infrared)" for n in (1, 2, 2)]
    assert short_names(names) == [f"(photograph {'satellite' * 3} star{n} … …)" for n in (1, 2, 2)]
    alike = [f"({'x' * 40}{n}{'x' * 40})" for n in (1, 2)]
    assert short_names(alike) == alike and len(alike[0]) > LENGTH


@needs_shared
def test_a_battery_shows_each_bound_and_the_value_against_its_limit():
    folder = SHARED / "cases" / "battery-runs-out"
    problem = up_stnu.read_problem(folder / "domain.pddl", folder / "problem.pddl")
    chart, scale = (
        up_stnu.validate(problem, up_stnu.read_plan(problem, folder / "plan.txt"), uncertain="+10%").plot().axes
    )
    assert sorted(texts(chart)) == ["1", "2", "takes 4.4", "takes 4.4"]
    assert parts(chart, "step 1")[0].get_xdata()[0] == 4.4
    assert texts(scale) == ["can be 2.4", "needs 3"]
    assert [parts(scale, gid)[0].get_xdata()[0] for gid in ("value", "limit")] == [2.4, 3]
