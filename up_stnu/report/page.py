"""A result as HTML, for a file or a notebook. All text that is not written here goes in through `_text`."""

from __future__ import annotations

import base64
import html
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from up_stnu.errors import StnuError, counted
from up_stnu.exact import DOWN, UP, show, show_estimate
from up_stnu.plans.checking.endings import Controllable, Late, Translated, Validation, status_of
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.conflicts.sentences import ConflictStep
from up_stnu.plans.conflicts.summary import margin_in_words
from up_stnu.plans.repairs.margin import plan_margin
from up_stnu.plans.repairs.repairs import find_repairs
from up_stnu.report.assumptions import assumptions_of, has_distributions
from up_stnu.report.extra import require_matplotlib
from up_stnu.report.look import visible
from up_stnu.report.stylesheet import ROOT_CLASS, STYLESHEET
from up_stnu.report.timeline import ActionRow, Starts, Timeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from up_stnu.plans.execution.chance import PlanChance
    from up_stnu.report.canvas import NewFigure

MOST_UNFOLDED = 25  # steps of a chain
# A notebook shows a result unasked, so neither the wait nor the output may grow with the plan.
MOST_SEARCHED_IN_NOTEBOOK, MOST_LISTED_IN_NOTEBOOK = 50, 1000
NOTEBOOK_SECONDS = 2.0  # to find the windows in; after that, the chart shows the planned starts

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def whole_page(
    validation: Validation, account: Account, title: str | None, chance: Callable[[], PlanChance] | None
) -> str:
    heading = _text(_default_title(validation) if title is None else title)
    forecast = _if_found(_forecast(validation, chance), "No forecast") if chance else ""
    subject = "Forecast" if chance and has_distributions(validation) else status_of(validation)
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{subject}: {heading}</title>",
            f'<link rel="icon" href="data:,">\n<style>\n{STYLESHEET}\n</style>\n</head>',
            f'<body>\n<main class="{ROOT_CLASS}">\n<h1>{heading}</h1>',
            *_sections(validation, account, in_notebook=False, forecast=forecast),
            "</main>\n</body>\n</html>\n",
        ]
    )


def fragment(validation: Validation, account: Account) -> str:
    # The other two classes keep MathJax from reading a name between dollar signs as a formula.
    opening = f'<div class="{ROOT_CLASS} tex2jax_ignore mathjax_ignore">\n<style>\n{STYLESHEET}\n</style>'
    return "\n".join([opening, *_sections(validation, account, in_notebook=True), "</div>"])


def _text(value: object) -> str:
    return "\n".join(html.escape(visible(line)) for line in str(value).split("\n"))


def _note(text: str) -> str:
    return f'<p class="note">{_text(text)}</p>'


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    if rows:
        lines = (f'<tr><th scope="row">{_text(name)}</th> <td>{_text(facts)}</td></tr>' for name, facts in rows)
        yield "\n".join(['<table class="facts">', *lines, "</table>"])


def _prose(paragraphs: Iterable[str | Sequence[Sequence[str]]]) -> Iterator[str]:
    for paragraph in paragraphs:
        if isinstance(paragraph, str):
            yield from (f"<p>{_text(line)}</p>" for line in paragraph.split("\n"))
        else:
            yield from _table(paragraph)


def _default_title(validation: Validation) -> str:
    name, plan = validation.request.problem.name, validation.request.words.plan
    return f"A {plan} for {name}" if name else f"A {plan}"


