import json
from fractions import Fraction

import pytest

from tests.file_forms import SAVED_AS, assert_survives_damage, save
from tests.shared_inputs import SHARED, needs_shared
from up_stnu import Stnu, read_network, write_network
from up_stnu.errors import InputError, InputWarning

TEXT = """{"name": "café", "nodes": [{"node_id": 1}, {"node_id": 2}, {"node_id": 3}],
"constraints": [
{"first_node": 1, "second_node": 2, "type": "stcu", "min_duration": 0.1, "max_duration": 12.001},
{"first_node": 0, "second_node": 2, "type": "stc", "min_duration": 1e-3, "max_duration": "inf"}
]}
"""


def example():
    net = Stnu()
    net.add_link(1, "0.1", "12.001", 2)
    net.add_constraint(0, 2, lower="0.001")
    net.add_point(3)
    return net


@pytest.fixture
def read(tmp_path):
    return lambda text: read_network(save(tmp_path, text, "n"))


@pytest.mark.parametrize(
    "text",
    [TEXT, json.dumps(json.loads(TEXT), indent="\t", sort_keys=True), *(form(TEXT) for form in SAVED_AS.values())],
    ids=lambda _: "",
)
def test_forms_of_one_network(read, text):
    assert read(text) == example()


def test_a_node_written_as_a_float(read):
    assert read(TEXT.replace('"first_node": 1', '"first_node": 1.0')) == example()


def test_no_double_rounds_a_bound(read):
    assert read(TEXT.replace("12.001", "12.00000000000000000001")).links[0].upper == 12 + Fraction(1, 10**20)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("12.001", "NaN", ":3: 'max_duration' must be a finite number, not 'NaN'"),
        ("12.001", "Infinity", ":3: 'max_duration' must be a finite number"),
        ("12.001", '"inf"', ":3: .*infinite bound"),
        ("12.001", "1e999999999", ":3: .*limit for an exponent"),
        ("12.001", "9" * 5000, ":3: .*limit for a number"),
        ("12.001", "true", ":3: 'max_duration' must be a number"),
        ("12.001", "[" * 200_000, ":3: the JSON nests too deep"),
        ("0.1", "-0.1", ":3: .*negative lower bound"),
        ('"inf"', "0", ":4: .*reversed bounds"),
        ('"inf"', '"-inf"', ":4: .*finite number"),
        ('"stc",', '"pstc",', ":4: the type must be"),
        ('"stcu",', '"stcu", "distribution": {"name": "G_1_1"},', ":3: the distribution 'G_1_1' must be named"),
        ('"stcu",', '"stcu", "distribution": {"name": "N_1_0"},', ":3: the standard deviation of normal"),
        ('"stcu",', '"stcu", "distribution": {"name": "U_1_2"},', ":3: .*leaves nothing from 0.1 to 12.001"),
        ('"stcu",', '"stcu", "distribution": "N_1_1",', ":3: the 'distribution' must be an object"),
        ('"node_id": 2', '"node_id": 2, "min_domain": 2, "max_domain": 1', ":1: the time from 0 to 2 has reversed"),
        ('"stc",', '"stc", "type": "stcu",', ":4: the key 'type' comes twice"),
        ('"first_node": 0', '"first_node": 9', ":4: the node '9' is not declared"),
        ("001},", "001}", ":4: invalid JSON"),
        ("]}\n", "]}\n{}", ":6: .*text follows"),
        ('"constraints"', '"edges"', ": .*no list 'constraints'"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"n{message}"):
        read(TEXT.replace(old, new))


def test_what_is_written_is_json_with_one_constraint_for_two_edges(tmp_path):
    net = Stnu()
    net.add_constraint(1, 2, "0.5", 3)
    write_network(net, tmp_path / "n.json")
    assert json.loads((tmp_path / "n.json").read_text()) == {
        "nodes": [{"node_id": 1}, {"node_id": 2}],
        "constraints": [{"first_node": 1, "second_node": 2, "type": "stc", "min_duration": 0.5, "max_duration": 3}],
    }


def test_damaged_json(tmp_path):
    assert_survives_damage(read_network, TEXT, tmp_path, quick=400)


DREAM = """{"nodes": [{"node_id": 1, "min_domain": 0, "max_domain": 9000}, {"node_id": 2}, {"node_id": 3}],
"constraints": [{"first_node": 2, "second_node": 3, "min_duration": 0, "max_duration": "inf"},
{"first_node": 1, "second_node": 2, "min_duration": -500, "max_duration": 5110,
 "distribution": {"type": "Empirical", "name": "N_1.5_1."}}]}
"""


def test_distributions_are_in_seconds_and_domains_count_from_node_0(read, tmp_path):
    net = Stnu()
    net.add_constraint(0, 1, 0, 9000)
    net.add_constraint(2, 3, 0)
    net.add_link(1, 0, 5110, 2, distribution="normal(1500, 1000)")
    assert read(DREAM) == net != read(DREAM.replace("N_1.5", "N_1.6"))
    assert_survives_damage(read_network, DREAM, tmp_path, quick=200)


def test_infinite_domains_and_links_as_in_the_rover_and_car_sets(read):
    text = DREAM.replace("9000", "Infinity").replace('"min_domain": 0', '"min_domain": -Infinity')
    with pytest.warns(InputWarning, match="n:3: normal links without an upper bound"):
        net = read(text.replace("5110", '"inf"').replace("-500", '"-inf"'))
    assert net.links[0][:4] == (1, 0, 11500, 2) and len(net.edges) == 1


@needs_shared
def test_real_distributions_survive_writing_and_networkx(tmp_path):
    for path in sorted((SHARED / "probabilistic").glob("*.json")):
        net = read_network(path)
        write_network(net, tmp_path / "n.json")
        assert len(net.arrays.distributions) == path.read_text().count('"distribution"') > 0
        assert read_network(tmp_path / "n.json") == net == Stnu.from_networkx(net.to_networkx())


@pytest.mark.parametrize(
    ("name", "spec"),
    [("n.stnu", "normal(2, 1)"), ("n.txt", "normal(2, 1)"), ("n.json", [1, 2]), ("n.json", "normal(1/3, 1)")],
)
def test_a_distribution_is_never_dropped(tmp_path, name, spec):
    net = Stnu()
    net.add_link("A", 1, 3, "C", distribution=spec)
    with pytest.raises(InputError, match=r"cannot hold .* the link to 'C' is"):
        write_network(net, tmp_path / name)
    assert not (tmp_path / name).exists()
