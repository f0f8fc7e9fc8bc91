import json
from pathlib import Path

FILES = "networks/sample.plainStnu networks/magic-loop.plainStnu"


def test_verdicts_and_the_cycle(cli):
    assert cli("check networks/sample.plainStnu")[:2] == (0, "networks/sample.plainStnu: controllable\n")
    code, out, _ = cli(f"check {FILES} --algorithm hunsberger")
    assert code == 1 and "a cycle of length -1" in out and "A2 -> C2  1  (lower case)" in out


def test_json_has_one_object_for_each_file_even_a_bad_one(cli):
    code, out, _ = cli(f"check missing.stnu {FILES} --json")
    records = [json.loads(line) for line in out.splitlines()]
    assert (code, [record["controllable"] for record in records]) == (2, [None, True, False])
    assert sum(int(edge["weight"]) * edge["uses"] for edge in records[2]["cycle"]["edges"]) == -1


def test_a_time_out_exits_with_3(cli):
    assert cli(f"check {FILES} --timeout 0")[0] == 3


def test_a_name_cannot_steer_the_terminal(cli):
    nodes = [{"node_id": "\x1b[2J\u202e"}, {"node_id": 1}]
    bound = {"first_node": "\x1b[2J\u202e", "second_node": 1, "type": "stc", "min_duration": 2, "max_duration": 1}
    Path("odd.json").write_text(json.dumps({"nodes": nodes, "constraints": [bound]}))
    _, out, err = cli("check odd.json")
    assert not {"\x1b", "\u202e"} & set(out + err) and "[2J" in out + err


def test_the_chance_is_added_and_decides_no_verdict(cli):
    link = {"first_node": 0, "second_node": 1, "min_duration": -500, "max_duration": 9000}
    nodes = [{"node_id": 1, "min_domain": 0, "max_domain": 4000}]
    Path("n.json").write_text(json.dumps({"nodes": nodes, "constraints": [link | {"distribution": {"name": "U_1_5"}}]}))
    code, out, _ = cli("check n.json --chance --json")
    chance = json.loads(out)["chance"]
    assert code == 1 and chance["low"] < 0.75 < chance["high"] and chance["culprits"] == [{"point": 1, "share": 1}]
    assert f"chance of success: {chance['estimate']:.1%} of 1000 runs" in cli("check n.json --chance")[1]
    code, out, _ = cli("check n.json --chance --json --timeout 0")
    assert (code, json.loads(out)["chance"]) == (3, None)
