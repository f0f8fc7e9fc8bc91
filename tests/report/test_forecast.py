"""The forecast as a picture, and in the page."""

import re

import pytest

from tests.report.plans import ODD_NAMES, bakery, chain, problem_and_plan, relay, validated
from tests.report.test_gantt import parts, texts
from tests.report.test_page import chart_texts, words
from up_stnu.clock import OutOfTime

TRIANGULAR = {"uncertain": {"a": "triangular(5, 6, 10)"}, "deadline": 11}


@pytest.fixture
def page_of(tmp_path):
    def write(result, **options):
        result.write_report(tmp_path / "page.html", **options)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return write


def test_the_picture_has_the_curve_the_deadline_the_percentiles_and_the_steps():
    chance = validated(*relay(), **TRIANGULAR).chance(100)
    curve, steps = chance.plot().axes
    times, shares = parts(curve, "has ended")[0].get_data()
    assert list(times[1:-1]) == sorted(map(float, chance.makespans)) and list(shares[[0, 80, -1]]) == [0, 0.8, 1]
    assert parts(curve, "P80")[0].get_xydata().tolist() == [[float(chance.percentile(80)), 0.8]]
    assert parts(curve, "deadline")[0].get_xdata()[0] == 11 and not parts(curve, "has ended, with success")
    assert [label.get_text() for label in steps.get_yticklabels()] == ["(a)", "(b)"] and texts(steps) == ["100%"] * 2


def test_runs_that_fail_in_time_are_told_apart(page_of):
    result = validated(*bakery(), deadline=1000)
    chance = result.chance(100)
    curve = chance.plot().axes[0]
    assert parts(curve, "has ended, with success")[0].get_ydata()[-1] == chance.estimate < 1
    assert "deadline 1000 →" in texts(curve)
    assert "of 1000, and keeps every other constraint" in page_of(result, chance=chance)


def test_with_distributions_the_page_leads_with_the_forecast(page_of):
    result = validated(*relay(), **TRIANGULAR)
    source = page_of(result)
    order = [
        f"{result.chance().estimate:.1%} chance that the plan ends by the deadline of 11",
        "As written, it ends at 7.01",
        "durations are independent",
        "triangular(5, 6, 10)",
        "The worst case",
        "INVALID: the plan can miss by 1.001",
    ]
    assert re.search(".*".join(map(re.escape, order)), words(source), re.S)
    assert "When the plan ends" in chart_texts(source) and "<title>Forecast: " in source


def test_with_ranges_it_comes_on_request_and_after_the_verdict(page_of):
    result = validated(*chain(ODD_NAMES[:3]), deadline=5)
    assert "% chance" not in page_of(result)
    source = page_of(result, chance=True)
    assert source.index("can miss by") < source.index("% chance") and not re.search("<script|<img src=x", source)


def test_a_page_is_written_without_a_forecast_if_there_can_be_none(page_of, monkeypatch):
    def run_out():
        raise OutOfTime

    assert "fails as written" in page_of(validated(*relay(b_at=2), **TRIANGULAR), chance=True)
    result = validated(*relay(), **TRIANGULAR)
    monkeypatch.setattr(result, "chance", run_out)
    assert re.search("No forecast: the time-out ran out.*can miss by", page_of(result), re.S)


@pytest.mark.filterwarnings("error")
def test_a_plan_with_nothing_to_forecast():
    assert texts(validated(*problem_and_plan([])).chance(5).plot().axes[0]) == ["P50: 0", "P80: 0", "P95: 0"]


def test_a_repair_gives_every_range_in_the_page_and_on_request(page_of):
    uncertain = {f"a{i}": (1, 2 + i) for i in range(15)}
    result = validated(*chain(uncertain), uncertain=uncertain, deadline=60)
    repairs, text = result.repairs(), words(page_of(result))
    assert re.search("more ranges narrow.*A loss is.*--all-ranges", " ".join(str(repairs).split()))
    for repair in repairs:
        for instance, (_, upper) in repair.ranges.items():
            row = rf"\({instance}\) +1 to {float(upper):g}, instead of 1 to {uncertain[str(instance)][1]}\b"
            assert re.search(row, text) and re.search(row, repairs.in_full())
    assert len(repairs[0].ranges) > 12 and "A loss is" in text


def test_a_verdict_at_a_risk_is_not_called_the_worst_case(page_of):
    source = page_of(validated(*relay(), **TRIANGULAR, risk=0.2))
    assert "<h2>The verdict</h2>" in source and "The worst case" not in source
