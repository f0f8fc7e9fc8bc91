import math
import random
from fractions import Fraction

import networkx
import pytest

from tests.file_forms import cases
from tests.network.formats.test_network_file import network, random_network
from up_stnu import Stnu
from up_stnu.errors import InputError


def test_the_graph_gives_the_same_network():
    for seed in range(cases(200)):
        net = random_network(random.Random(seed), ["Z", 1, "1", (1, 2), frozenset(), ("a", ())], Fraction(1, 3))
        assert Stnu.from_networkx(net.to_networkx()) == net, seed


def test_tags_are_kept():
    net = Stnu.from_networkx(network(("A", "B", None, 1, "due"), link=("A", 1, 2, "C", "ride")).to_networkx())
    assert (net.edges[0].tag, net.links[0].tag) == ("due", "ride")


def test_the_graph_is_a_distance_graph():
    graph = network(("C", "D", 1, 2), link=("A", 5, 10, "C")).to_networkx()
    # D - A lies in [5 + 1, 10 + 2].
    assert networkx.bellman_ford_path_length(graph, "A", "D") == 12
    assert networkx.bellman_ford_path_length(graph, "D", "A") == -6


def test_a_plain_weighted_digraph():
    graph = networkx.DiGraph([("A", "B", {"weight": 0.1}), ("B", "C", {"weight": math.inf})])
    assert Stnu.from_networkx(graph) == network(("A", "B", None, Fraction(1, 10)), ("B", "C"))


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (networkx.Graph(), "must be a networkx DiGraph"),
        (networkx.DiGraph([(1, 2)]), "has no 'weight'"),
        (networkx.DiGraph([(1, 2, {"weight": math.nan})]), "finite number"),
        (networkx.DiGraph([(1, 2, {"weight": 1, "kind": "wait"})]), "not 'wait'"),
        (networkx.DiGraph([(1, 2, {"weight": 1, "kind": "upper"})]), "one of kind 'lower' back"),
        (networkx.MultiDiGraph([(1, 2, {"weight": 1, "kind": "upper"})] * 2), "two edges of kind 'upper'"),
    ],
)
def test_graphs_that_are_no_network(graph, cause):
    with pytest.raises(InputError, match=cause):
        Stnu.from_networkx(graph)
