"""The rows of a table that hold durations, with their units checked, and notes on whatever is left out."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from up_stnu.errors import InputError, excerpt, some_of
from up_stnu.files import TextFile
from up_stnu.plans.model.names import PLANSYS2_SUFFIX
from up_stnu.plans.reading.table_header import Heading, Layout, columns_of, find_header, layout_of, words_of
from up_stnu.plans.reading.table_times import SECONDS, UNITS

NO_DURATION = "a run with no duration is skipped"
MENTIONS_TOTAL = re.compile(r"\b((sub)?totals?|sum|average|mean|overall)\b", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?:?|grand sum|sub[- ]?total\b.*", re.IGNORECASE)
_LABEL = re.compile(r"(sum|average|avg|mean|median):?|.* total|total (for|of) .*", re.IGNORECASE)
_NO_VALUE = re.compile(r"[-?\u2013\u2014]*|#?n/?a|na[nt]|null|none|aborted|failed|cancell?ed|timeout", re.IGNORECASE)
_SUCCESS = re.compile(r"|1|ok|true|yes|done|finished|completed?|pass(ed)?|(.*[._])?succe\w+", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"|id|no|nr|number|index|run|trial|wbs|unnamed|notes?|comments?|(prede|suc)cessors?")
_NUMERIC = re.compile(r"'?[-+\u2212]?[.,]?\d")
_WITH_UNIT = re.compile(r"(.*\d) ?(?:working )?([^\W\d]+)\.?\??")


class TableRow(NamedTuple):
    line: int
    action: str
    cells: tuple[str, ...]  # those that the layout needs and then its optional one, or "", all without units
    status: str = ""  # of a run that did not succeed


class Table:
    def __init__(self, file: TextFile) -> None:
        self._file = file
        self._units: dict[str, int] = {}  # with the line that first has it
        self.header_line, self.separator = find_header(file)
        records = _records(file, self.header_line, self.separator)
        file.line, titles = next(records)
        self._columns = columns_of(titles)
        if not (layout := layout_of(self._columns)) or not self._with_role("action"):
            raise InputError("this header is not valid CSV, so check its quotes")
        self.layout: Layout = layout
        body = list(records)
        self._action = self._action_column(body)
        self._drop_comments_and_mend_commas(body)
        self.values = [column for role in layout.needed if (column := self._column(role))]
        # A mode may be "fast", and planned may be "yes".
        optional = self._column(layout.optional)
        if optional and any(_NUMERIC.match(cells[optional.place]) for _, cells in body):
            self.values.append(optional)
        self._unit_columns = [column for column in self._with_role("unit") if _holds_units(column, body)]
        if self.values[0].role == "duration" and words_of(self.values[0].title)[0] == "time":
            file.note(self.header_line, f"the column {excerpt(self.values[0].title)} is taken to hold durations")
        self.rows = list(self._rows(body))
        self._note_unused_columns(body)

    def add_unit(self, unit: str) -> None:
        if unit not in ("", "%") and self._units.setdefault(unit, self._file.line) and len(self._units) > 1:
            other, there = next(iter(self._units.items()))
            both = f"the unit is {excerpt(unit)} here, but {excerpt(other)} on line {there}"
            raise InputError(f"{both}; a plan's time has no unit, so give all durations in the one that it uses")

    def add_clock(self, is_plain: bool) -> None:
        """Times on a clock are in seconds. That is worth saying, unless it `is_plain` or the table has said so."""
        if not is_plain and not self._units:
            cause = "durations are read in seconds, which must also be the unit of the plan's time"
            self._file.note(self._file.line, cause)
        self.add_unit(SECONDS)

    def _with_role(self, role: str | None) -> list[Heading]:
        return sorted((column for column in self._columns if column.role == role), key=lambda column: column.rank)

    def _column(self, role: str | None) -> Heading | None:
        found = self._with_role(role)
        if len(found) > 1 and found[0].rank == found[1].rank:
            raise self._file.error(self.header_line, f"the header must have the column '{role}' exactly once")
        return found[0] if found else None

    def _action_column(self, body: list[tuple[int, list[str]]]) -> Heading:
        """A column "Task" that only numbers the rows gives way to one that names them."""
        best, *others = self._with_role("action")
        self._column("action")
        cells = [cell for _, cells in body for cell in cells[best.place : best.place + 1] if cell][:1]
        is_id = cells and re.fullmatch(r"[\d.]+", cells[0]) and words_of(best.title) != ("action",)
        return others[0] if is_id and others else best

    def _drop_comments_and_mend_commas(self, body: list[tuple[int, list[str]]]) -> None:
        place, width = self._action.place, len(self._columns)
        last = max(self._with_role(role)[0].place for role in ("action", *self.layout.needed))
        body[:] = [(n, cells) for n, cells in body if not (cells[0][:1] == "#" and (place == 0 or not any(cells[1:])))]
        for number, cells in body:
            if self.separator == ",":
                _rejoin_name(cells, place)
                # An unquoted decimal comma splits its number in two, and shifts the rest to where there is no heading.
                unnamed = (cells[c.place] for c in self._columns[last + 1 : len(cells)] if not c.title)
                if any(cells[width:]) or any(cell[:1].isdigit() for cell in unnamed):
                    cause = "this row has more cells than the header; put quotes around a cell that holds a comma"
                    raise self._file.error(number, cause)
            cells += [""] * (width - len(cells))

    def _rows(self, body: list[tuple[int, list[str]]]) -> Iterator[TableRow]:
        status = self._with_role("status")[:1] if self.layout.is_log else []
        file, is_log, needed = self._file, self.layout.is_log, len(self.layout.needed)
        forms: dict[bool, tuple[int, str]] = {}  # a cell with a unit of its own, and one without any
        actions: set[str] = set()
        self._take_units([column.unit for column in self.values])
        for file.line, cells in body:
            action = PLANSYS2_SUFFIX.sub("", cells[self._action.place])
            values = [cells[column.place] for column in self.values]
            if not (action or any(values)) or self._is_heading(action, cells, values):
                continue
            if self._is_total(action, cells, values[:needed], actions):
                file.note(file.line, "a row of totals is skipped")
            elif is_log and any(map(_NO_VALUE.fullmatch, values[:needed])):
                file.note(file.line, NO_DURATION)
            elif len(values) == 3 and not any(values):
                file.note(file.line, "a row with no estimates is skipped, as a heading or a milestone")
            elif not action:
                raise InputError("this row has a duration, but no action")
            else:
                values = [*self._without_units(values, cells, forms), ""][: needed + 1]
                values[-1] = "" if _NO_VALUE.fullmatch(values[-1]) else values[-1]
                actions.add(action)
                ended = cells[status[0].place] if status else ""
                yield TableRow(file.line, action, tuple(values), "" if _SUCCESS.fullmatch(ended) else ended)
        if len(forms) > 1 and not any(column.unit for column in self.values):
            (number, bare), (there, other) = forms[False], forms[True]
            cause = f"{excerpt(bare)} has no unit, unlike {excerpt(other)} on line {there}; give all cells one unit"
            raise self._file.error(number, cause)

    def _is_total(self, action: str, cells: list[str], values: list[str], earlier: set[str]) -> bool:
        """A name such as "Compute total" may be an action's, so that is left until the problem is known."""
        if not action or (not self.layout.is_log and not all(values)):
            return any(map(MENTIONS_TOTAL.search, [action] if action else cells))
        group, _, word = action.rpartition(" ")  # as a spreadsheet labels its subtotals
        if group in earlier and word in ("Total", "Sum", "Result", "Average"):
            return True
        return any(map(_TOTAL.fullmatch, cells)) or (self._action.place > 0 and bool(_LABEL.fullmatch(cells[0])))

    def _is_heading(self, action: str, cells: list[str], values: list[str]) -> bool:
        """Whether this is a row of units, or the header again, as in files that were joined."""
        if _NUMERIC.match(values[0]):
            return False
        if action.casefold() == self._action.title.casefold():
            again = [columns_of(cells)[column.place] for column in self.values]
            if [column.role for column in again] == [column.role for column in self.values]:
                self._take_units([column.unit for column in again])
                return True
        units = [_unit(value) for value in values]
        if not re.fullmatch(r"\W*(units?|name)?\W*", action.lower()) or not all(u in UNITS for u in units if u):
            return False
        self._take_units(units)
        return True

    def _take_units(self, units: list[str]) -> None:
        for unit in units:
            self.add_unit(unit)
        self.values = [c._replace(unit=unit or c.unit) for c, unit in zip(self.values, units, strict=True)]

    def _without_units(self, values: list[str], cells: list[str], forms: dict[bool, tuple[int, str]]) -> Iterator[str]:
        units = [_unit(cells[column.place]) for column in self._unit_columns]
        for unit in units:
            self.add_unit(unit)
        if units and not any(units):
            self._file.note(self._file.line, "this row has no unit, and is taken to have that of the others")
        for column, cell in zip(self.values, values, strict=True):
            match = _WITH_UNIT.fullmatch(cell)
            unit = UNITS.get(match[2].lower(), "") if match else ""
            bare = match[1] if match and unit else cell
            if "%" in (unit, column.unit, *units) and _NUMERIC.match(cell):
                bare = bare.removesuffix("%") + "%"
            elif re.search("[1-9]", bare) and not bare.endswith("%"):  # 0 is the same in any unit
                self.add_unit(unit)
                if column.role not in Layout.SPANS.needed and (unit or not any(units)):
                    forms.setdefault(bool(unit) or ":" in cell, (self._file.line, cell))
            yield bare

    def _note_unused_columns(self, body: list[tuple[int, list[str]]]) -> None:
        """Those that have a heading which we know, or that hold numbers and do not just count the rows."""
        used = {column.place for column in (self._action, *self.values, *self._unit_columns)}
        unused = []
        for place, title, _, role, *_ in self._columns:
            words = words_of(title) or ("",)
            if (
                place in used
                or role in ("action", "status")
                or _BOOKKEEPING.fullmatch(words[-1])
                or words[0] == "unnamed"
            ):
                continue
            filled = (cells[place] for _, cells in body if cells[place])
            if any(role or _NUMERIC.match(cell) for cell in filled):
                unused.append(excerpt(title))
        if unused:
            read = ", ".join(excerpt(column.title) for column in self.values)
            subject = f"the columns {some_of(unused)} are" if unused[1:] else f"the column {unused[0]} is"
            self._file.note(self.header_line, f"{subject} not used; the durations come from {read}")


