"""Runs the examples, and each page's snippets in order, in a scratch copy of the repository's root.

A ``python`` block is run, or saved if its first line is a comment with a file name. A ``pycon`` block is a doctest.
In a ``console`` block each ``$`` line must print what follows it. The README's ``sh`` blocks install, so .ci/run runs
those.
"""

import doctest
import re
import shutil
import subprocess

import pytest

from tests.programs import ROOT, environment, planner_class, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(page):
    return re.findall(r"^```(python|pycon|console)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_console(text, folder):
    for command, wanted in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
        changes = {"HOME": folder, "PYTEST_ADDOPTS": ""}
        done = subprocess.run(command, shell=True, env=environment(**changes), capture_output=True, text=True)
        assert done.returncode == bool(re.search("INVALID|not controllable", wanted)), done.stdout + done.stderr
        assert doctest.OutputChecker().check_output(wanted, done.stdout, FLAGS), done.stdout


def run_doctest(text, names):
    text = text.replace("\n\n", "\n<BLANKLINE>\n")
    test, report = doctest.DocTestParser().get_doctest(text, names, "snippet", None, 0), []
    results = doctest.DocTestRunner(optionflags=FLAGS, verbose=False).run(test, out=report.append, clear_globs=False)
    assert results.attempted and not results.failed, "".join(report)
    names.update(test.globs)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for language, text in blocks(page):
        if "stnu[tamer]" in text:
            planner_class("tamer")
        if language == "console":
            run_console(text, tmp_path)
        elif language == "pycon":
            run_doctest(text, names)
        elif file := re.match(r"# (\w+\.py)\n", text):
            (tmp_path / file[1]).write_text(text, encoding="utf-8")
        else:
            exec(text, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


VERDICTS = {
    "executive.py": ["VALID", "VALID"],
    "job_shop.py": ["INVALID", "VALID"],
    "matches.py": ["INVALID", "VALID"],
    "project.py": ["INVALID"],
    "taxi.py": ["VALID", "INVALID"],
}


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_example(script, tmp_path):
    if script == "matches.py":
        planner_class("tamer")
    assert re.findall(r"^(\w*VALID):", python(ROOT / "examples" / script, cwd=tmp_path), re.M) == VERDICTS[script]
