from pathlib import Path

import pytest

from up_stnu import InputError
from up_stnu.plans.reading.folders import find_plans, planner_of, problem_files


@pytest.mark.parametrize(
    ("plan", "files", "others", "planner"),
    [
        ("lpg/p01.plan", "domain.pddl p01.pddl", "p02.pddl p01x.pddl", "lpg"),
        ("lpg/p01.pddl.soln", "p01-domain.pddl p01.pddl", "domain.pddl p02-domain.pddl", "lpg"),
        ("plans/lpg/plan_P01.pddl_1.SOL", "domain_p01.pddl P01.PDDL", "", "lpg"),
        ("lpg/p01-small.plan.2", "p01-domain.pddl p01-small.pddl", "", "lpg"),
        ("lpg/instance-1.plan", "domains/domain-1.pddl instances/instance-1.pddl", "domains/domain-2.pddl", "lpg"),
        ("p01.lpg.plan", "domain.pddl p01.pddl", "problem.pddl", "lpg"),
        ("one/lpg-2.plan", "domain.pddl one/problem.pddl", "lpg.pddl", "lpg"),
        ("plan_p01.pddl_1.SOL", "domain.pddl p01.pddl", "", ""),
        ("sas_plan", "domain.pddl problem.pddl", "", ""),
        ("aries/p01.plan", "domain.hddl p01.hddl", "", "aries"),
        ("tamer.plan", "robot.anml", "", "tamer"),
        ("tamer.plan", "domain.anml goals.anml objects.anml", "", "tamer"),
        ("tamer.plan", "domain.anml alpha.anml", "", "tamer"),
        ("tamer.plan", "part1.anml part2.anml", "", "tamer"),
        ("tamer.plan", "robot-domain.anml things.anml", "", "tamer"),
        ("tamer/p01.plan", "domain.anml p01.anml", "p02.anml hard.anml", "tamer"),
        ("tamer/p01.plan", "robot.anml p01.anml", "p02.anml", "tamer"),
    ],
)
def test_layouts(tmp_path, monkeypatch, plan, files, others, planner):
    monkeypatch.chdir(tmp_path)
    for path in map(Path, (plan, *files.split(), *others.split())):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    assert find_plans(".") == [Path(plan)]
    assert (problem_files(Path(plan)), planner_of(Path(plan))[0]) == (list(map(Path, files.split())), planner)


def test_a_plan_gets_no_other_problem_than_its_own(tmp_path):
    (tmp_path / "lpg").mkdir()
    for name in ("domain.pddl", "p1.pddl", "lpg/p10.plan"):
        (tmp_path / name).touch()
    with pytest.raises(InputError, match=r"needs a p10\.pddl"):
        problem_files(tmp_path / "lpg" / "p10.plan")