def _records(file: TextFile, first_line: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Those that are not blank."""
    lines = itertools.islice(re.finditer(r".*\n?", file.text), first_line - 1, None)
    reader = csv.reader((line[0] for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    number = first_line
    try:
        for cells in reader:
            if any(cells):
                yield number, [" ".join(cell.split()) for cell in cells]
            number = first_line + reader.line_num
    except csv.Error as error:
        raise file.error(number, f"this row is not valid CSV, so check its quotes: {error}") from None


def _rejoin_name(cells: list[str], place: int) -> None:
    """Undo the split at the commas of an unquoted ``drive(t, a, b)``."""
    if place < len(cells) and "(" in cells[place] and ")" not in cells[place]:
        end = next((index for index in range(place, len(cells)) if ")" in cells[index]), place)
        cells[place : end + 1] = [", ".join(cells[place : end + 1])]


def _unit(cell: str) -> str:
    word = cell.lower().strip("()[]. -").removeprefix("in ").removeprefix("working ")
    return UNITS.get(word, word)


def _holds_units(column: Heading, body: list[tuple[int, list[str]]]) -> bool:
    """A unit may also be a robot, or the metres of a quantity."""
    return any(cell != "m" and _unit(cell) in UNITS for cell in {cells[column.place] for _, cells in body})
