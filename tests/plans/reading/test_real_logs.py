"""What LPG and Kairos really print."""

import subprocess
from fractions import Fraction
from importlib import resources, util

import pytest

from tests.file_forms import save
from tests.programs import environment
from up_stnu import InputError, InputWarning, read_plan, read_problem, validate

DOMAIN = """(define (domain line) (:requirements :typing :durative-actions) (:types stop)
  (:predicates (at ?s - stop) (next ?a ?b - stop))
  (:durative-action ride :parameters (?a ?b - stop) :duration (= ?duration 2.5)
    :condition (and (at start (at ?a)) (over all (next ?a ?b)))
    :effect (and (at start (not (at ?a))) (at end (at ?b)))))
"""
PROBLEM = """(define (problem trip) (:domain line) (:objects a b c z - stop)
  (:init (at a) (next a b) (next b c)) (:goal (at {})) (:metric minimize (total-time)))
"""


def printed(*command):
    run = subprocess.run(command, env=environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=100)
    return run.stdout


def lpg(_):
    if not util.find_spec("up_lpg") or not (program := resources.files("up_lpg") / "lpg").is_file():
        pytest.skip("LPG is not installed")
    return printed(str(program), "-o", "d.pddl", "-f", "p.pddl", "-n", "1", "-seed", "1", "-out", "out")


def lpg_file(folder):
    lpg(folder)
    return b"".join(path.read_bytes() for path in folder.glob("out*.SOL")) or b"no file"


def kairos(*flags):
    def run(_):
        pytest.importorskip("kairos")
        return printed("kairos", "d.pddl", "p.pddl", "--threads", "1", "--no-anytime", *flags)

    return run


PLANNERS = {
    "LPG's log": lpg,
    "LPG's file": lpg_file,
    "Kairos": kairos(),
    "Kairos, verbose": kairos("-v"),
    "Kairos as POPF": kairos("--format", "popf", "-v"),
}


def steps(folder, planner, goal, copies=1):
    problem = read_problem(save(folder, DOMAIN, "d.pddl"), save(folder, PROBLEM.format(goal), "p.pddl"))
    plan = read_plan(problem, save(folder, PLANNERS[planner](folder) * copies, "log"))
    return [(round(start, 1), str(instance), duration) for start, instance, duration in plan.timed_actions]


RIDES = [(0, "ride(a, b)", Fraction(5, 2)), (Fraction(5, 2), "ride(b, c)", Fraction(5, 2))]


@pytest.mark.filterwarnings("error::up_stnu.errors.InputWarning")
@pytest.mark.parametrize("planner", PLANNERS)
def test_a_plan(here, planner):
    assert steps(here, planner, "c") == RIDES


@pytest.mark.parametrize("planner", PLANNERS)
def test_two_runs_in_one_log_are_two_plans(here, planner):
    with pytest.warns(InputWarning, match="holds 2 plans"):
        assert steps(here, planner, "c", copies=2) == RIDES


@pytest.mark.parametrize("planner", PLANNERS)
def test_an_empty_solution(here, planner):
    with pytest.warns(InputWarning, match="the plan is empty"):
        assert steps(here, planner, "a") == []


@pytest.mark.parametrize("planner", PLANNERS)
def test_no_solution(here, planner):
    with pytest.raises(InputError, match="no step"):
        steps(here, planner, "z")


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("planner", PLANNERS)
def test_retiming_mends_what_is_printed(here, planner, strict):
    domain = save(here, DOMAIN.replace("2.5", "(/ 10 3)").replace(":typing", ":typing :fluents"), "d.pddl")
    problem = read_problem(domain, save(here, PROBLEM.format("c"), "p.pddl"))
    plan = read_plan(problem, save(here, PLANNERS[planner](here), "log"))
    result = validate(problem, plan, retime=0.01, strict=strict, tolerance=0)
    assert Fraction(20, 3) < result.guaranteed_makespan <= Fraction(20, 3) + Fraction(1, 1000)
    assert [lasts for _, _, lasts in result.retimed_plan.timed_actions] == [Fraction(10, 3)] * 2
    assert ("--retime 0.01" in str(validate(problem, plan, strict=strict))) == (planner == "LPG's log")
