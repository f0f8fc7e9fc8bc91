import io
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest
from unified_planning.environment import Environment

from tests.file_forms import SAVED_AS, assert_survives_damage, save
from up_stnu.errors import InputError, InputWarning
from up_stnu.plans.reading.problem_file import read_marked_problem, read_problem

pytestmark = pytest.mark.filterwarnings("error::up_stnu.errors.InputWarning")

DOMAIN = """(define (domain kitchen) ; the café's (small kitchen
  (:requirements :typing :durative-actions :numeric-fluents)
  (:types dish)
  (:predicates (done ?d - dish))
  (:functions (gas))
  (:durative-action bake :parameters (?d - dish)
    :duration (and (>= ?duration 0.1) (<= ?duration 12.001))
    :effect (and (at end (done ?d)) (at end (increase (gas) 1))))
  (:durative-action wait :parameters () :duration (= ?duration 1) :effect (and)))
"""
PROBLEM = """(define (problem supper) (:domain kitchen)
  (:objects pie - dish)
  (:init (= (gas) 0.3)
         (at 7.7 (done pie)))
  (:goal (done pie))
  (:metric minimize (total-time)))
"""
ANML = """// the café's (small kitchen
fluent boolean done;
fluent float[0.1, 9.9] gas;
action bake() { /* two
  lines */ duration >= 0.1 + 0.2 and duration <= 12.001;
  [end - 0.1] done := true;
};
[start] gas := 0.3;
[7.7] done := false;
"""


@pytest.fixture
def pddl(here):
    def read(domain=DOMAIN, problem=PROBLEM, reader=read_problem, **options):
        return reader(save(here, domain, "d.pddl"), save(here, problem, "p.pddl"), **options)

    return read


@pytest.fixture
def anml(here):
    return lambda text, **options: read_problem(save(here, text, "p.anml"), **options)


def numbers(problem):
    duration = problem.action("bake").duration
    gas = problem.initial_value(problem.fluent("gas")())
    return [bound.constant_value() for bound in (duration.lower, duration.upper, gas)] + [
        timing.delay for timing in problem.timed_effects
    ]


def test_pddl_decimals_are_exact(pddl):
    assert numbers(pddl()) == [Fraction(text) for text in ("0.1", "12.001", "0.3", "7.7")]


def test_anml_decimals_are_exact(anml):
    problem = anml(ANML)
    assert numbers(problem) == [Fraction(text) for text in ("0.3", "12.001", "0.3", "7.7")]
    assert [timing.delay for timing in problem.action("bake").effects] == [Fraction(-1, 10)]
    assert problem.fluent("gas").type.upper_bound == Fraction(99, 10)


@pytest.mark.parametrize("decimal", ["0.30000000000000000001", "007.050", "0." + "0" * 350 + "1"])
def test_anml_decimals_need_not_fit_a_double(anml, decimal):
    assert numbers(anml(ANML.replace("7.7", decimal)))[2:] == [Fraction("0.3"), Fraction(decimal)]


@pytest.mark.parametrize("form", ["utf-8 with a mark", "utf-16 little-endian", "windows-1252", "old mac"])
def test_encodings_and_line_ends(pddl, anml, form):
    assert pddl(SAVED_AS[form](DOMAIN), SAVED_AS[form](PROBLEM)) == pddl()
    assert anml(SAVED_AS[form](ANML)) == anml(ANML)


def test_case_spacing_and_a_comment_that_touches_a_word(pddl):
    assert pddl(DOMAIN.upper().replace(" ", "\u00a0\t"), PROBLEM.replace("pie))", "pie;yes\n))")) == pddl()


def test_one_file_may_be_standard_input(pddl, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(PROBLEM))
    assert read_problem(save(tmp_path, DOMAIN), "-") == pddl()
    with pytest.raises(InputError, match="not both"):
        read_problem("-", "-")


def test_another_environment(pddl, anml):
    environment = Environment()
    assert (
        pddl(problem=PROBLEM.replace("(:metric minimize (total-time))", ""), environment=environment).environment
        is environment
    )
    with pytest.raises(InputError, match="global environment"):
        anml(ANML, environment=environment)


def test_uncontrollable_actions_are_marked(pddl):
    domain = DOMAIN.replace(":typing", ":typing :uncontrollable-durative-actions")
    domain = domain.replace(":durative-action bake", ":Uncontrollable-Durative-Action\n Bake")
    assert pddl(domain, reader=read_marked_problem) == (pddl(), {"bake": "declared", "*": "controllable"})


def test_a_mark_in_a_comment_marks_nothing(pddl, tmp_path):
    assert pddl(DOMAIN + "; (:uncontrollable-durative-action wait", reader=read_marked_problem)[1] == {}
    assert read_marked_problem(save(tmp_path, ANML))[1] == {}


def test_metrics_are_kept(pddl):
    assert pddl().quality_metrics[0].is_minimize_makespan()
    problem = pddl(problem=PROBLEM.replace("(total-time)", "(+ (* 4 (total-time))\n (gas))"))
    assert str(problem.quality_metrics[0].expression) == "((4 * :total-time) + gas)"


