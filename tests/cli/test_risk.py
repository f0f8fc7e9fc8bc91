import base64
import json
import re
from fractions import Fraction
from pathlib import Path

import pytest

TAXI = "validate taxi/domain.pddl taxi/problem.pddl taxi/taxi.plan"


@pytest.mark.parametrize("flag", ["ride=normal(20, 3)", " (ride) = Normal(20,3)", "ride()=normal(20,3)"])
def test_a_distribution_and_a_risk(cli, flag):
    code, out, _ = cli(f"{TAXI} --json --risk 5% --deadline 51 --uncertain", flag)
    assert code == 0 and 0.977 < Fraction(json.loads(out)["confidence"]) < 0.9773


@pytest.mark.parametrize("flag", ["ride=normal(mean=20, sd=3)", "normal(mean=20,sd=3)"])
def test_an_equals_sign_in_a_distribution_does_not_part_it(cli, flag):
    code, _, errors = cli(f"{TAXI} --uncertain", flag)
    assert code == 2 and "without names" in errors


def test_the_chance_from_past_runs_in_text_json_and_a_page(cli):
    Path("runs.csv").write_text("action,duration\npack,10\nride,20\nride,25\nride,22\nride,40\n")
    line = f"{TAXI} --uncertain-file runs.csv --deadline 50 --chance"
    code, out, _ = cli(f"{line} --report page.html")
    chance, page = json.loads(cli(f"{line} --json")[1])["chance"], Path("page.html").read_text(encoding="utf-8")
    assert chance["low"] < 0.75 < chance["high"] and chance["culprits"] == [{"action": "(ride)", "share": 1}]
    assert (
        code == 1
        and f"chance of success: {chance['estimate']:.1%}" in out
        and f"{chance['estimate']:.1%} chance" in page
    )
    assert [chance[f"percentile_{percent}"] for percent in (80, 95)] == ["55.002", "55.002"]
    assert "80% by 55.01 (P80), 95% by 55.01 (P95)" in out and "100% on the critical path: (ride)" in out
    assert chance["criticality"] == [{"action": name, "share": 1} for name in ("(ride)", "(pack)", "(check-in)")]
    picture = base64.b64decode(re.search(r'having ended[^>]*base64,([^"]*)', page)[1]).decode()
    assert all(words in picture for words in ("deadline 50", "P80: 55.01", "(ride)"))


def test_a_plan_that_fails_as_written_has_no_chance(cli):
    Path("taxi/taxi.plan").write_text("0: (ride) [15]\n")
    code, out, _ = cli(f"{TAXI} --chance --json --report page.html")
    assert code == 1 and json.loads(out)["chance"] is None


def test_the_chance_of_a_folder(cli):
    head, matches, taxi = cli("batch . --chance")[1].splitlines()[:3]
    assert re.search("chance +P50 +P80 +P95 +most critical$", head) and re.search(r"INVALID .* [1-9]\d\.\d% ", matches)
    record = json.loads(cli("batch taxi --chance --json")[1])["chance"]
    shown = re.search(r"VALID .* 100.0% +(\S+) +(\S+) +(\S+) +\(ride\), \(pack\)$", taxi).groups()
    for percent, time in zip((50, 80, 95), shown, strict=True):
        assert 0 <= Fraction(time) - Fraction(record[f"percentile_{percent}"]) < 0.01


def test_every_range_of_a_repair_on_request(cli):
    out = cli(f"{TAXI} --uncertain ride=15..45 --all-ranges")[1]
    assert "(ride)   15 to 34.998, instead of 15 to 45" in out and "for a loss of 10.002. A loss is" in out


def test_a_sampled_verdict_with_every_other_flag(cli):
    flags = "--uncertain normal(20%) --uncertain ride=normal(22,4) --risk 5% --deadline 49"
    assert "(no ranges fit)" in cli(f"batch taxi {flags}")[1]
    flags += " --proof sampling"
    assert re.search(r" VALID +\(sampled\)", cli(f"batch taxi {flags}")[1])
    code, out, _ = cli(f"{TAXI} {flags} --json --margin --repairs --all-conflicts --chance --report page.html")
    record = json.loads(out)
    assert code == 0 and Fraction("0.95") <= Fraction(record["confidence"]) < record["chance"]["estimate"]
    assert record["sampled_runs"] > 300 and record["guaranteed_makespan"] is record["margin"] is None
    assert "rests on sampled runs" in Path("page.html").read_text(encoding="utf-8")
    code, _, errors = cli(f"{TAXI} {flags} --strategy out.json")
    assert code == 2 and "rests on sampled runs" in " ".join(errors.split()) and not Path("out.json").exists()
    assert "no strategy to simulate" in cli(f"{TAXI.replace('validate', 'simulate')} {flags}")[1]
