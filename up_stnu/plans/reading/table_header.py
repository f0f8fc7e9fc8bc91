"""What the columns of a table of durations hold, going by their headings."""

from __future__ import annotations

import csv
import re
from enum import Enum
from typing import NamedTuple

from up_stnu.files import TextFile
from up_stnu.limits import MAX_TITLE_LINES
from up_stnu.plans.reading.table_times import UNITS


class Layout(Enum):
    """The columns that a table needs besides its actions, and one that it may have. The first that fits counts."""

    RANGES = ("min", "max"), "likely"
    MOMENTS = ("mean", "sd"), None
    RUNS = ("duration",), "planned"
    SPANS = ("start", "end"), "planned"
    ESTIMATE_AND_SD = ("planned", "sd"), None

    def __init__(self, needed: tuple[str, ...], optional: str | None) -> None:
        self.needed, self.optional = needed, optional

    @property
    def is_log(self) -> bool:
        return self in (Layout.RUNS, Layout.SPANS)


# Of two headings for one role, the earlier counts. Those after the bar are vague, and count only as a last resort.
_HEADINGS = {
    "action": "action actionname taskname activityname task activity actions tasks activities "
    "| name operation job skill step actionid taskid activityid description taskdescription activitydescription id",
    "min": "min minimum optimistic | best shortest low lower lowerbound o",
    "max": "max maximum pessimistic | worst longest high upper upperbound p",
    "likely": "likely mostlikely likeliest mostprobable mode | realistic ml m",
    "mean": "mean average avg |",
    "sd": "sd std stdev stddev standarddeviation sigma |",
    "duration": "actual duration durations dur "
    "| elapsed took taken runtime execution exec seconds ms minutes hours days weeks time",
    "planned": "planned | estimated estimate est expected baseline original nominal plan",
    "start": "start started begin |",
    "end": "end ended finish finished stop | completed",
    "unit": "unit units uom |",
    "status": "status result outcome success state |",
    "arguments": "arguments args parameters params |",
}
_ROLES = {
    word: (role, rank, word in words.partition("|")[2].split())
    for role, words in _HEADINGS.items()
    for rank, word in enumerate(words.split())
}
_FILLER = re.compile(r"in|of|at|t|time|date|datetime|(time)?stamp|utc|case|value|work(ing)?|calendar|total|wall|clock")
_QUALIFIERS = ("actual", "estimated", "estimate", "est", "duration", "durations", "dur")  # or the role, if all alone
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SEPARATORS = ",;\t"


class Heading(NamedTuple):
    place: int
    title: str
    unit: str = ""
    role: str = ""
    rank: tuple[bool, int, bool] = (False, 0, False)
    is_vague: bool = False


def find_header(file: TextFile) -> tuple[int, str]:
    """The header's line, and the separator that makes it one. Whatever stands above it is a title."""
    # Cut to the csv module's limit for a field. A heading may be wrapped over several lines.
    lines = [line[:25_000] + "\n" for line in file.text.split("\n", MAX_TITLE_LINES + 1)[: MAX_TITLE_LINES + 1]]
    closest: tuple[int | None, list[str]] = None, []
    most = 0  # of a layout's columns in one line
    for index in range(len(lines)):
        for separator in _SEPARATORS:
            cells = next(csv.reader(lines[index : index + 4], delimiter=separator, skipinitialspace=True))
            roles = {column.role for column in columns_of(cells)}
            for layout in Layout:
                missing = [role for role in ("action", *layout.needed) if role not in roles]
                if not missing:
                    return index + 1, separator
                if (found := 1 + len(layout.needed) - len(missing)) > most and layout is not Layout.ESTIMATE_AND_SD:
                    closest, most = (index + 1, missing), found
    needs = (
        "a table needs a header with the columns action, min and max (or mean and sd, or duration, or start and end), "
        "separated by commas, semicolons or tabs"
    )
    lacks = f"; this one lacks {' and '.join(closest[1])}" if closest[0] else ""
    raise file.error(closest[0], needs + lacks)


def layout_of(columns: list[Heading]) -> Layout | None:
    for roles in {column.role for column in columns if not column.is_vague}, {column.role for column in columns}:
        for layout in Layout:
            if roles.issuperset(layout.needed):
                return layout
    return None


def columns_of(titles: list[str]) -> list[Heading]:
    spellings = set(map(words_of, titles))
    return [_column(place, title, spellings) for place, title in enumerate(titles)]


def words_of(title: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower()))


def _column(place: int, title: str, spellings: set[tuple[str, ...]]) -> Heading:
    if (plain := re.sub(r"[\s._]", "", title.casefold())) in _ROLES:
        role, rank, is_vague = _ROLES[plain]
        unit = UNITS.get(plain, "") if role == "duration" else ""
        return Heading(place, title, unit, role, (plain != "actual", rank, False), is_vague)
    for words in words_of(title), words_of(_BRACKETS.sub(" ", title)):
        # "Duration (min)" is in minutes, unless there is also a "Duration (max)".
        is_bound = words[:1] == ("min",) or tuple("max" if word == "min" else word for word in words) in spellings
        bound = words.index("min") if is_bound and "min" in words else None
        units = [word for index, word in enumerate(words) if word in UNITS and index != bound]
        rest = [w for index, w in enumerate(words) if index == bound or not (w in UNITS or _FILLER.fullmatch(w))]
        if rest[:1] in (["action"], ["task"], ["activity"]) and (units or "".join(rest) not in _ROLES):
            del rest[0]  # as in "Task duration"
        qualifier = next((word for word in _QUALIFIERS if word in rest), "")
        core = "".join(word for word in rest if word not in _QUALIFIERS) or qualifier or "time" * ("time" in words)
        core = "unit" if rest[-1:] in (["unit"], ["units"]) else core
        role, rank, is_vague = _ROLES.get(core, ("", 0, False))
        if role and len(units) < 2 and not (role in Layout.SPANS.needed and qualifier.startswith("est")):
            unit = UNITS[units[0]] if units else _foreign_unit(title, role)
            return Heading(
                place, title, unit, role, (qualifier != "actual", rank, True), is_vague or unit not in ("", *UNITS)
            )
    return Heading(place, title)


def _foreign_unit(title: str, role: str) -> str:
    """As in "Max (ticks)". It need not be known to be told from another."""
    word = "".join(_BRACKETS.findall(title)).lower()
    is_unit = word.isalpha() and len(word) > 3 and word not in _ROLES and role not in Layout.SPANS.needed
    return word if is_unit else ""
