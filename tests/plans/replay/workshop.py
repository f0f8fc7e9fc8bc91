"""A small PDDL problem whose effects, initial state and goal a test fills in."""

from tests.file_forms import save
from tests.plans.reading.pddl.samples import read
from up_stnu import read_plan

ONE = "1: (work a a) [2]\n"
BOTH = ONE + "1: (rest) [2]\n"


def workshop(folder, work="", rest="", domain="", init="", goal="", more="", plan=ONE, needs=""):
    """The problem and the plan. Their files are d.pddl, p.pddl and plan in `folder`."""
    lasting = f":duration (= ?duration 2) :condition (and {needs})"
    problem = read(
        folder,
        f"""(define (domain shop)
          (:requirements :adl :fluents :durative-actions :timed-initial-literals :constraints :continuous-effects)
          (:types box) (:predicates (done) (lit)) (:functions (fee) (level) (total-cost) (size ?b - box))
          (:durative-action work :parameters (?x ?y - box) {lasting} :effect (and {work}))
          (:durative-action rest :parameters () {lasting} :effect (and {rest})) {domain})""",
        f"""(define (problem day) (:domain shop) (:objects a b - box)
          (:init (= (fee) 1) (= (level) 4) (= (total-cost) 0) {init}) (:goal (and {goal})) {more})""",
    )
    return problem, read_plan(problem, save(folder, plan, "plan"))
