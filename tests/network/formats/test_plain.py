import pytest

from tests.file_forms import SAVED_AS, assert_survives_damage, save
from up_stnu import Stnu, read_network
from up_stnu.errors import InputError

TEXT = """# KIND OF NETWORK
STNU
# Num Time-Points
4
# Num Ordinary Edges
2
# Num Contingent Links
1
# Time-Point Names
A C é idle
# Ordinary Edges
é 3 C
C -1 é
# Contingent Links
A 0 10 C
"""


def example():
    net = Stnu()
    net.add_link("A", 0, 10, "C")
    net.add_constraint("é", "C", 1, 3)
    net.add_point("idle")
    return net


@pytest.fixture
def read(tmp_path):
    return lambda text: read_network(save(tmp_path, text, "n"))


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("é", "'é'"),
        TEXT.replace(" ", " \t ").replace("\n", " \n\n"),
        TEXT.replace("A C é", "A\nC\né").rstrip(),
        "# made by hand\n" + TEXT.replace("C -1", "# a note\nC -1"),
        TEXT.replace("# Ordinary Edges", "#ORDINARY EDGES:").replace("STNU", "stnu"),
        *(save_as(TEXT) for save_as in SAVED_AS.values()),
    ],
    ids=lambda _: "",
)
def test_forms_of_one_network(read, text):
    assert read(text) == example()


def test_every_point_follows_z_without_edges_that_are_implied(read):
    net = read(TEXT.replace("é", "Z"))
    # C is at least 1 after Z already.
    assert {edge[:3] for edge in net.edges} == {("Z", "C", 3), ("C", "Z", -1), ("A", "Z", 0), ("idle", "Z", 0)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("STNU", "CSTN", ":2: the kind of network is 'CSTN'"),
        ("\n4\n", "\n5\n", ":4: the file declares 5 points, but holds 4"),
        ("\n4\n", "\n999999999999\n", ":4: .*the limit is"),
        ("C -1 é\n", "", ":6: the file declares 2 edges, but holds 1"),
        ("A 0 10 C\n", "", ":8: the file declares 1 links, but holds 0"),
        ("é idle", "é A", ":10: the node 'A' is declared twice"),
        ("é 3 C", "idel 3 C", ":12: the node 'idel' is not declared; the nearest is 'idle'"),
        ("é 3 C", "é 3", ":12: .*must be 'SOURCE WEIGHT TARGET'"),
        ("é 3 C", "é 1.000 C", ":12: the weight must be an integer"),
        ("é 3 C", "é inf C", ":12: the weight must be a finite number"),
        ("é 3 C", "é 1e999999999 C", ":12: .*limit for an exponent"),
        ("0 10", "11 10", ":15: .*reversed bounds"),
        ("0 10", "-1 10", ":15: .*negative lower bound"),
        ("0 10 C\n", "0 10 C\n" + TEXT, ":16: .*comes twice"),
        (TEXT, "# Notes\n", ": is not a network in the plain format"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_the_line_and_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"n{message}"):
        read(TEXT.replace(old, new))


def test_damaged_plain_text(tmp_path):
    assert_survives_damage(read_network, TEXT.replace("idle", "'Z'"), tmp_path, quick=400)
