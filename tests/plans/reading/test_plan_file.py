import re
from fractions import Fraction

import pytest
from unified_planning.environment import get_environment
from unified_planning.model import DurativeAction, InstantaneousAction, Object, Problem
from unified_planning.plans import ActionInstance

from tests.file_forms import SAVED_AS, assert_survives_damage, save
from tests.shared_inputs import SHARED, expected
from up_stnu import read_plan, read_problem
from up_stnu.errors import InputError, InputWarning
from up_stnu.plans.reading import plan_log

pytestmark = pytest.mark.filterwarnings("error::up_stnu.errors.InputWarning")

CLEAN = "0.000: (drive t a b) [2.000]\n2.001: (honk t)\n2.002: (rest) [0.1]\n"
STEPS = [
    (0, "drive(t, a, b)", 2),
    (Fraction(2001, 1000), "honk(t)", None),
    (Fraction(2002, 1000), "rest", Fraction(1, 10)),
]
WORSE = "0.000: (rest)  [0.1]\n5.000: (drive t b a)  [2.000]\n"

POPF = f"""Number of literals: 4
Constructing lookup tables: [10%] [20%] [100%]
\x1b[01;34mNo analytic limits found, not considering limit effects of goal-only operators\x1b[00m
(fuel t) has a finite lower bound: [0.000,inf]
- Duration of (drive t a b) is not constant-bounded
66% of the ground temporal actions in this problem are compression-safe
Initial heuristic = 3.000
b (2.000 | 2.000)b (1.000 | 2.001);;;; Solution Found
; States evaluated: 4
; Time 0.00
{CLEAN.replace("(honk t)", "(honk t)  [0.001]")}"""

OPTIC = f"""Initial heuristic = 3.000, admissible cost estimate 0.000
b (2.000 | 2.000)(G)
; No metric specified - using makespan

; Plan found with metric 7.000
; Time 0.00
{WORSE}
 * All goal deadlines now no later than 7.000

Resorting to best-first search
(G)
(G)(G)(G)
; Plan found with metric 2.102
{CLEAN}
Problem Unsolvable
;;;; Solution Found
; Cost: 2.102
{CLEAN}"""

TFD = f"""Parsing... [0.000s CPU, 0.002s wall-clock]
12 relevant atoms
Best heuristic value: 2 [expanded 1 state(s)]
Found new plan:
{WORSE}Rescheduled Plan:
{WORSE}Solution with original makespan 7 found (ignoring no-moving-targets-rule).
Plan length: 2 step(s).
Search time: 0 seconds - Walltime: 0.001 seconds
{CLEAN}"""

LPG = """Searching ('.' = every 50 search steps):
 solution found:

Plan computed:
   Time: (ACTION) [action Duration; action Cost]
 0.0000: (DRIVE T A B) [D:2.000; C:1.000]
 2.0010: (HONK T) [D:0.000; C:1.000]
 2.0020: (REST) [D:0.100; C:1.000]

Solution number: 1
Duration:        2.102
"""


@pytest.fixture(scope="module")
def problem():
    types = get_environment().type_manager
    place, vehicle = types.UserType("place"), types.UserType("vehicle")
    problem = Problem("roads")
    problem.add_objects([Object("t", types.UserType("truck", vehicle))])
    problem.add_objects(Object(name, place) for name in ("a", "b", "café", "Port", "PORT"))
    for action in DurativeAction("drive", v=vehicle, origin=place, goal=place), DurativeAction("rest"):
        action.set_closed_duration_interval(0, 5)
        problem.add_action(action)
    problem.add_action(InstantaneousAction("honk", v=vehicle))
    problem.add_action(InstantaneousAction("tune", n=types.IntType(0, 5), x=types.RealType(), on=types.BoolType()))
    problem.add_action(DurativeAction("blink"))
    return problem


@pytest.fixture
def read(problem, here):
    def steps(text):
        plan = read_plan(problem, save(here, text, "p.plan"))
        return [(start, str(instance), duration) for start, instance, duration in plan.timed_actions]

    return steps


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\n\n \t\n"),
        CLEAN.replace("\n", " ; as in [1]; (really)\n; plan for the next solution\n"),
        "; 9: (rest) [1]\n# note\n" + CLEAN,
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace(": ", ":").replace(" [", "["),
        " 0.000 : ( drive t  a b )  [ 2.0 ]\n2.001 :(honk t )\n2.002: ( rest )[.1] \n",
        "0e0: (drive t a b) [2E+0]\n2001e-3: (honk t)\n+2.002: (rest) [1e-1]\n",
        "0.0000:   (DRIVE T A B) [2.0000])\n2.0010:   (HONK T) [0.0000])\n2.0020:   (REST) [0.1000])\n",
        "0: drive(t, a, b) [2]\n2.001: honk (t)\n1001/500: rest [1/10]\n",
        "plan: \n0\t(drive t a b)\t2\n2.001\t(honk t)\t0\n2.002\t(rest)\t0.1\n",
        "plan: \n0:\t(drive t a b)\t[2]\n2.001:\t(honk t)\t[0]\n2.002:\t(rest)\t[0.1]\n",
        "; cost = 1\n" + CLEAN.replace("\n", "\n; makespan = 2\n; cost = 1\n"),
        POPF,
        LPG,
    ],
)
def test_everyday_forms_match_the_clean_file(read, text):
    assert read(text) == STEPS


