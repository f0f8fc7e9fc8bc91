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
    assert code == 1 and all(f"chance of success: {chance['estimate']:.1%}" in text for text in (out, page))
    picture = base64.b64decode(re.search(r'Histogram[^>]*base64,([^"]*)', page)[1]).decode()
    assert all(words in picture for words in ("deadline: 50", "succeeds", "fails"))


def test_a_plan_that_fails_as_written_has_no_chance(cli):
    Path("taxi/taxi.plan").write_text("0: (ride) [15]\n")
    code, out, _ = cli(f"{TAXI} --chance --json --report page.html")
    assert code == 1 and json.loads(out)["chance"] is None


def test_the_chance_of_a_folder(cli):
    assert re.search(r"chance\n.*tamer.plan +INVALID .* [1-9]\d\.\d%\n.*VALID .* 100.0%", cli("batch . --chance")[1])
