"""ANML through the framework's reader, with its decimals kept exact."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from unified_planning.environment import Environment, get_environment
from unified_planning.model import ExpressionManager, FNode, Problem

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import in_full
from up_stnu.files import FilePath, display_name, line_at, read_text, warn
from up_stnu.limits import MAX_ANML_BYTES
from up_stnu.plans.reading.messages import fault, located
from up_stnu.plans.reading.parser_faults import check_nesting, check_numbers, parser_fault

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_NUMBER = re.compile(r"(?<![A-Za-z_0-9])[0-9]+(?:\.[0-9]+)?")
_DECIMAL = re.compile(r"(?<![A-Za-z_0-9])[0-9]+\.[0-9]+")
_PDDL = re.compile(r"\s*(?:;|\(\s*define\b)", re.IGNORECASE)


def is_anml(path: FilePath) -> bool:
    """By its suffix, or else by whether it ends as a statement does, which PDDL and plans do only in a comment."""
    suffix = Path(display_name(path)).suffix.lower()
    if suffix in (".anml", ".pddl") or not os.path.isfile(path):
        return suffix == ".anml"
    try:
        code = _COMMENT.sub("", read_text(path, MAX_ANML_BYTES)).strip()
    except InputError:  # whoever reads it as something else will say what is wrong
        return False
    last = code.rpartition("\n")[2].lstrip()
    return last.endswith(";") and not (_PDDL.match(code) or last.startswith(";") or last[0].isdigit())


def read_anml(paths: Sequence[FilePath], environment: Environment | None) -> Problem:
    """The problem that the ANML files hold together."""
    from up_stnu.plans.reading.anml_blocks import BlockReader  # it loads pyparsing

    decimals: dict[float, Fraction] = {}
    parts = [_load(path, decimals) for path in paths]
    if environment not in (None, get_environment()):
        raise fault(parts[0][0], None, "unified-planning can read ANML only into its global environment")
    reader: Any = BlockReader()
    # The reader has no hook for numbers, and hands its private expression manager doubles.
    reader._em = _ExactExpressions(reader._em, decimals)  # noqa: SLF001
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return reader.read("\n".join(code for _, code in parts), "_".join(Path(file).stem for file, _ in parts))
    except Exception as error:
        raise _fault(error, parts) from None


def _load(path: FilePath, decimals: dict[float, Fraction]) -> tuple[str, str]:
    """The file's name, and its text without comments. Its decimals are added to `decimals`."""
    file = display_name(path)
    code = _code(read_text(path, MAX_ANML_BYTES), file)
    if _PDDL.match(code):
        raise fault(file, None, "is PDDL, which takes two files: the domain and then the problem")
    if not code.strip():
        raise fault(file, None, "is empty, but should hold an ANML problem")
    # Intervals are written like [start, end), so round and square brackets pair with each other.
    check_nesting(code, file, "([{", ")]}")
    check_numbers(code, file, _NUMBER)
    _warn_of_precedence(code, file)
    _note_decimals(code, file, decimals)
    return file, code


def _fault(error: Any, parts: Sequence[tuple[str, str]]) -> InputError:
    """The parser saw the files joined, so its offsets run on from one into the next."""
    if hasattr(error, "loc"):
        while len(parts) > 1 and error.loc > len(parts[0][1]):
            error.loc, parts = error.loc - len(parts[0][1]) - 1, parts[1:]
    elif len(parts) > 1:
        return parser_fault(error, " or ".join(file for file, _ in parts), "")
    return parser_fault(error, *parts[0])


def _code(text: str, file: str) -> str:
    def line_breaks(comment: re.Match[str]) -> str:
        if comment[0].startswith("/*") and not comment[0].endswith("*/", 2):
            raise fault(file, line_at(text, comment.start()), "this '/*' is never closed")
        return " " + "\n" * comment[0].count("\n")

    return re.sub(r"[^\S\n]", " ", _COMMENT.sub(line_breaks, text))


def _warn_of_precedence(code: str, file: str) -> None:
    """The reader gives ``and`` and ``or`` the same precedence, which few authors expect."""
    after_or = [False]  # for each open bracket
    for token in re.finditer(r"[()\[\]{};,]|\b(?:and|or|implies)\b", code):
        if token[0] in "([{":
            after_or.append(False)
        elif token[0] in ")]}":
            after_or.pop()
        elif token[0] == "and" and after_or[-1]:
            notice = "unified-planning reads 'a or b and c' as '(a or b) and c'; add parentheses to say which is meant"
            warn(located(f"{file}:{line_at(code, token.start())}", notice))
            return
        else:
            after_or[-1] = token[0] == "or"


def _note_decimals(code: str, file: str, decimals: dict[float, Fraction]) -> None:
    """Add each decimal in `code`, under the double that the reader will round it to."""
    for match in _DECIMAL.finditer(code):
        value = Fraction(match[0])
        if (other := decimals.setdefault(float(match[0]), value)) != value:
            cause = (
                f"unified-planning cannot tell {excerpt(match[0])} from {excerpt(in_full(other))}; write it as a ratio"
            )
            raise fault(file, line_at(code, match.start()), cause)


class _ExactExpressions:
    """Stands in for the reader's expression manager, to undo its rounding before any arithmetic is done."""

    def __init__(self, expressions: ExpressionManager, decimals: dict[float, Fraction]) -> None:
        self._expressions = expressions
        self._decimals = decimals

    def Real(self, rounded: Fraction) -> FNode:
        return self._expressions.Real(self._decimals.get(float(rounded), rounded))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._expressions, name)