@pytest.mark.parametrize("form", SAVED_AS)
def test_encodings_and_line_ends(read, form):
    assert read(SAVED_AS[form]("; note\n" + CLEAN + "3: (drive t b CAFÉ) [1]\n")) == [
        *STEPS,
        (3, "drive(t, b, café)", 1),
    ]


def test_a_plan_as_the_framework_prints_it(problem, read, tmp_path):
    assert read(str(read_plan(problem, save(tmp_path, CLEAN)))) == STEPS


def test_steps_keep_the_files_order(read):
    assert read("\n".join(reversed(CLEAN.splitlines()))) == STEPS[::-1]


def test_a_repeated_line_is_another_instance(problem, tmp_path):
    first, second = read_plan(problem, save(tmp_path, "1: (honk t)\n" * 2)).timed_actions
    assert first[1] is not second[1]


@pytest.mark.parametrize(("log", "plans"), [(OPTIC, 3), (TFD, 3), (f"Plan 1\n{WORSE}Plan 2\n{CLEAN}", 2)])
def test_the_last_of_several_plans_is_taken(read, log, plans):
    with pytest.warns(InputWarning, match=f"holds {plans} plans; the last is used"):
        assert read(log) == STEPS


def test_numeric_and_boolean_arguments(read):
    assert read("1: tune(3, 0.1, True)") == [(1, "tune(3, 1/10, true)", None)]


def test_an_action_that_always_takes_no_time_needs_no_duration(read):
    assert read("1: (blink)") == [(1, "blink", 0)]


def test_exact_case_settles_names_that_differ_only_in_case(read):
    assert read("1: (drive t Port PORT) [1]") == [(1, "drive(t, Port, PORT)", 1)]


def test_a_duration_on_an_instantaneous_step_is_reported(read):
    with pytest.warns(InputWarning, match=r"p\.plan:1: .* is instantaneous"):
        assert read("1: (honk t) [5]") == [(1, "honk(t)", None)]


def test_only_an_empty_file_or_solution_is_an_empty_plan(read):
    with pytest.warns(InputWarning, match="empty"):
        assert read(" \n") == []
    with pytest.warns(InputWarning, match="reports a solution"):
        assert read("Number of literals: 3\n;;;; Solution Found\n; Cost: 0.000\n") == []
    for text in "Problem unsolvable!\n", "; no solution\n", "; Version LPG-td-1.4\nno solution\n", "x\n" * 10**6:
        with pytest.raises(InputError, match="no step"):
            read(text)


BAD_LINES = [
    ("3: (drve t a b) [2]", "no action 'drve'; the nearest is 'drive'"),
    ("3: (drive t a cafe) [2]", "no object 'cafe'; the nearest is 'café'"),
    ("3: (drive t a port) [2]", "could be 'Port' or 'PORT'"),
    ("3: (drive t a) [2]", "takes 3 arguments, but the step gives 2"),
    ("3: (drive a a b) [2]", "'v' of 'drive' must be of type vehicle, but 'a' is of type place; the nearest is 't'"),
    ("3: (tune 6 1 true)", r"must be of type integer\[0, 5\], but is 6"),
    ("3: (tune 1.5 1 true)", "but is 1.5"),
    ("3: (tune 1 1 yes)", "true or false"),
    ("3: (drive t a b)", "no duration"),
    ("3: (drive t a b) []", "no duration"),
    ("3: (drive t a b) [-2]", "duration must not be negative"),
    ("-3: (drive t a b) [2]", "start time must not be negative"),
    ("(drive t a b) [2]", "no start time"),
    (": (drive t a b) [2]", "no start time"),
    ("(fly t)", "no start time"),
    ("drive(t, a, b)", "no start time"),
    ("nan: (drive t a b) [2]", "start time must be a finite number"),
    ("3: (drive t a b) [inf]", "duration must be a finite number"),
    ("3: (drive t a b) [1e999999999]", "limit for an exponent"),
    ("3,5: (drive t a b) [2]", "must be a number, not '3,5'"),
    ("l.5: (honk t)", "must be a number, not 'l.5'"),
    ("3: (drive t a b [2]", r"a '\)' is missing"),
    ("3: (drive t a b) [2", r"a '\]' is missing"),
    ("3 (drive t a b) [2]", "time and a colon"),
    ("3 (drive t a b) 2 4", "time and a colon"),
    ("3 (drive t a b) 2,5", "must be a number"),
    ("3: drive t a b [2]", "looks like a step"),
    ("drive t a b", "looks like a step"),
    ("3: (drive t a b) [2] [3]", "looks like a step"),
    ("3: (honk t) 4: (honk t)", "looks like a step"),
    ("(G)3: (drive t a b) [2]", "looks like a step"),
    ("[INFO] 3: (honk t)", "looks like a step"),
    ("3.00", "looks like a step"),
    ("3:", "looks like a step"),
]


