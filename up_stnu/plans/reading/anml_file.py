"""ANML through the framework's reader."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from unified_planning.environment import Environment, get_environment
from unified_planning.model import Problem

from up_stnu.errors import InputError
from up_stnu.files import FilePath, display_name, line_at, read_text, warn
from up_stnu.limits import MAX_ANML_BYTES
from up_stnu.plans.reading.messages import fault, located
from up_stnu.plans.reading.parser_faults import check_limits, parsing

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_NUMBER = re.compile(r"(?<![A-Za-z_0-9])[0-9]+(?:\.[0-9]+)?")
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

    parts = [_load(path) for path in paths]
    if environment not in (None, get_environment()):
        raise fault(parts[0][0], None, "unified-planning can read ANML only into its global environment")
    with parsing(*parts):
        return BlockReader().read("\n".join(code for _, code in parts), "_".join(Path(file).stem for file, _ in parts))


def _load(path: FilePath) -> tuple[str, str]:
    """The file's name, and its text without comments."""
    file = display_name(path)
    code = _code(read_text(path, MAX_ANML_BYTES), file)
    if _PDDL.match(code):
        raise fault(file, None, "is PDDL, which takes two files: the domain and then the problem")
    if not code.strip():
        raise fault(file, None, "is empty, but should hold an ANML problem")
    # Intervals are written like [start, end), so round and square brackets pair with each other.
    check_limits(file, code, "([{", ")]}", _NUMBER)
    _warn_of_precedence(code, file)
    return file, code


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
