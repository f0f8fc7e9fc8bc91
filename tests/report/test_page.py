import base64
import html
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib import pyplot

from tests.report.plans import ODD_NAMES, bakery, chain, last_ride, relay, validated
from up_stnu import InputError, MissingExtraError, Stnu
from up_stnu.clock import OutOfTime
from up_stnu.plans.repairs.repairs import CUT_SHORT, Repairs
from up_stnu.report import page

ROOT = Path(__file__).parents[2]


@pytest.fixture
def written(tmp_path):
    def write(result, title=None):
        result.write_report(tmp_path / "report.html", title=title)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


@pytest.fixture
def no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def words(source):
    return html.unescape(re.sub("<[^>]*>", "", source))


def chart_texts(source):
    svg = ElementTree.fromstring(base64.b64decode(re.search('svg\\+xml;base64,([^"]*)"', source)[1]))
    return [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")]


def test_the_page_has_verdict_chart_explanation_margin_and_repairs(written):
    result = validated(*relay(), deadline=11)
    source = written(result)
    text = words(source)
    assert "INVALID: the plan can miss by 1.001" in text
    assert {"(a)", "(b)", "(idle)", "deadline 11"} <= set(chart_texts(source))
    assert " ".join(str(result).partition("\n\n")[2].split()) in " ".join(text.split())
    assert '<th scope="row">(b)</th> <td>takes 2, and needs (p) when it starts</td>' in source
    assert [words(step) for step in re.findall("<li>.*", source)] == [
        *map(str, result.conflict.steps),
        *map(str, result.repairs()),
    ]
    assert "12.001 or later" in text and "at most 8.999" in text
    assert "Margin: 0.799. The plan becomes VALID" in text  # a may run over by 3.999 of its 5
    assert "(b)5.001 to 10.0012" in text  # the row's name, starts and duration


@pytest.mark.parametrize(
    ("result", "expected"),
    [
        (lambda: validated(*relay(), deadline="17.001"), ["2. The plan stays VALID", "the plan needs none"]),
        (lambda: validated(*relay(b_at=2)), ["fails even with its planned durations", "no range or deadline can mend"]),
        (lambda: validated(*relay(), timeout=0), ["Not computed: the verdict is UNKNOWN: the time-out of 0 s ran out"]),
    ],
)
def test_margin_and_repairs_are_worded_for_each_verdict(written, result, expected):
    text = words(written(result()))
    assert [phrase for phrase in expected if phrase not in text] == []


def test_a_time_out_costs_only_its_own_section(written, monkeypatch):
    def run_out(validation):
        raise OutOfTime

    result = validated(*bakery())
    monkeypatch.setattr(page, "find_repairs", run_out)
    assert "planned duration.\nRepairs\nNot computed: the time-out ran out." in words(written(result))


def test_a_search_for_repairs_that_was_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(page, "find_repairs", lambda _: Repairs(reason="none was found", is_cut_short=True))
    assert CUT_SHORT in validated(*bakery())._repr_html_()


@pytest.mark.filterwarnings("error")
def test_names_stay_text(written):
    source = written(validated(*chain([*ODD_NAMES, "配送"]), deadline=10), title="</title><b>")
    assert not re.search("<script|<img src=x|<b>|[\0\x1b\u202e]", source)
    assert all(f"({name})" in words(source) for name in (*ODD_NAMES[:3], *ODD_NAMES[4:]))
    assert {f"({name})" for name in (*ODD_NAMES[:3], "配送")} <= set(chart_texts(source))


def test_the_page_neither_heeds_nor_changes_matplotlibs_state(written):
    result = validated(*bakery())
    usual = written(result)
    with matplotlib.rc_context({"figure.facecolor": "black", "text.usetex": True}):
        settings = dict(matplotlib.rcParams)
        assert written(result) == usual
        assert dict(matplotlib.rcParams) == settings
    assert not pyplot.get_fignums()


def test_a_page_that_cannot_be_written_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        validated(*bakery()).write_report(tmp_path / "missing" / "report.html")


def test_a_notebook_gets_the_same_view_as_a_fragment(written):
    result = validated(*bakery())
    fragment = result._repr_html_()
    assert fragment.startswith("<div") and "<body" not in fragment
    assert fragment.partition("</style>")[2].removesuffix("</div>") in written(result)


def test_a_notebook_does_not_search_a_large_plan(monkeypatch):
    result = validated(*last_ride(bystanders=60))
    monkeypatch.setattr(page, "plan_margin", pytest.fail)
    monkeypatch.setattr(page, "MOST_LISTED_IN_NOTEBOOK", 40)
    fragment = result._repr_html_()
    assert "result.margin()" in fragment
    assert fragment.count('class="track"') == 40 and "The other 21 are left out" in fragment


@pytest.mark.parametrize("deadline", [None, 11])
def test_a_notebook_does_not_wait_long_for_the_windows(monkeypatch, deadline):
    monkeypatch.setattr(page, "NOTEBOOK_SECONDS", 0)
    fragment = validated(*relay(), deadline=deadline)._repr_html_()
    assert "these are the planned starts" in fragment
    assert "time (4 actions, each at its planned start)" in chart_texts(fragment)


def test_the_missing_extra_is_named_with_its_command(no_matplotlib, tmp_path):
    result = validated(*bakery())
    for draw in (result.plot, Stnu().plot, lambda: result.write_report(tmp_path / "report.html")):
        with pytest.raises(MissingExtraError, match=re.escape("'plot': run pip install \"up-stnu[plot]\"")):
            draw()
    assert not list(tmp_path.iterdir())


def test_a_notebook_without_matplotlib_shows_the_text():
    script = (
        "import sys; sys.modules['matplotlib'] = None;"
        "from tests.report.plans import bakery, validated; print(validated(*bakery())._repr_html_())"
    )
    fragment = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stdout
    assert "No start time for (attend)" in fragment and "No chart" in fragment and "<img" not in fragment
