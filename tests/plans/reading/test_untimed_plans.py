from pathlib import Path

import pytest
from unified_planning.plans import SequentialPlan
from unified_planning.shortcuts import OneshotPlanner

import up_stnu
from up_stnu import InputError

FERRY = Path(__file__).parent / "ferry"  # its sas_plan is as Fast Downward wrote it

DOMAIN = """(define (domain post) (:requirements :typing :hierarchy :method-preconditions :negative-preconditions)
  (:types place key)
  (:predicates (at ?p - place) (road ?a ?b - place) (opens ?k - key ?p - place) (held ?k - key) (served ?p - place))
  (:task serve :parameters (?p - place)) (:task reach :parameters (?p - place))
  (:method by-key :parameters (?p - place ?k - key) :task (serve ?p) :precondition (and (opens ?k ?p) (held ?k))
    :subtasks (and (last (post ?p)) (first (reach ?p))) :ordering (< first last))
  (:method stay :parameters (?p - place) :task (reach ?p) :precondition (at ?p) :subtasks ())
  (:method two-roads :parameters (?a ?b ?p - place) :task (reach ?p)
    :subtasks (and (last (walk ?b ?p)) (first (walk ?a ?b))) :ordering (< first last))
  (:action walk :parameters (?a ?b - place) :precondition (and (at ?a) (road ?a ?b))
    :effect (and (not (at ?a)) (at ?b)))
  (:action post :parameters (?p - place) :precondition (at ?p) :effect (served ?p)))"""
PROBLEM = """(define (problem round) (:domain post) (:objects home lane mill - place brass iron - key)
  (:htn :ordered-subtasks (and (t1 (serve home)) (t2 (serve mill))))
  (:init (at home) (road home lane) (road lane mill) (opens brass home) (opens iron mill) (held brass) (held iron)))"""
PLAN = """found it
==>
0 post home
1 walk home lane
2 walk lane mill
3 post mill
root 4 5
4 serve home -> by-key 6 0
6 reach home -> stay
5 serve mill -> by-key 7 3
7 reach mill -> two-roads 1 2
<==
"""


def written(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


@pytest.fixture(scope="module")
def ferry():
    return up_stnu.read_problem(FERRY / "domain.pddl", FERRY / "problem.pddl")


@pytest.fixture(scope="module")
def post(tmp_path_factory):
    folder = tmp_path_factory.mktemp("post")
    return up_stnu.read_problem(written(folder, "domain.hddl", DOMAIN), written(folder, "problem.hddl", PROBLEM))


def test_fast_downwards_plan(ferry, tmp_path):
    plan = up_stnu.read_plan(ferry, FERRY / "sas_plan")
    result = up_stnu.validate(ferry, plan)
    assert isinstance(plan, SequentialPlan) and list(result.metric_evaluations.values()) == [19]
    assert up_stnu.read_plan(ferry, written(tmp_path, "printed", str(plan))) == plan
    assert up_stnu.read_plan(ferry, written(tmp_path, "empty", "; cost = 0 (unit cost)\n")).actions == []


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("(ring)\n(board hay north\n", ":2: '.board hay north' is no step"),
        ("(ring)\n\n(bord hay north)\n", ":3: the problem has no action 'bord'"),
        ("(ring)\n1: (board hay north)\n", ":1: the step '.ring.' has no start time"),
        ("0: (ring)\n(board hay north)\n", ":2: the step '.board hay north.' has no start time"),
        ("(ring)\n(board hay north) [2]\n", "has no start time"),
    ],
)
def test_a_damaged_sequence(ferry, tmp_path, monkeypatch, text, says):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=says):
        up_stnu.read_plan(ferry, written(Path(), "plan", text))


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("", "", "VALID"),
        ("two-roads 1 2", "two-roads 2 1", "VALID"),
        ("by-key 7 3", "by-key 7", "INVALID"),
        ("0 post home\n1 walk home lane", "1 walk home lane\n0 post home", "INVALID"),
        ("3 post mill", "3 post lane", "INVALID"),
        ("by-key 7 3", "by-key 7 9", "plan:10: the task '9' begins no line"),
        ("two-roads 1 2", "two-roads 1 5", "plan:11: the task '5' is a subtask twice"),
        ("root 4 5", "root 4", "plan:10: the root does not lead"),
        ("root 4 5", "", "plan:2: the plan has no line"),
        ("-> stay", "-> by-key", "plan:9: the method 'by-key' is not one for"),
        ("3 post", "2 post", "plan:6: '2' also begins line 5"),
    ],
)
def test_the_competitions_format(post, tmp_path, monkeypatch, old, new, says):
    monkeypatch.chdir(tmp_path)
    try:
        plan = up_stnu.read_plan(post, written(Path(), "plan", PLAN.replace(old, new)))
        answer = up_stnu.validate(post, plan).status.name
    except InputError as error:
        answer = str(error)
    assert answer.startswith(says)


def test_a_parameter_that_the_file_leaves_open_needs_some_value(post, tmp_path):
    keyless = up_stnu.read_problem(
        written(tmp_path, "domain.hddl", DOMAIN), written(tmp_path, "problem.hddl", PROBLEM.replace("(held iron)", ""))
    )
    result = up_stnu.validate(keyless, up_stnu.read_plan(keyless, written(tmp_path, "plan", PLAN)))
    assert not result and "the method (by-key mill) needs" in str(result)


@pytest.mark.filterwarnings("ignore")
def test_aries_and_its_log(post, tmp_path):
    pytest.importorskip("up_aries")
    with OneshotPlanner(name="aries") as aries, open(tmp_path / "log", "w") as log:
        plan = aries.solve(post, output_stream=log).plan
    read = up_stnu.read_plan(post, tmp_path / "log")
    assert up_stnu.validate(post, plan) and up_stnu.validate(post, read) and read.action_plan == plan.action_plan