def test_a_problem_for_another_domain_is_reported(pddl):
    with pytest.warns(InputWarning, match="for the domain 'garage'"):
        pddl(problem=PROBLEM.replace("kitchen", "garage"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(done ?d - dish)", "(done ?d - (either dish pot))", r"d\.pddl:4:40: .*no type 'pot'"),
        ("(at end (done ?d))", "(at end (don ?d))", r"d\.pddl:8:26: .*no predicate 'don'; the nearest is 'done'"),
        ("(at end (done ?d))", "(at end (when (and) (done ?d) (done ?d)))", r"d\.pddl:8:26: .*'when' takes 2"),
        (":parameters ()", ":parameter ()", r"d\.pddl:9:26: .*the nearest is ':parameters'"),
        ("(:types dish)", "(:types dish - pot pot - dish)", r"d\.pddl:3:11: .*circular"),
        ("(:types dish)", "(:types dish))", r"d\.pddl:3:16: .*is in no section"),
        ("12.001", "1e999999999", r"d\.pddl:7:53: .*limit for an exponent"),
        ("0.3", "1e9_999_999_999", r"p\.pddl:3:19: .*number"),
        ("0.3", "nan", r"p\.pddl:3:19: .*nan"),
        ("pie - dish", "pie - pot", r"p\.pddl:2:19: .*no type 'pot'"),
        ("(:goal (done pie))", "(:goal (done cake))", r"p\.pddl:5:16: .*no object 'cake'"),
        ("(:goal (done pie))", "(:goal (done pie)", r"p\.pddl:5:3: .*this '\(' is never closed"),
        ("(:goal (done pie))", "(:goal " + "(and " * 99 + ")" * 100, r"p\.pddl:5:330: .*nest more than"),
    ],
)
def test_pddl_faults_name_the_file_the_line_and_the_cause(pddl, old, new, message):
    with pytest.raises(InputError, match=message):
        pddl(DOMAIN.replace(old, new), PROBLEM.replace(old, new))


def test_files_in_the_wrong_place(pddl, anml):
    with pytest.raises(InputError, match="give the domain first"):
        pddl(PROBLEM, DOMAIN)
    with pytest.raises(InputError, match="is not a PDDL domain"):
        pddl(ANML)
    with pytest.raises(InputError, match="is PDDL, which takes two files"):
        anml(DOMAIN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("boolean done;", "boolean done", r":3: syntax error at 'fluent float"),
        ("gas := 0.3", "gaz := 0.3", ".*gaz"),
        ("lines */", "lines", r":4: this '/\*' is never closed"),
        ("7.7", "7" * 500, ":9: .*limit for a number"),
        ("0.3", "(" * 60 + "1" + ")" * 60, ".*too deep"),
    ],
)
def test_anml_faults(anml, old, new, message):
    with pytest.raises(InputError, match=rf"p\.anml{message}"):
        anml(ANML.replace(old, new))


def test_the_frameworks_precedence_of_and_is_reported(anml):
    anml(ANML + "[end] done or (done and done);\n[end] done and done or done;")
    with pytest.warns(InputWarning, match=r"p\.anml:10: .*a or b and c"):
        problem = anml(ANML + "[end] gas < 1 or gas > 2 and done;")
    assert problem.goals[0].is_and()


NAMED = """type Xa; instance Xa Xb;
constant integer Xc; fluent boolean Xd := false; fluent Xa Xe;
action Xf(Xa Xg) { duration := Xc; [start] Xd; [all] Xe == Xg; [end] Xd := true; };
Xc := 7; [end] Xd; goal [end] not(Xd);
"""


@pytest.mark.parametrize(
    "words",
    [
        "not goal when true forall type instance",
        "integer false constant exists action fluent duration",
        "boolean start end all and implies float",
        "rational or xor in infinity duration not",
    ],
)
def test_an_anml_name_may_begin_with_a_keyword(anml, words):
    plain, words = str(anml(NAMED)), words.split()
    for shift in range(0, len(words), 2):
        prefixes = dict(zip("abcdefg", words[shift:] + words[:shift], strict=True))
        named, expected = (re.sub("X(.)", lambda m: f"{prefixes[m[1]]}_{m[1]}", text) for text in (NAMED, plain))  # noqa: B023
        assert str(anml(named)) == expected


@pytest.mark.parametrize("suffix", [".anml", ".txt"])
def test_anml_in_several_files(anml, here, suffix):
    head, middle, tail = ANML.partition("[start] gas := 0.3;\n")
    files = [save(here, text, name + suffix) for name, text in zip("abc", (head, middle, tail), strict=True)]
    assert numbers(read_problem(files)) == numbers(anml(ANML))
    assert numbers(read_problem(files[0], save(here, middle + tail, "d" + suffix))) == numbers(anml(ANML))
    with pytest.raises(InputError, match=rf"^e\{suffix}:2: syntax error"):
        read_problem(files, save(here, "\nfluent boolean;", "e" + suffix))


def test_threads_read_the_same_as_one(here):
    def files(number):
        domain = DOMAIN.replace(
            "(gas) 1)", "(gas) " + "".join(f"(+ {number}.{n}1 " for n in range(40)) + "1" + ")" * 41
        )
        return save(here, domain, f"d{number}.pddl"), save(here, PROBLEM, f"p{number}.pddl")

    inputs, interval = [files(number) for number in range(24)], sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(8) as pool:
            problems = list(pool.map(lambda paths: read_problem(*paths), inputs))
    finally:
        sys.setswitchinterval(interval)
    assert problems == [read_problem(*paths) for paths in inputs]
    nodes = problems[0].environment.expression_manager.expressions.values()
    assert len({node.node_id for node in nodes}) == len(nodes)


def test_damaged_domains(tmp_path):
    problem = save(tmp_path, PROBLEM)
    assert_survives_damage(lambda path: read_problem(path, problem), DOMAIN, tmp_path, quick=60)


def test_damaged_problems(tmp_path):
    domain = save(tmp_path, DOMAIN)
    assert_survives_damage(lambda path: read_problem(domain, path), PROBLEM, tmp_path, quick=60)


def test_damaged_anml(tmp_path):
    assert_survives_damage(read_problem, ANML, tmp_path, quick=30)
