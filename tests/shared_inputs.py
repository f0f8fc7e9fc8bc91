"""Real inputs with known answers. They live outside the repository, in the folder that UP_STNU_SHARED names."""

import csv
import functools
import os
from pathlib import Path

import pytest

SHARED = Path(os.environ["UP_STNU_SHARED"]).resolve() if os.environ.get("UP_STNU_SHARED") else None
needs_shared = pytest.mark.skipif(SHARED is None, reason="UP_STNU_SHARED is not set")


def expected(folder, name="expected.tsv"):
    """The rows of a table in `folder`; none without the shared inputs, which skips a test that takes them."""
    if SHARED is None:
        return []
    with open(SHARED / folder / name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


REAL_RANGES = "-10%..+25%"  # with which plans/expected.tsv holds


@functools.cache
def real_plan(name):
    """The problem and the plan for a path in plans/expected.tsv."""
    import up_stnu

    path = SHARED / "plans" / name
    problem = up_stnu.read_problem(path.with_name("domain.pddl"), path.with_name("problem.pddl"))
    return problem, up_stnu.read_plan(problem, path)