def _sections(validation: Validation, account: Account, in_notebook: bool, forecast: str = "") -> Iterator[str]:
    """With distributions, the worst case is too unlikely to come first."""
    status, words = status_of(validation), validation.request.words
    timeline = Timeline(validation, NOTEBOOK_SECONDS if in_notebook else None)
    most = MOST_LISTED_IN_NOTEBOOK if in_notebook else sys.maxsize
    headline, rows, paragraphs = account
    assumed = assumptions_of(validation)
    assumptions = _folded(
        "What was assumed", _table(assumed[:most]), len(assumed) - most, len(assumed) <= MOST_UNFOLDED
    )
    if is_forecast_first := forecast and has_distributions(validation):
        heading = "The verdict" if isinstance(validation, Translated) and validation.odds else "The worst case"
        yield from (forecast, assumptions, f"<h2>{heading}</h2>", _note(_meaning(validation)))
    yield f'<p class="verdict {status}"><strong>{status}</strong>{_text(headline.removeprefix(status))}</p>'
    if timeline.rows:
        yield _if_found(_chart(timeline, headline), "No chart")
    if timeline.rows and isinstance(validation, Controllable | Late) and timeline.starts is not Starts.EXECUTED:
        hint = " result.plot() waits longer." if in_notebook else ""
        yield _note(f"The {words.actions}' windows took too long to find, so these are the planned starts.{hint}")
    if rows or paragraphs:
        yield "<h2>Explanation</h2>"
        yield from _prose([rows, *paragraphs])
    if timeline.chain:
        yield _chain(timeline.chain, most)
    if not is_forecast_first:
        yield from (assumptions, "<h2>Chance</h2>", forecast) if forecast else [assumptions]
    if not in_notebook or len(timeline.rows) <= MOST_SEARCHED_IN_NOTEBOOK:
        yield f"<h2>Margin</h2>\n{_if_found(_margin(validation))}"
        yield f"<h2>Repairs</h2>\n{_if_found(_repairs(validation, most))}"
    else:
        yield "<h2>Margin and repairs</h2>"
        yield _note(f"For a {words.plan} of this size, ask for them: result.margin() and result.repairs().")
    if actions := len(timeline.rows):
        yield f"<h2>{words.actions.capitalize()}</h2>"
        summary = f"{words.counted(actions)}, with their times"
        yield _folded(summary, _actions(timeline, most), actions - most, is_open=False)


def _chart(timeline: Timeline, headline: str) -> Iterator[str]:
    require_matplotlib()
    from up_stnu.report.gantt import draw_gantt

    described = f"Gantt chart of {timeline.words.counted(len(timeline.rows))}. {headline}"
    yield _image(described, lambda new: draw_gantt(timeline, "", new=new))


def _image(described: str, draw: Callable[[NewFigure], Figure]) -> str:
    """As an image, the SVG's own styles and ids stay out of the page."""
    from up_stnu.report.canvas import as_svg

    data = base64.b64encode(as_svg(draw)).decode()
    return f'<div class="scroll"><img alt="{_text(described)}" src="data:image/svg+xml;base64,{data}"></div>'


def _forecast(validation: Validation, find_chance: Callable[[], PlanChance]) -> Iterator[str]:
    from up_stnu.report.forecast import draw_forecast

    chance = find_chance()
    words, deadline = validation.request.words, validation.request.options.deadline
    goal = "succeeds" if deadline is None else f"ends by the deadline of {show(deadline)}"
    if deadline is not None and chance.estimate < chance.in_time:
        goal += ", and keeps every other constraint"
    estimate, low, high = chance.in_percent()
    planned = max((step.start + (step.duration or 0) for step in chance.executor.steps), default=0)
    p50, p80, p95 = map(show_estimate, chance.percentiles().values())
    yield f'<p class="verdict"><strong>{estimate} chance</strong> that the {words.plan} {goal}</p>'
    yield (
        f"<p>It has an even chance of ending by <b>{p50}</b>, an 80% chance by <b>{p80}</b>, and a 95% chance by"
        f" <b>{p95}</b>. As written, it ends at {show(planned)}.</p>"
    )
    critical = ", ".join(name for name, _ in chance.most_critical())
    described = f"The chance of having ended by each time. Most often on the critical path: {critical}"
    yield _image(described, lambda new: draw_forecast(chance, new))
    if culprits := ", ".join(f"{name} {share:.0%}" for name, share in chance.main_culprits()):
        yield f"<p>Most to blame in the runs that fail: {_text(culprits)}.</p>"
    yield _note(
        f"From {chance.runs} simulated runs; the 95% interval of the chance is {low} to {high}. They assume that"
        " durations are independent of each other, that every value of a plain range is as likely, and that"
        f" {words.actions} start as soon as they safely can, with no change to their order."
    )
    yield from map(_note, chance.limits)


