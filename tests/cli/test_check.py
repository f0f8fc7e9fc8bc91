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
    nodes = [{"node_id": "\x1b[2J"}, {"node_id": 1}]
    bound = {"first_node": "\x1b[2J", "second_node": 1, "type": "stc", "min_duration": 2, "max_duration": 1}
    Path("odd.json").write_text(json.dumps({"nodes": nodes, "constraints": [bound]}))
    _, out, err = cli("check odd.json")
    assert "\x1b" not in out + err and "[2J" in out + err