@pytest.mark.parametrize(("line", "cause"), BAD_LINES)
def test_a_bad_step_is_never_skipped(read, line, cause):
    for text, number in (f"{line}\n{CLEAN}", 1), (f"{CLEAN}\n{line}", 5):
        with pytest.raises(InputError) as error:
            read(text)
        assert re.match(rf"p\.plan:{number}: .*{cause}", " ".join(str(error.value).split()))
        assert max(map(len, str(error.value).splitlines())) <= 100


@pytest.mark.parametrize("between", ["something else", "Warning: the plan may be long"])
def test_unknown_text_inside_a_plan_is_not_guessed_at(read, between):
    with pytest.raises(InputError, match=r"p\.plan:4: .* stands between two steps"):
        read(f"{CLEAN}{between}\n9: (honk t)\n")


@pytest.mark.parametrize(
    "talk",
    [" (drive t a b)", "(rest)\n(honk t)", "rest", "(at t a)", "12: done", "0.25", "7 (rest) [1]", "honk (1 | 2)"],
)
@pytest.mark.parametrize("heading", ["; Plan found with metric 2", "b (1.0 | 2.0);;;; Solution Found", "Found Plan:"])
def test_whatever_stands_above_a_heading_is_no_step(read, talk, heading):
    assert read(f"Achievers of the goal\n{talk}\n{heading}\n{CLEAN}") == STEPS


@pytest.mark.parametrize(("log", "line"), [(f"(rest)\nSearching\n{CLEAN}", 1), (f"{CLEAN}Unused:\n(rest)\n", 5)])
def test_an_action_apart_from_the_plan_is_named(read, log, line):
    with pytest.warns(InputWarning, match=rf"p\.plan:{line}: .*outside the plan"):
        assert read(log) == STEPS
    assert read(log.replace("(rest)\n", "(at t a)\n")) == STEPS


@pytest.mark.parametrize(
    "log",
    [
        f"3: (rest) [1\nSearching\n{CLEAN}",
        f"{CLEAN}Searching\n3: (rest) [1\n",
        f"{CLEAN}Searching\n3: (rest) [1\n;;;; Solution Found\n",
        f"Found Plan:\n(rest)\n{CLEAN}",
        f"{CLEAN}(rest)\nFound Plan:\n{CLEAN}",
        "Found Plan:\n(rest)\nPlan-Length:1\n",
    ],
)
def test_a_log_does_not_hide_a_damaged_step(read, log):
    with pytest.raises(InputError, match=r"looks like a step|no start time"):
        read(log)


@pytest.mark.parametrize("mark", ["0: -----waiting---- [3.0]", "3.0: @PlanEND "])
def test_the_marks_in_a_plan_of_enhsp_are_no_steps(read, mark):
    with pytest.warns(InputWarning, match=r"p\.plan:2: .*names no action"):
        assert read(CLEAN.replace("\n", f"\n{mark}\n")) == STEPS


def test_only_the_last_plan_must_fit_the_problem(read):
    with pytest.warns(InputWarning, match="holds 2 plans"):
        assert read(f"0: (fly t) [1]\n;;;; Solution Found\n{CLEAN}") == STEPS


@pytest.mark.parametrize("step", ["1: (honk t)", "1.5 : honk(t)", " 1\t(honk t)\t0", "+1e0:honk (t)"])
def test_a_plan_at_the_end_of_a_long_log(read, step):
    assert [name for _, name, _ in read("\n" * 200_000 + step)] == ["honk(t)"]


def test_steps_are_what_the_framework_would_make(problem, here):
    for _, instance, _ in read_plan(problem, save(here, CLEAN)).timed_actions:
        assert vars(instance) == vars(ActionInstance(instance.action, instance.actual_parameters))


def test_a_plan_that_is_replaced_may_have_any_number_of_faults(read):
    with pytest.warns(InputWarning, match="2 plans"):
        assert read("0: (drive t a nowhere) [2]\n" * 20 + ";;;; Solution Found\n" + CLEAN) == STEPS


def test_the_limit_on_steps(read, monkeypatch):
    monkeypatch.setattr(plan_log, "MAX_STEPS", 3)
    assert read(CLEAN) == STEPS
    with pytest.raises(InputError, match="more than 3 steps"):
        read(CLEAN + "9: (honk t)")


def test_the_limit_on_lines(read):
    with pytest.raises(InputError, match="more than 4,000,000 lines"):
        read("x\n" * 4_000_001)


@pytest.mark.parametrize("text", [OPTIC, LPG + "3: tune(3, 0.1, true)\n"], ids=["optic", "lpg"])
def test_damaged_plans(read, problem, tmp_path, text):
    assert_survives_damage(lambda path: read_plan(problem, path), text, tmp_path, quick=300)


@pytest.mark.parametrize("row", expected("plans"))
def test_real_plans(row):
    folder = SHARED / "plans" / row["problem"]
    plan = read_plan(read_problem(folder / "domain.pddl", folder / "problem.pddl"), SHARED / "plans" / row["plan"])
    assert len(plan.timed_actions) == int(row["actions"])
