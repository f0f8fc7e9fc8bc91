"""Reading a planning problem from PDDL or ANML files."""

from __future__ import annotations

from unified_planning.environment import Environment
from unified_planning.model import Problem

from up_stnu.files import FilePath
from up_stnu.plans.reading.anml_file import read_anml
from up_stnu.plans.reading.pddl_file import read_pddl


def read_problem(
    path: FilePath, problem_path: FilePath | None = None, environment: Environment | None = None
) -> Problem:
    """Read an ANML problem from one file, or a PDDL domain and problem from two. ``-`` is standard input.

    Decimals are exact. An ``:uncontrollable-durative-action`` is read as a durative action; `read_marked_problem`
    also tells which actions were marked so.
    """
    if problem_path is None:
        return read_anml(path, environment)
    return read_pddl(path, problem_path, environment)[0]


def read_marked_problem(
    path: FilePath, problem_path: FilePath | None = None, environment: Environment | None = None
) -> tuple[Problem, dict[str, str]]:
    """Like `read_problem`, with the value for the ``uncertain`` param that the domain implies.

    That is empty unless the domain has an ``:uncontrollable-durative-action``. Then such actions are ``"declared"``,
    and all others ``"controllable"``.
    """
    if problem_path is None:
        return read_anml(path, environment), {}
    problem, marked = read_pddl(path, problem_path, environment)
    return problem, {**dict.fromkeys(marked, "declared"), "*": "controllable"} if marked else {}
