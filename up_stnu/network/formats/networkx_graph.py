"""Networks as networkx distance graphs: an edge's ``weight`` is an upper bound on ``target - source``.

A link is two edges, told from the others by ``kind``: ``"upper"`` from its start to its end with the upper bound as
weight, and ``"lower"`` back with the lower bound negated. The first also has any ``distribution``.
"""

from __future__ import annotations

from typing import Any

import networkx

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import exact
from up_stnu.network.model.arrays import Arrays, Point


def to_networkx(net: Arrays) -> networkx.MultiDiGraph:
    if any(point is None for point in net.points):
        raise InputError("networkx cannot hold a point that is None")
    graph = networkx.MultiDiGraph()
    for point in net.points:
        graph.add_node(point)
    for source, target, weight, tag in net.edges:
        graph.add_edge(source, target, weight=weight, kind="ordinary", tag=tag)
    for index, (activation, lower, upper, contingent, tag) in enumerate(net.links):
        drawn_from = {"distribution": net.distributions[index]} if index in net.distributions else {}
        graph.add_edge(activation, contingent, weight=upper, kind="upper", tag=tag, **drawn_from)
        graph.add_edge(contingent, activation, weight=-lower, kind="lower", tag=tag)
    return graph


def from_networkx(graph: networkx.DiGraph) -> Arrays:
    if not isinstance(graph, networkx.DiGraph):
        raise InputError(f"the graph must be a networkx DiGraph or MultiDiGraph, not a {type(graph).__name__}")
    net = Arrays()
    for point in graph:
        net.add_point(point)
    links: dict[tuple[Point, Point], dict[str, dict[str, Any]]] = {}
    for source, target, data in graph.edges(data=True):
        kind, weight = data.get("kind", "ordinary"), data.get("weight")
        if weight is None:
            raise InputError(f"the edge from {source!r} to {target!r} has no 'weight'")
        if kind == "ordinary":
            net.add_constraint(source, target, upper=weight, tag=data.get("tag"))
        elif kind in ("upper", "lower"):
            halves = links.setdefault((source, target) if kind == "upper" else (target, source), {})
            if halves.setdefault(kind, data) is not data:
                raise InputError(f"two edges of kind '{kind}' lead from {source!r} to {target!r}")
        else:
            kinds = "'ordinary', 'upper' or 'lower'"
            raise InputError(f"the kind of the edge from {source!r} to {target!r} must be {kinds}, not {excerpt(kind)}")
    for (activation, contingent), halves in links.items():
        link = f"the link from {activation!r} to {contingent!r}"
        if len(halves) < 2:
            raise InputError(f"{link} needs an edge of kind 'upper' forth and one of kind 'lower' back")
        lower = -exact(halves["lower"]["weight"], f"the lower bound of {link}")
        forth = halves["upper"]
        net.add_link(activation, lower, forth["weight"], contingent, forth.get("tag"), forth.get("distribution"))
    return net
