import pytest
from unified_planning.io import ANMLReader

from tests.file_forms import assert_survives_damage, save
from up_stnu import InputError, read_plan, read_problem, validate

HEAD = """type Door; type Ghost; instance Door d, e;
fluent boolean armed := true; fluent boolean dark := false; fluent integer rings := 0;
fluent boolean open(Door x) := false; fluent boolean alarm(Door x) := false;
"""


def problem_with(body, rest=""):
    return f"{HEAD}action go() {{ duration := 1; {body} }};\n{rest}"


def holds_after(folder, body, goal, rest=""):
    problem = read_problem(save(folder, problem_with(body, f"{rest} [end] {goal};")))
    return validate(problem, read_plan(problem, save(folder, "0: (go) [1]", "plan"))).status.name == "VALID"


@pytest.mark.parametrize(
    ("body", "outcome"),
    [
        ("when [end] armed { [end] open(d) := true; [end] alarm(d) := true; };", "open(d) and alarm(d)"),
        ("[end] when armed { open(d) := true; rings :+= 2; };", "open(d) and rings == 2"),
        ("[end] forall (Door x) { open(x) := true; alarm(x) := true; };", "open(e) and alarm(d) and alarm(e)"),
        ("[end] when dark { when armed { alarm(d) := true; }; };", "not alarm(d)"),
        ("[end] when armed { when not dark { alarm(d) := true; }; open(e) := true; };", "alarm(d) and open(e)"),
        ("[end] forall (Door x) { rings :+= 1; };", "rings == 2"),
        ("[end] forall (Door x) { forall (Door x) { rings :+= 1; }; };", "rings == 4"),
        ("[end] forall (Ghost g) { dark := true; };", "not dark"),
        ("[end] forall (Door x) { when x == d { open(x) := true; }; alarm(x) := true; };", "alarm(e) and not open(e)"),
        ("[end] when armed { forall (Door x) { open(x) := true; }; dark := true; };", "open(e) and dark"),
        ("[start] { dark := true; }; [end] { open(d) := true; open(e) := true; };", "dark and open(d) and open(e)"),
    ],
)
def test_every_effect_and_condition_of_a_block_counts(here, body, outcome):
    assert holds_after(here, body, outcome)
    assert not holds_after(here, body, f"not ({outcome})")


@pytest.mark.parametrize(
    "truth",
    [
        "not (exists (Ghost g) { armed; }) and exists (Door x) { armed; }",
        "forall (Door x, Ghost g) { open(x); }",
        "(9007199254740993 * 2) / 2 > 9007199254740992 and 7 / 2 == 3.5",
    ],
)
def test_simplifying_changes_no_meaning(here, truth):
    assert holds_after(here, "", truth)
    assert not holds_after(here, "", f"not ({truth})")


def test_blocks_outside_an_action(here):
    blocks = "[start] forall (Door x) { open(x) := true; alarm(x) := true; };"
    blocks += "when [0.5] armed { dark := true; rings := 3; };"
    assert holds_after(here, "", "alarm(e) and open(d) and dark and rings == 3", blocks)


def test_what_the_framework_reads_whole_is_equal(here):
    text = problem_with(
        "[start] armed; [end] forall (Door x) { when open(x) { alarm(x) := true; }; };"
        "when [start] dark { [start] rings :+= 1; }; [all] { armed; not dark; };",
        "[3] dark := true; [start] forall (Door x) { open(x) := true; }; [end] alarm(d);",
    )
    assert read_problem(save(here, text, "p.anml")) == ANMLReader().parse_problem_string(text, "p")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("[end] when armed { open(d) := true; dark; };", "mixes effects"),
        ("[end] forall (Door x) { open(x) := true; alarm(x); };", "mixes effects"),
        ("when [start] armed { [start] dark := true; [end] open(d) := true; };", "interval"),
        ("[all] dark := true;", "has an interval"),
        ("duration := 2;", "several statements"),
    ],
)
def test_what_would_be_lost_is_refused(here, body, cause):
    with pytest.raises(InputError, match=cause):
        read_problem(save(here, problem_with(body)))


def test_damaged_blocks(tmp_path):
    body = "[end] forall (Door x) { when open(x) { alarm(x) := true; rings :+= 1; }; dark := true; };"
    assert_survives_damage(read_problem, problem_with(body), tmp_path, quick=20)
