import contextlib
import io
import random
import subprocess
import sys
from fractions import Fraction

import pytest

from tests.file_forms import cases, save
from tests.shared_inputs import SHARED, expected
from up_stnu import Stnu, read_network, write_network
from up_stnu.errors import InputError
from up_stnu.network.formats import conventions

FORMATS = ("graphml", "plain", "json")
NAMES = ["A", "b_1", "7", "-3", "Z", "z", "standin1", "\u03a9", "é", "#x", '<&">', "it's", "a b", " a"]


def network(*constraints, link=None):
    net = Stnu()
    for constraint in constraints:
        net.add_constraint(*constraint)
    if link:
        net.add_link(*link)
    return net


def random_network(rng, names, unit):
    """So few points that parallel edges, self-loops, shared starts and chains of links are common."""
    points = rng.sample(names, rng.randrange(6))
    net = Stnu()
    for point in points:
        net.add_point(point)
        if "Z" in points and rng.random() < 0.8:
            net.add_constraint("Z", point, lower=0)
    for _ in range(rng.randrange(10) if points else 0):
        first, second, low = rng.choice(points), rng.choice(points), rng.randrange(3)
        if rng.random() < 0.6:
            net.add_constraint(first, second, upper=rng.randint(-4, 4) * unit)
        else:
            with contextlib.suppress(InputError):
                net.add_link(first, low * unit, (low + rng.randrange(3)) * unit, second)
    return net


@pytest.mark.parametrize("format", FORMATS)
def test_writing_and_reading_gives_the_same_network(tmp_path, format):
    path, written = tmp_path / "n", 0
    for seed in range(cases(200)):
        rng = random.Random(seed)
        if format == "json":
            net = random_network(rng, [*NAMES, 0, 7, -3, "inf", "\n"], rng.choice([1, Fraction(1, 8), 10**30]))
        else:
            net = random_network(rng, NAMES[: rng.choice([8, None])], rng.choice([1, 1000]))
        try:
            write_network(net, path, format)
        except InputError as error:
            assert format != "json" and any(cause in str(error) for cause in ("named Z", "unlike")), seed
            continue
        written += 1
        assert read_network(path) == net, seed
    assert written > cases(200) // 2


@pytest.mark.parametrize(
    ("formats", "net", "cause"),
    [
        (("graphml", "plain"), network(("A", "B", None, "0.5")), "0.5 from 'A' to 'B' is not an integer"),
        (("graphml", "plain"), network(link=("A", "0.5", 1, "C")), "not an integer"),
        (("json",), network(("A", "B", None, "1/3")), "1/3 from 'A' to 'B' has no finite decimal form"),
        (FORMATS, network(("A", "B", None, 10**400)), "more than 400 digits"),
        (("graphml",), network(("A", "B", None, 2**30)), "CSTNU Tool needs the largest bound"),
        (("graphml", "plain"), network((1, "1", 0)), "would both be named '1'"),
        (("json",), network(((1,), "(1,)", 0)), "would both be named"),
        (("graphml", "plain"), network(("Z", "A", -1)), "named Z, which 'A' need not be"),
        (("graphml", "plain"), network(("", "A", 0)), "name must be"),
        (("graphml", "plain"), network(("a\nb", "A", 0)), "name must be"),
        (("plain",), network(("A", "B", None, 2**31 - 1)), "CSTNU Tool needs the largest bound"),
        (("plain",), network(("a-b", "c", None, 1), ("a", "b-c", None, 1)), "would confuse the edges"),
        (("plain",), network(("a<b", "A", 0)), "name must be"),
        (("json",), network(("A", "B", None, 10**309)), "too large for HEATlab's floats"),
        (("plain",), network(("a b", "A", 0)), "no spaces"),
        (("graphml",), network(link=("A", 1, 2, "end(a)")), "in a link's end"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_the_file_kept(tmp_path, formats, net, cause):
    path = save(tmp_path, "old")
    for format in formats:
        with pytest.raises(InputError, match=f"the {format} format cannot hold this network: .*{cause}"):
            write_network(net, path, format)
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    ("suffix", "first"),
    [(".stnu", "<"), (".graphml", "<"), (".XML", "<"), (".plainStnu", "#"), (".txt", "#"), (".json", "{")],
)
def test_the_suffix_chooses_the_format(tmp_path, suffix, first):
    write_network(network(("A", "B", 1)), tmp_path / f"n{suffix}")
    assert (tmp_path / f"n{suffix}").read_text()[0] == first


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="suffix implies no format"):
        write_network(Stnu(), tmp_path / "n.dot")
    with pytest.raises(InputError, match="not 'dot'"):
        write_network(Stnu(), tmp_path / "n.json", "dot")


@pytest.mark.parametrize(("text", "cause"), [(" \n", "is empty"), ("(define", "is not a network")])
def test_other_files_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_network(save(tmp_path, text))


def test_standard_output_and_input(capsys, monkeypatch):
    write_network(net := network(link=("A", 1, 2, "C")), "-", "plain")
    monkeypatch.setattr(sys, "stdin", io.StringIO(capsys.readouterr().out))
    assert read_network("-") == net


@pytest.mark.parametrize("format", FORMATS)
def test_the_limit_on_points(tmp_path, monkeypatch, format):
    write_network(network(("A", "B", 1), ("B", "C", 1)), tmp_path / "n", format)
    monkeypatch.setattr(conventions, "MAX_POINTS", 2)
    with pytest.raises(InputError, match=r"points.*the limit"):
        read_network(tmp_path / "n")


def test_networks_and_tables_are_read_without_the_heavy_imports():
    code = "import sys, up_stnu; up_stnu.read_network, up_stnu.read_uncertainty; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "up_stnu.network.formats" in modules
    assert not {"unified_planning", "networkx"} & set(modules)


@pytest.mark.parametrize("row", expected("networks"), ids=lambda row: row["file"])
def test_the_fields_own_files(row):
    path = SHARED / "networks" / row["file"]
    if row["verdict"] == "refused":
        with pytest.raises(InputError, match="negative lower bound"):
            read_network(path)
    else:
        net = read_network(path)
        assert (len(net.points), len(net.links)) == (int(row["points"]), int(row["links"]))
