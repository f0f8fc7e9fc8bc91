"""Reading a planning problem from PDDL or ANML files."""

from __future__ import annotations

from collections.abc import Sequence

from unified_planning.environment import Environment
from unified_planning.model import Problem

from up_stnu.errors import InputError
from up_stnu.files import FilePath
from up_stnu.plans.reading.anml_file import is_anml, read_anml
from up_stnu.plans.reading.lock import BUILDING
from up_stnu.plans.reading.pddl_file import read_pddl


def read_problem(
    path: FilePath | Sequence[FilePath], problem_path: FilePath | None = None, environment: Environment | None = None
) -> Problem:
    """Read a PDDL domain and problem, or ANML from one file, two, or a list of any number. ``-`` is standard input.

    Decimals are exact. An ``:uncontrollable-durative-action`` is read as a durative action; `read_marked_problem`
    also tells which actions were marked so.
    """
    return read_marked_problem(path, problem_path, environment)[0]


def read_marked_problem(
    path: FilePath | Sequence[FilePath], problem_path: FilePath | None = None, environment: Environment | None = None
) -> tuple[Problem, dict[str, str]]:
    """Like `read_problem`, with the value for the ``uncertain`` param that the domain implies.

    That is empty unless the domain has an ``:uncontrollable-durative-action``. Then such actions are ``"declared"``,
    and all others ``"controllable"``.
    """
    paths = [*(path if isinstance(path, list | tuple) else [path]), *([] if problem_path is None else [problem_path])]
    if not paths:
        raise InputError("the list of the problem's files is empty")
    with BUILDING:
        if len(paths) != 2 or any(map(is_anml, paths)):
            return read_anml(paths, environment), {}
        problem, marked = read_pddl(paths, environment)
    return problem, {**dict.fromkeys(marked, "declared"), "*": "controllable"} if marked else {}
