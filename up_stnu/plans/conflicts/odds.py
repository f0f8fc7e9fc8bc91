"""Where the risk has gone, in words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

from up_stnu.exact import DOWN, UP, show
from up_stnu.plans.checking.endings import Odds, Tally, Translated
from up_stnu.plans.model.steps import Step

MOST_LISTED = 5
NEGLIGIBLE = 0.01  # of the risk

Rows = tuple[tuple[str, str], ...]
"""Of a table: each is a name, and what is said of it."""


def percent(probability: Fraction) -> str:
    return f"{show(probability * 100, DOWN)}%"


def distinct_names(steps: Sequence[Step], name: Callable[[Step], str] = str) -> list[str]:
    """An action that runs more than once is named with its planned start."""
    runs = Counter(step.name for step in steps)
    return [f"{name(step)} at {show(step.start)}" if runs[step.name] > 1 else name(step) for step in steps]


def no_ranges(odds: Odds) -> str:
    return f"no ranges with a probability of {percent(1 - odds.risk)} were found to fit"


def what_was_sampled(odds: Odds, tally: Tally, is_decided: bool) -> str:
    runs, successes, failures = tally
    text = f"Since {no_ranges(odds)}, best-effort execution was sampled: {successes:,} of {runs:,} runs succeeded"
    if unsettled := runs - successes - failures:
        text += f", and {unsettled:,} could be shown neither to succeed nor to fail"
    if not is_decided:
        return f"{text}. For a verdict, allow a larger risk or a later deadline."
    return f"{text}. The chance that such a sample gives a wrong verdict is at most 1 in a million."


def where_the_risk_goes(validation: Translated, odds: Odds) -> list[str | Rows]:
    """The paragraphs that follow the guarantee or the conflict."""
    lead = "The risk that is taken:" if odds.confidence else "The ranges of this conflict already take these risks:"
    paragraphs: list[str | Rows] = [lead, rows] if (rows := _rows(validation, odds)) else []
    return [*paragraphs, f"Try a risk of {show(odds.enough, UP)}."] if odds.enough else paragraphs


def _rows(validation: Translated, odds: Odds) -> Rows:
    tails, rows = odds.tails, list[tuple[float, str]]()
    names = distinct_names(validation.steps)
    for step, is_upper, probability in tails[:MOST_LISTED]:
        duration = validation.translation.durations[step]
        assert duration
        if probability >= NEGLIGIBLE * tails[0].probability and (len(rows) or probability >= NEGLIGIBLE * odds.risk):
            beyond = f"more than {show(duration.upper, UP)}" if is_upper else f"less than {show(duration.lower, DOWN)}"
            rows.append((probability, f"that {names[step]} takes {beyond}"))
    rest = sum(tail.probability for tail in tails[len(rows) :])
    if rows and rest >= NEGLIGIBLE * odds.risk:
        rows.append((rest, "that another duration leaves its range"))
    return tuple((f"{probability * 100:.2g}%".rjust(7), what) for probability, what in rows)