def _meaning(validation: Validation) -> str:
    if isinstance(validation, Translated) and validation.odds:
        return f"VALID means that failure was shown to be no likelier than the risk of {show(validation.odds.risk)}."
    return "VALID means that success is certain, even if durations are at their extremes, however unlikely that is."


def _folded(summary: str, body: Iterable[str], hidden: int, is_open: bool, where: str = "left out here") -> str:
    """A list that unfolds, with a note if it has `hidden` items besides those in `body`."""
    note = [_note(f"The other {hidden} are {where}.")] if hidden > 0 else []
    return "\n".join([f"<details{' open' * is_open}>", f"<summary>{summary}</summary>", *body, *note, "</details>"])


def _chain(steps: Sequence[ConflictStep], most: int) -> str:
    summary = f"The chain of {counted(len(steps), 'step')} that cannot all hold"
    body = ["<ol>", *(f"<li>{_text(step.sentence)}</li>" for step in steps[:most]), "</ol>"]
    return _folded(summary, body, len(steps) - most, len(steps) <= MOST_UNFOLDED, "in result.conflict.steps")


def _if_found(section: Iterator[str], failure: str = "Not computed") -> str:
    """What cannot be had, or runs out of time, costs only its own section."""
    try:
        return "\n".join(section)
    except StnuError as error:
        return f"<p>{failure}: {_text(error)}.</p>"


def _margin(validation: Validation) -> Iterator[str]:
    yield f"<p>{_text(margin_in_words(validation, plan_margin(validation)))}</p>"


def _repairs(validation: Validation, most: int) -> Iterator[str]:
    repairs, plan = find_repairs(validation), validation.request.words.plan
    if repairs:
        yield f"<p>The {plan} is VALID {'if' if len(repairs) == 1 else 'with any one of'}:</p>\n<ul>"
        for repair in repairs:
            yield f"<li>{_text(repair.sentence)}"
            if rows := repair.rows:
                yield _folded(repair.summary, _table(rows[:most]), len(rows) - most, is_open=False)
            yield "</li>"
        yield "</ul>"
    else:
        yield f"<p>No repair: {_text(repairs.reason)}.</p>"
    yield from map(_note, repairs.notes)


def _actions(timeline: Timeline, most: int) -> Iterator[str]:
    """Every action with its whole name and its times, which the chart has no room for."""
    rows = timeline.rows
    span = max(row.last_end for row in rows) or Fraction(1)
    yield '<div class="scroll"><table class="actions">'
    starts = "planned start" if timeline.starts is Starts.PLANNED else "starts"
    yield f'<tr><th style="width:34%">{timeline.words.action}</th><th>{starts}</th><th>takes</th>'
    yield '<th style="width:28%">when</th></tr>'
    for row in rows[:most]:
        takes = _range(row.first_end - row.start, row.last_end - row.start)
        cells = _text(row.name), _range(row.earliest, row.start), takes, _track(row, span)
        opening = f'<tr class="marked" title="{timeline.marked_as}">' if row.marked else "<tr>"
        yield f"{opening}{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
    yield "</table></div>"


def _range(lower: Fraction, upper: Fraction) -> str:
    return show(lower) if lower == upper else f"{show(lower, DOWN)} to {show(upper, UP)}"


def _track(row: ActionRow, span: Fraction) -> str:
    def bar(kind: str, first: Fraction, last: Fraction) -> str:
        left, width = (float(min(max(time / span, Fraction(0)), Fraction(1))) for time in (first, last - first))
        return f'<i class="{kind}" style="left:{left:.2%};width:{width:.2%}"></i>'

    window = bar("window", row.earliest, row.start) if row.earliest < row.start else ""
    uncertain = bar("uncertain", row.first_end, row.last_end) if row.first_end < row.last_end else ""
    return f'<div class="track">{window}{uncertain}{bar("certain", row.start, row.first_end)}</div>'
