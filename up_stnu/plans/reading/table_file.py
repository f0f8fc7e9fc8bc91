"""Reading uncertain durations from a table of estimates or of past runs."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from fractions import Fraction
from functools import cache

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import in_full
from up_stnu.files import FilePath, TextFile, reading
from up_stnu.limits import MAX_TABLE_BYTES
from up_stnu.network.model.distributions import Distribution, Family, Relative, named, observed, three_point
from up_stnu.plans.model.names import PlacedName, folded_name
from up_stnu.plans.reading.table_header import Layout
from up_stnu.plans.reading.table_numbers import NumberStyle
from up_stnu.plans.reading.table_rows import MENTIONS_TOTAL, NO_DURATION, Table, TableRow
from up_stnu.plans.reading.table_times import DAY, Calendar, elapsed, timestamp

TableSpec = tuple[Fraction, Fraction] | str | Distribution | Relative

# Shares of planned durations stay exact up to this common denominator, and this many different ones for an action.
FINEST_SHARE, MOST_SHARES = 10**9, 1000


def read_uncertainty(path: FilePath) -> dict[str, TableSpec]:
    """Read a CSV file with the column action, as a mapping for the ``uncertain`` param.

    The other columns are min and max, and perhaps likely; or mean and sd; or, with a row for each past run, duration
    or start and end, and perhaps planned. An action is a name, a ground name or ``*``.

    Two numbers give a pair of Fractions, and signed percentages give a string such as ``"-10%..+25%"``. What is left
    out is named in an `InputWarning`. ``-`` is standard input.
    """
    with reading(path, MAX_TABLE_BYTES) as file:
        table = Table(file)
        reader = _Specs(file, table)
        specs = reader.runs() if table.layout.is_log else reader.estimates()
        if not specs:
            raise file.error(table.header_line, "the table has a header, but no rows with a duration")
    return specs


class _Specs:
    def __init__(self, file: TextFile, table: Table) -> None:
        self._file, self._table = file, table
        cells = dict.fromkeys(cell for row in table.rows for cell in row.cells)
        self._style = NumberStyle(file, map(_digits, cells), table.separator)
        self._calendar = Calendar(cells if table.layout is Layout.SPANS else ())
        if table.layout is Layout.SPANS and all(re.match(r"[45]\d{4}[.,]", row.cells[0]) for row in table.rows):
            file.note(table.header_line, "these times look like a spreadsheet's dates, which makes the durations days")

    def estimates(self) -> dict[str, TableSpec]:
        specs: dict[str, TableSpec] = {}
        earlier: dict[tuple[str, ...], TableRow] = {}
        spec_of, between = (self._range, "..") if self._table.layout is Layout.RANGES else (self._normal, " with sd ")
        for row in self._table.rows:
            self._file.line = row.line
            spec, first = spec_of(row), earlier.setdefault(folded_name(row.action), row)
            if specs.get(first.action, spec) != spec:
                here, there = (between.join(filter(None, (a, c, b))) for a, b, c in (row.cells, first.cells))
                raise InputError(f"{excerpt(row.action)} is {here} here, but {there} on line {first.line}")
            specs[self._name(row)] = spec
        return specs

    def runs(self) -> dict[str, TableSpec]:
        """The runs of an action count together, however each row spells its name."""
        file, table, folded = self._file, self._table, cache(folded_name)
        runs: dict[tuple[str, ...], list[tuple[TableRow, Fraction, Fraction]]] = defaultdict(list)
        for row in table.rows:
            file.line = row.line
            if (lasted := self._lasted(row)) is not None:
                runs[folded(row.action)].append((row, lasted, self._time(row, -1) if row.cells[-1] else Fraction()))
            if row.status:  # it cannot just be skipped, since a run that timed out belongs to the worst case
                counts = "a run counts although its status is no success; delete it if it was cut short"
                file.note(row.line, NO_DURATION if lasted is None else counts)
        specs: dict[str, TableSpec] = {}
        for past in runs.values():
            first = past[0][0]
            try:
                specs[self._name(first)] = self._observed(past)
            except InputError as error:
                raise file.error(first.line, f"for {excerpt(first.action)}, {error}") from None
        if _are_unwieldy(relative := {name: spec for name, spec in specs.items() if isinstance(spec, Relative)}):
            file.note(table.header_line, "shares of the planned duration are rounded, by less than 0.1% of it")
            specs.update({name: _rounded(spec) for name, spec in relative.items()})
        return specs

    def _observed(self, runs: list[tuple[TableRow, Fraction, Fraction]]) -> Distribution | Relative:
        if not any(planned for _, _, planned in runs):
            return observed(lasted for _, lasted, _ in runs)
        for row in (row for row, _, planned in runs if not planned):
            self._file.note(row.line, "a run with no planned duration is skipped, since others of its action have one")
        shares = observed(lasted / planned for _, lasted, planned in runs if planned)
        return Relative(Family.OBSERVED, shares.parameters, weights=shares.weights)

    def _name(self, row: TableRow) -> PlacedName:
        name = PlacedName(row.action)
        name.place = f"{self._file.name}:{row.line}"
        name.may_be_total = MENTIONS_TOTAL.search(name) is not None
        return name

    def _lasted(self, row: TableRow) -> Fraction | None:
        """None for a failure that is logged with a duration such as -1, or an end such as 0."""
        if self._table.layout is Layout.RUNS:
            return None if row.status and row.cells[0].startswith("-") else self._time(row, 0)
        start, end = map(timestamp, row.cells[:2])
        if start and end:
            self._table.add_clock(is_plain=bool(start.day) and ":" in row.cells[0] and not row.cells[-1])
            if start.day and not start.day[:4].isdigit() and row.cells[0].count(":") == row.cells[1].count(":") == 1:
                self._file.note(row.line, "these times have no seconds, which a spreadsheet may have dropped")
            lasted = self._calendar.between(start, end)
            if not start.day and lasted < -DAY / 2:
                self._file.note(row.line, "a run is taken to pass midnight")
                lasted += DAY
        elif start or end or ":" in row.cells[0] + row.cells[1]:
            raise InputError("the start and the end must both be numbers, or both be times like 2026-03-25 14:30:00")
        else:
            lasted = self._instant(row, 1) - self._instant(row, 0)
        if lasted < 0 and not row.status:
            raise InputError(f"this run of {excerpt(row.action)} ends before it starts")
        return None if lasted < 0 else lasted

    def _instant(self, row: TableRow, place: int) -> Fraction:
        cell, what = row.cells[place], self._what(row, place)
        if (match := re.fullmatch(r"\d[.,](\d+)E\+(\d{2,3})", cell)) and int(match[2]) > len(match[1]):
            raise InputError(f"{what} is {excerpt(cell)}, which a spreadsheet has rounded; save it with all its digits")
        return self._style.read(cell if cell.endswith("%") else _digits(cell), what)

    def _normal(self, row: TableRow) -> TableSpec:
        """An sd in per cent is that share of the mean, and one of 0 makes the duration certain."""
        mean, deviation, spread = self._time(row, 0), self._bound(row, 1), row.cells[1]
        if deviation < 0:
            raise InputError(f"{self._what(row, 1)} is {spread}, but cannot be negative")
        deviation *= mean / 100 if spread.endswith("%") else 1
        return named(Family.NORMAL, mean, deviation) if deviation else (mean, mean)

    def _range(self, row: TableRow) -> TableSpec:
        name, (least, most, likeliest) = excerpt(row.action), row.cells
        low, high = self._bound(row, 0), self._bound(row, 1)
        low_relative, high_relative = least.endswith("%"), most.endswith("%")
        if low_relative == high_relative and low > high:
            raise InputError(f"the range of {name} is reversed: the min {least} is above the max {most}")
        # 90% could be a share of the planned duration, a cut or an increase. But spreadsheets drop a plus sign, and
        # after a min that is a change, the others can only be changes too.
        first, amount = (least, low) if low_relative else (most, high)
        is_unsigned = first.endswith("%") and amount != 0 and _digits(first)[0] not in "+-"
        if likeliest:
            sides = (low, least), (self._bound(row, 2), likeliest), (high, most)
            texts = [_side(number, cell.endswith("%")) for number, cell in sides]
            return three_point(Family.TRIANGULAR, [text.lstrip("+") if is_unsigned else text for text in texts])
        if low != high and len(self._table.values) > 2:
            self._file.note(row.line, "this row has no likely duration, so all in its range are as likely")
        if is_unsigned:
            raise InputError(f"{excerpt(first)} for {name} needs a sign: -10% is shorter than planned, +10% longer")
        if not (low_relative or high_relative):
            return low, high
        return f"{_side(low, low_relative)}..{_side(high, high_relative)}"

    def _time(self, row: TableRow, place: int) -> Fraction:
        if (cell := row.cells[place]).endswith("%"):
            raise InputError(f"{self._what(row, place)} is {excerpt(cell)}, but must be a time, not a percentage")
        return self._bound(row, place)

    def _bound(self, row: TableRow, place: int) -> Fraction:
        cell, what = row.cells[place], self._what(row, place)
        if not cell:
            raise InputError(f"{what} is missing")
        if ":" in cell:
            self._table.add_clock(is_plain=False)
            return elapsed(cell, self._table.values[place].title, what)
        number = self._style.read(_digits(cell), what)
        if number < (-100 if cell.endswith("%") else 0):
            raise InputError(f"{what} is {cell}, but a duration cannot be negative")
        return number

    def _what(self, row: TableRow, place: int) -> str:
        role = self._table.values[place].role
        return f"the {role}{' duration' * (role in ('likely', 'planned'))} of {excerpt(row.action)}"


def _are_unwieldy(specs: dict[str, Relative]) -> bool:
    if any(len(spec.factors) > MOST_SHARES for spec in specs.values()):
        return True
    common = 1
    shares = (share for spec in specs.values() for share in spec.factors)
    return any((common := math.lcm(common, share.denominator)) > FINEST_SHARE for share in shares)


def _rounded(spec: Relative) -> Relative:
    """Up to thousandths. The two ends, on which a guarantee rests, move outwards by less than a millionth."""
    least = Fraction(math.floor(spec.factors[0] * 10**6), 10**6)
    greatest = Fraction(math.ceil(spec.factors[-1] * 10**6), 10**6)
    weights = Counter({least: int(spec.weights[0])})
    for share, weight in zip(spec.factors[1:], spec.weights[1:], strict=True):
        weights[min(greatest, Fraction(math.ceil(share * 1000), 1000))] += int(weight)
    return spec._replace(factors=tuple(weights), weights=tuple(weights.values()))


def _digits(cell: str) -> str:
    """A cell without its percent sign, or the apostrophe that stops a spreadsheet from seeing a formula."""
    digits = cell.removeprefix("'").removesuffix("%").strip().replace("\u2212", "-").replace("\u2013", "-")
    return digits[0] + digits[1:].lstrip() if digits.startswith(("+", "-")) else digits


def _side(number: Fraction, relative: bool) -> str:
    return f"{'' if number < 0 else '+'}{in_full(number)}%" if relative else in_full(number)
