"""What we write, held against the rules by which HEATlab's loader and CSTNU Tool's converter read."""

import json
import random

import pytest

from tests.file_forms import assert_survives_damage, cases, save
from tests.network.formats.test_network_file import NAMES, network, random_network
from up_stnu import Stnu, check, read_network, write_network
from up_stnu.errors import InputError


def as_heatlab_loads(text):
    document, net, pairs = json.loads(text), Stnu(), set()
    nodes = [0, *(node["node_id"] for node in document["nodes"])]
    assert len(set(nodes)) == len(nodes)
    for item in document["constraints"]:
        first, second = item["first_node"], item["second_node"]
        assert first != second and {first, second} <= set(nodes) and {first, second} not in pairs
        pairs.add(frozenset((first, second)))
        lower, upper = float(item["min_duration"]), float(item["max_duration"])
        if item["type"] == "stc":
            net.add_constraint(first, second, lower, upper)
        else:
            net.add_link(first, lower, upper, second)
    return net


def as_the_converter_reads(text):
    lines, net, pairs = text.splitlines(), Stnu(), []
    edges, links = lines.index("# Ordinary Edges"), lines.index("# Contingent Links")
    for source, weight, target in map(str.split, lines[edges + 1 : links]):
        pairs.append((source, target))
        if source != target:
            net.add_constraint(source, target, upper=int(weight))
    for start, lower, upper, end in map(str.split, lines[links + 1 :]):
        assert int(lower) < int(upper)
        pairs += [(start, end), (end, start)]
        net.add_link(start, int(lower), int(upper), end)
    assert len(set(pairs)) == len(pairs)
    return net


@pytest.mark.parametrize(
    ("format", "names", "load"),
    [("json", range(5), as_heatlab_loads), ("plain", NAMES[:4] * 2, as_the_converter_reads)],
)
def test_other_programs_see_a_network_with_the_same_verdict(tmp_path, format, names, load):
    for seed in range(cases(150)):
        net = random_network(random.Random(seed), names, 1)
        write_network(net, tmp_path / "n", format)
        assert bool(check(load((tmp_path / "n").read_text()))) == bool(check(net)), seed


def crowded(zero=0, one=1, two=2):
    net = network((zero, one, None, 3), link=(zero, 2, 2, one))
    net.add_link(zero, 0, 4, two)
    return net


EARLIER_JSON = """{
"nodes": [{"node_id": 0}, {"node_id": 1}, {"node_id": 2}],
"constraints": [
  {"first_node": 0, "second_node": 1, "type": "stcu", "min_duration": 2, "max_duration": 2},
  {"first_node": 0, "second_node": 2, "type": "stcu", "min_duration": 0, "max_duration": 4},
  {"first_node": 0, "second_node": 1, "type": "stc", "min_duration": "-inf", "max_duration": 3}
]
}
"""
EARLIER_PLAIN = (
    "# KIND OF NETWORK\nSTNU\n# Num Time-Points\n3\n# Num Ordinary Edges\n1\n# Num Contingent Links\n2\n"
    "# Time-Point Names\n0 1 '#2'\n# Ordinary Edges\n0 3 1\n# Contingent Links\n0 2 2 1\n0 0 4 '#2'\n"
)


def test_files_without_stand_ins_still_open(tmp_path):
    assert read_network(save(tmp_path, EARLIER_JSON)) == crowded()
    assert read_network(save(tmp_path, EARLIER_PLAIN)) == crowded("0", "1", "#2")


@pytest.mark.parametrize(
    ("format", "old", "new", "cause"),
    [
        ("json", '"min_duration": 0, "max_duration": 0', '"min_duration": 0, "max_duration": 1', "a stand-in needs"),
        ("json", '"stands_for": 0', '"stands_for": 9', "must follow the node it stands for"),
        ("plain", "0 0 standin1", "0 1 standin1", "a stand-in needs"),
        ("plain", "standin1 2 1", "standin1 3 1", "this link needs edges that fix the time"),
    ],
)
def test_an_edit_that_unties_a_stand_in_is_refused(tmp_path, format, old, new, cause):
    write_network(crowded(), tmp_path / "n", format)
    text = (tmp_path / "n").read_text()
    with pytest.raises(InputError, match=rf":\d+: .*{cause}"):
        read_network(save(tmp_path, text.replace(old, new)))
    assert_survives_damage(read_network, text, tmp_path, quick=100)
