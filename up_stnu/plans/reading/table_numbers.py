"""Numbers as spreadsheets save them, in which a comma or a point may mark either decimals or thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import exact
from up_stnu.files import TextFile

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")


class NumberStyle:
    """Reads a table's numbers. Cells that can be read in only one way settle those that can be read in two."""

    def __init__(self, file: TextFile, cells: Iterable[str], separator: str) -> None:
        self._file, self._separator = file, separator
        self._decimal_marks: set[str] = set()
        self._group_marks: set[str] = set()
        for cell in cells:
            grouped, decimal = _GROUPED.fullmatch(cell), _DECIMAL.fullmatch(cell)
            if grouped and not decimal:
                self._group_marks.add(grouped[1])
                self._decimal_marks.update(grouped[2] or "")
            elif decimal and not grouped:
                self._decimal_marks.add(decimal[1])

    def read(self, cell: str, what: str) -> Fraction:
        if "/" in cell and cell[0].isdigit():
            raise InputError(f"{what} is {excerpt(cell)}, which may be a number that a spreadsheet made into a date")
        grouped, decimal = _GROUPED.fullmatch(cell), _DECIMAL.fullmatch(cell)
        if grouped and (not decimal or self._marks_thousands(grouped[1], cell, what)):
            cell = cell.replace(grouped[1], "")
        return exact(cell.replace(",", ".") if grouped or decimal else cell, what)

    def _marks_thousands(self, mark: str, cell: str, what: str) -> bool:
        """In a cell like 1,234. If nothing in the table tells, a point is a decimal point."""
        groups = mark in self._group_marks
        if mark == "." and not (groups or self._decimal_marks):
            if self._separator == ";":  # which is how spreadsheets save where the point marks thousands
                self._file.note(self._file.line, "a point is read as a decimal point, not as a mark of thousands")
        elif groups == (self._decimal_marks == {mark}):
            whole, decimal = cell.replace(mark, ""), cell + "0"
            raise InputError(f"{what} is {excerpt(cell)}, which is ambiguous; write {whole} or {decimal}")
        return groups
