import json
from pathlib import Path

import pytest

from tests.programs import python
from tests.shared_inputs import REAL_RANGES, SHARED, needs_shared

TAXI = "taxi/domain.pddl taxi/problem.pddl taxi/taxi.plan"


@pytest.mark.parametrize(
    ("flags", "status", "makespan"),
    [
        ("", 0, "55.002"),
        ("--uncertain -10%..+25%", 0, "37.502"),
        ("--uncertain ride=15..20", 0, "45.002"),
        ("--uncertain RIDE=15..20 --uncertain controllable", 0, "35.002"),
        ("--uncertain ride=15..100/3", 0, "87503/1500"),
        ("--uncertain-file taxi/rush-hour.csv", 1, None),
        ("--uncertain-file taxi/rush-hour.csv --uncertain Ride=15..16", 0, "41.002"),
        ("--deadline 55", 1, None),
        ("--starts fixed", 1, None),
        ("--epsilon 0.01 --tolerance 0", 0, "55.02"),
        ("--reaction-time 1 --algorithm morris --backend python", 0, "55.002"),
        ("--timeout 0", 3, None),
    ],
)
def test_every_param_has_a_flag(cli, flags, status, makespan):
    code, out, _ = cli(f"validate {TAXI} --json {flags}")
    record = json.loads(out)
    assert (code, record["guaranteed_makespan"]) == (status, makespan)
    assert record["status"] == {0: "VALID", 1: "INVALID", 3: "UNKNOWN"}[status]


def test_a_conflict_with_its_margin_and_repairs(cli):
    line = f"validate {TAXI} --uncertain ride=15..45 --margin --repairs"
    record = json.loads(cli(line, "--json")[1])
    assert (record["conflict"]["shortfall"], record["conflict"]["actions"]) == (
        "10.002",
        ["(pack)", "(ride)", "(check-in)"],
    )
    assert "(desk-open)" in [step["fluent"] for step in record["conflict"]["steps"]]
    assert (record["margin"], record["repairs"][-1]["loss"]) == ("0.749", "10.002")
    assert "Margin: 0.749" in cli(line)[1] and record["repairs"][0]["sentence"] in cli(line)[1]


def test_simulate(cli):
    code, out, _ = cli(f"simulate {TAXI} --runs 20 --seed 3 --json")
    simulation = json.loads(out)["simulation"]
    assert (code, simulation["runs"]) == (0, 20)
    assert 30 < float(simulation["minimum"]) < float(simulation["maximum"]) <= 55.002
    assert cli(f"simulate {TAXI} --deadline 1")[0] == 1


@pytest.mark.parametrize("name", ["ride.anml", "ride.txt"])
def test_anml(cli, name):
    Path(name).write_text(
        "fluent boolean there := false;\n"
        "action ride() { duration >= 15 and duration <= 30.5; [end] there := true; };\n"
        "goal [end] there;\n"
    )
    Path("ride.plan").write_text("0: ride() [15]\n")
    assert cli(f"validate {name} ride.plan")[1].startswith("VALID: the plan is sure to end by 30.5")


@pytest.mark.parametrize("files", ["a.anml b.anml c.anml plan", "a.anml b.txt c.txt plan", "a.anml plan b.anml c.anml"])
def test_anml_in_several_files(cli, files):
    model = "fluent boolean there := false; fluent boolean paid; action ride() { duration := 3; [end] there := true; };"
    texts = {"a": model, "b": "[start] paid := false;", "c": "[end] there and paid; // unmet", "p": "0: ride() [3] ;"}
    for name in files.split():
        Path(name).write_text(texts[name[0]])
    status, out, errors = cli(f"validate {files}")
    assert (status, errors) == (1, "") and out.startswith("INVALID") and "paid" in out


def test_marked_actions_are_uncertain_and_the_rest_controllable(cli):
    domain = Path("taxi/domain.pddl")
    domain.write_text(domain.read_text().replace("(:durative-action ride", "(:uncontrollable-durative-action ride"))
    makespans = [
        json.loads(cli(f"validate {TAXI} --json {flags}")[1])["guaranteed_makespan"]
        for flags in ("", "--uncertain ride=1..2", "--uncertain declared")
    ]
    assert makespans == ["45.002", "17.002", "55.002"]


def test_one_bad_plan_costs_no_other(cli):
    Path("bad.plan").write_text("0: (pack) [10]\n1: (rdie) [15]\n")
    code, out, err = cli("validate taxi/domain.pddl taxi/problem.pddl bad.plan taxi/taxi.plan --json")
    assert (code, [json.loads(line)["status"] for line in out.splitlines()]) == (2, ["ERROR", "VALID"])
    assert "bad.plan:2:" in err and "'ride'" in err


def test_nor_does_a_question_that_fails(cli, monkeypatch):
    def margin(result):
        if result:
            raise MemoryError

    monkeypatch.setattr("up_stnu.api.result.StnuResult.margin", margin)
    Path("short.plan").write_text("0: (ride) [15]\n")
    code, out, err = cli(f"validate {TAXI} short.plan --margin --json")
    assert (code, [json.loads(line)["status"] for line in out.splitlines()]) == (2, ["ERROR", "INVALID"])
    assert "out of memory" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("validate taxi/domain.pddl taxi/taxi.plan", "give DOMAIN.pddl PROBLEM.pddl PLAN"),
        ("validate none.pddl taxi/problem.pddl taxi/taxi.plan", "none.pddl"),
        ("validate taxi/problem.pddl taxi/domain.pddl taxi/taxi.plan", "problem.pddl"),
        ("validate taxi/domain.pddl taxi/problem.pddl matches/tamer.plan", "tamer.plan:1"),
        ("validate taxi/domain.pddl - -", "only one file"),
        (f"validate {TAXI} --uncertain rid=1..2", "nearest is 'ride'"),
        (f"validate {TAXI} --uncertain 1..2 --uncertain 2..3", "two different"),
        (f"validate {TAXI} --deadline nan", "deadline"),
        (f"validate {TAXI} --report taxi/taxi.plan", "would overwrite"),
        (f"validate {TAXI} --report nowhere/page.html", "page.html"),
        (f"validate {TAXI} --frobnicate", "frobnicate"),
        ("batch networks", "no plan file"),
        ("check taxi/taxi.plan", "taxi.plan"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(cli, line, cause):
    code, _, err = cli(line)
    assert (code, cause in err, "Traceback" in err, "unexpected" in err) == (2, True, False, False), err


def test_the_report_is_written(cli):
    assert cli(f"validate {TAXI} --deadline 50 --report page.html")[0] == 1
    assert "the deadline is 55.002 or later" in Path("page.html").read_text(encoding="utf-8")


def test_standard_input_and_accents_in_an_ascii_locale(cli, tmp_path):
    plan = Path("taxi/taxi.plan").read_text().encode("utf-16")
    Path("taxi").rename("tâxi é")
    files = ["tâxi é/domain.pddl", "tâxi é/problem.pddl", "-", "tâxi é/taxi.plan"]
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert python("-m", "up_stnu", "validate", *files, cwd=tmp_path, stdin=plan, **ascii_only).count("55.002") == 2


@needs_shared
def test_the_largest_real_plan_runs_compiled_with_no_flag(cli):
    folder = SHARED / "plans" / "elevator-numeric-29"
    files = [folder / name for name in ("domain.pddl", "problem.pddl", "lpg-24.plan")]
    record = json.loads(cli(f"validate --json --uncertain {REAL_RANGES}", *files)[1])
    assert (record["guaranteed_makespan"], record["stats"]["backend"]) == ("8145.0544", "compiled")
