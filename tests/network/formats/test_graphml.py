from xml.etree import ElementTree

import pytest

from tests.file_forms import SAVED_AS, assert_survives_damage, save
from up_stnu import Stnu, read_network, write_network
from up_stnu.errors import InputError

TEXT = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns/graphml">
<key id="Type" for="edge"><desc>The kind</desc><default>requirement</default></key>
<key id="Value" for="edge"><default> </default></key>
<graph edgedefault="directed"><data key="NetworkType">STNU</data><data key="nContingent">7</data>
<node id="A"/><node id="C"><data key="x">1.5</data></node><node id="é"/>
<edge source="A" target="C"><data key="Type">contingent</data><data key="Value">10</data></edge>
<edge source="C" target="A"><data key="Type">contingent</data><data key="Value">-5</data></edge>
<edge source="é" target="C"><data key="Value">3</data></edge>
</graph></graphml>
"""
LABELLED = TEXT.replace('"Value">10', '"LabeledValue">LC(C):5').replace('"Value">-5', '"LabeledValue">UC(C):-10')


def example(lower=5):
    net = Stnu()
    net.add_link("A", lower, 10, "C")
    net.add_constraint("é", "C", upper=3)
    return net


def with_edge(data, text=TEXT, ends='source="é" target="A"'):
    elements = "".join(f'<data key="{key}">{value}</data>' for key, value in data.items())
    return text.replace("</graph>", f"<edge {ends}>{elements}</edge></graph>")


@pytest.fixture
def read(tmp_path):
    return lambda text: read_network(save(tmp_path, text, "n"))


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        LABELLED,
        "\n " + TEXT,
        TEXT.replace(">3<", ">\n 3\n<").replace("requirement", "normal"),
        TEXT.replace('id="Value"', 'id="d1" attr.name="Value"').replace('key="Value"', 'key="d1"'),
        TEXT.replace('<node id="é"/>', "").replace("</graph>", '<node id="&#233;"/><!-- late --></graph>'),
        with_edge({}),
        with_edge({"Value": " "}),
        with_edge({"Type": "derived", "LabeledValue": "UC(C):-7"}),
    ],
)
def test_forms_of_one_network(read, text):
    assert read(text) == example()


@pytest.mark.parametrize("form", SAVED_AS)
def test_encodings_and_line_ends(read, form):
    assert read(SAVED_AS[form](TEXT)) == example()


def test_a_lower_bound_of_zero_in_values(read):
    assert read(TEXT.replace(">-5<", ">0<")) == example(lower=0)


def test_a_derived_value_is_a_constraint(read):
    net = example()
    net.add_constraint("é", "A", upper=-2)
    assert read(with_edge({"Type": "derived", "Value": -2, "LabeledValue": "UC(C):-7"})) == net


def test_a_wait_on_a_requirement_edge_is_skipped_but_its_value_counts(read):
    net = example()
    net.add_constraint("é", "A", upper=-2)
    assert read(with_edge({"Type": "requirement", "Value": -2, "LabeledValue": "UC(C):-7"})) == net


def test_every_point_follows_z(read):
    net = example()
    net.add_constraint("Z", "A", lower=0)
    net.add_constraint("Z", "C", lower=0)
    net.add_constraint("Z", "é", lower=0)
    assert read(TEXT.replace('<node id="A"/>', '<node id="A"/><node id="Z"/>')) == net


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("<graphml ", '<!DOCTYPE g [<!ENTITY w "3">]><graphml '), "2: a DOCTYPE is not allowed"),
        (TEXT.replace(">3<", ">&w;<"), "9: invalid XML: undefined entity"),
        ("\n" + TEXT[:-12], "11: invalid XML"),
        (TEXT.replace("The kind", "<a>" * 100), "3: elements nest more than"),
        ("<html/>", "1: is XML, but not GraphML"),
        (TEXT.replace(">STNU<", ">CSTNU<"), "5: the NetworkType is 'CSTNU'"),
        (TEXT.replace('"x">1.5', '"Obs">p'), "6: 'Obs' belongs to a conditional"),
        (TEXT.replace('"directed"', '"undirected"'), "5: edges must be directed"),
        (TEXT.replace("Value", "weight"), "7: this edge has no 'Value'"),
        (TEXT.replace('"Value">3', '"value">3'), "9: the key 'value' is not declared"),
        (TEXT.replace(">3<", ">3.5<"), "9: the Value must be an integer"),
        (TEXT.replace(">3<", ">NaN<"), "9: the Value must be a finite number"),
        (TEXT.replace(">3<", ">1<b/>3<"), "9: .*no meaning inside"),
        (TEXT.replace('<node id="é"/>', ""), "9: the node 'é' is not declared"),
        (TEXT.replace('id="é"', 'id="A"'), "6: the node 'A' is declared twice"),
        (TEXT.replace(">-5<", ">-11<"), "7: .*reversed bounds"),
        (TEXT.replace(">-5<", ">5<"), "7: .*negative lower bound"),
        (TEXT.replace(">-5<", ">0<").replace(">10<", ">0<"), "7: .*either could end the link"),
        (TEXT.replace("contingent<", "normal<", 1), "8: .*no contingent edge back"),
        (TEXT.replace('"Value">10', '"LabeledValue">LC(C):5'), "7: .*an LC and a UC label, or two Values"),
        (LABELLED.replace("LC(C)", "LC(A)"), "7: .*must name the link's end"),
        (LABELLED.replace(">contingent<", ">requirement<"), "7: .*neither contingent nor a derived wait"),
        (with_edge({"Type": "Contingent", "Value": 1}), "10: the Type must be"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"n:{message}"):
        read(text)


@pytest.fixture
def crowded(tmp_path):
    """A network with all that CSTNU Tool cannot take as it is, and its GraphML."""
    net = example()
    net.add_link("A", 0, 0, "D")
    net.add_constraint("A", "C", 6, 20)
    net.add_constraint("é", "C", upper=2)
    net.add_constraint("standin1", "standin1", upper=-1)
    write_network(net, tmp_path / "out.stnu")
    return net, (tmp_path / "out.stnu").read_text(encoding="utf-8")


def test_what_is_written_keeps_to_the_tools_rules(read, crowded):
    net, text = crowded
    edges = ElementTree.fromstring(text).findall(".//{*}edge")
    pairs = [(edge.get("source"), edge.get("target")) for edge in edges]
    starts = [edge.get("source") for edge in edges if "LC(" in "".join(edge.itertext())]
    assert len(set(pairs)) == len(pairs)
    assert all(source != target for source, target in pairs)
    assert len(set(starts)) == 2
    assert read(text) == net


def test_no_written_link_starts_at_the_end_of_another(read, tmp_path):
    net = Stnu()
    net.add_link("C", 1, 2, "D")
    net.add_link("A", 1, 2, "C")
    write_network(net, tmp_path / "out.stnu")
    text = (tmp_path / "out.stnu").read_text(encoding="utf-8")
    edges = ElementTree.fromstring(text).findall(".//{*}edge")
    assert {edge.get("source") for edge in edges if "LC(" in "".join(edge.itertext())} == {"standin1", "A"}
    assert read(text) == net


def test_a_stand_in_that_is_not_tied_is_refused(read, crowded):
    with pytest.raises(InputError, match="a stand-in needs an edge of Value 0"):
        read(crowded[1].replace('"Value">0<', '"Value">1<', 1))


def test_damaged_graphml(tmp_path, crowded):
    for text in TEXT, crowded[1]:
        assert_survives_damage(read_network, text, tmp_path, quick=300)
