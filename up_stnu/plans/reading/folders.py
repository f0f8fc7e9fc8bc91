"""How a folder of plans is laid out: which files are plans, which problem each is for, and which planner wrote it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from up_stnu.errors import InputError
from up_stnu.files import FilePath, display_name

_PLAN_ENDING = re.compile(r"(?:\.plan|\.sol|\.soln|(?:^|\.)sas_plan)(?:\.\d+)?$", re.IGNORECASE)
_LANGUAGES = (".pddl", ".hddl", ".anml")


def find_plans(folder: FilePath) -> list[Path]:
    if not Path(folder).is_dir():
        raise InputError(f"{display_name(folder)}: no such folder")
    plans = sorted(path for path in Path(folder).rglob("*") if _is_plan(path) and not path.is_dir())
    if not plans:
        raise InputError(f"{display_name(folder)}: holds no plan file (.plan, .sol, .soln, sas_plan)")
    return plans


def problem_files(plan: Path) -> list[Path]:
    """The domain, and then the problem."""
    problem, _ = _locate(plan)
    domain = next(_domains(problem), None)
    if problem.suffix.lower() != ".anml":
        return [domain or problem.with_name(f"domain{problem.suffix}"), problem]
    # ANML may be spread over any number of files.
    parts = [path for name, path in _files(problem.parent).items() if name.endswith(".anml")]
    if problem.stem.lower() in _names(plan):  # those of other problems then have a plan, or differ only in a number
        others = {_unnumbered(name) for path in _files(plan.parent).values() if _is_plan(path) for name in _names(path)}
        parts = [path for path in parts if not domain and _unnumbered(path.stem.lower()) not in others] + [problem]
    return sorted(
        {domain or problem, *parts}, key=lambda path: ("domain" not in path.name.lower(), path == problem, path)
    )


def planner_of(plan: Path) -> tuple[str, bool]:
    """The name of its folder if its problem is elsewhere, or else what its name adds to the problem's; and which."""
    with suppress(InputError):
        problem, is_beside = _locate(plan)
        if is_beside:
            added = _stem(plan).removeprefix("plan_").removeprefix(problem.stem.lower()).removeprefix(".pddl")
            return re.sub(r"[._-]\d+$", "", added).strip("._-"), False  # lpg-2 is a second run of lpg
        return Path(os.path.abspath(plan)).parent.name, True
    return "", False


def _locate(plan: Path) -> tuple[Path, bool]:
    """The nearest problem file, up to two folders above, and whether it is beside the plan."""
    folder = plan.parent
    for level in range(3):
        files = _files(folder / "instances") | _files(folder / "problems") | _files(folder)
        names = [*_names(plan), *["problem"] * (level < 2)]
        found = [files[name + ending] for name in names for ending in _LANGUAGES if name + ending in files]
        found += [path for name, path in _files(folder).items() if name.endswith(".anml") and not level][-1:]
        if found:
            return found[0], not level
        folder = _above(folder)
    wanted = f"{_stem(plan) or 'problem'}.pddl"
    raise InputError(
        f"{display_name(plan)}: it needs a {wanted} or a problem.pddl beside or above it, or an .anml file"
    )


def _names(plan: Path) -> Iterator[str]:
    """What its problem may be called. LPG writes plan_p01.pddl_1.SOL for p01.pddl."""
    stem = _stem(plan).removeprefix("plan_")
    cuts = [match.start() for match in re.finditer(r"[._-]|$", stem)]
    return (stem[:cut] for cut in reversed(cuts) if "domain" not in stem[:cut])


def _domains(problem: Path) -> Iterator[Path]:
    """The problem's own come first, as p01-domain for p01-small, or domain-1 for instance-1."""
    stem, above = problem.stem.lower(), _above(problem.parent)
    files = _files(above) | _files(above / "domains") | _files(problem.parent)
    keys = stem, stem.partition("-")[0], stem.rpartition("-")[2]
    names = [name for key in keys for mark in "-_." for name in (f"{key}{mark}domain", f"domain{mark}{key}")]
    endings = (".anml",) if problem.suffix.lower() == ".anml" else (".pddl", ".hddl")
    return (files[name + ending] for name in (*names, "domain") for ending in endings if name + ending in files)


def _is_plan(path: Path) -> bool:
    return bool(_PLAN_ENDING.search(path.name))


def _unnumbered(name: str) -> str:
    return re.sub(r"\d+", "", name)


def _stem(plan: Path) -> str:
    return _PLAN_ENDING.sub("", plan.name).lower()


def _above(folder: Path) -> Path:
    return folder.parent if folder.name not in ("", "..") else folder / ".."


def _files(folder: Path) -> dict[str, Path]:
    """By their names in lower case."""
    with suppress(OSError):
        return {name.lower(): folder / name for name in sorted(os.listdir(folder))}
    return {}
