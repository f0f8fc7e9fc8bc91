"""A network as its distance graph, in the notation of Hunsberger (2014).

An arrow from U to V with weight w means ``V - U <= w``. A link (A, x, y, C) is the lower-case edge ``c:x`` from A to C
and the upper-case edge ``C:-y`` back. Its two ordinary edges say no more, and are drawn only if the cycle uses them.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Container, Sequence
from typing import Any

import networkx
import numpy
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from up_stnu.errors import counted
from up_stnu.exact import show
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.certificate import Certificate, EdgeKind, UsedEdge
from up_stnu.report import look
from up_stnu.report.canvas import lettering, write
from up_stnu.report.look import visible

MOST_POINTS = 200  # drawn: the layout takes quadratic time, and more would be a blur
MOST_NAMED, MOST_AROUND_CYCLE = 60, 25  # points
MOST_LABELLED, MOST_ARROWS = 70, 250  # edges
NAME_LENGTH = 18
LOOP = "\N{CLOCKWISE TOP SEMICIRCLE ARROW}"

Places = dict[Point, Any]  # A point goes by its index here, since networkx has no node None.
Names = dict[Point, str]


def draw_network(net: Arrays, certificate: Certificate | None, ax: Axes | None) -> Figure:
    arcs = _arcs(net, certificate)
    cycle = list(dict.fromkeys(point for arc in arcs if arc.uses for point in (arc.source, arc.target)))
    graph = _part_to_draw(len(net.points), arcs, cycle)
    names = {point: visible(net.points[point], NAME_LENGTH) for point in graph}
    arcs = [arc for arc in arcs if arc.source in graph and arc.target in graph]
    if ax is None:
        width = min(13, 3 + 1.9 * math.sqrt(len(graph)))
        ax = pyplot.figure(figsize=(max(width, 7), 0.75 * width), layout="constrained").subplots()
    title = f"Not controllable: a cycle of length {show(certificate.length)}" if certificate else "Controllable"
    part = f"{len(graph)} of " if len(graph) < len(net.points) else ""
    size = f"{part}{counted(len(net.points), 'point')}, {counted(len(net.contingents), 'link')}"
    ax.set_title(f"{title} ({size})", loc="left", **look.TITLE)
    ax.set_axis_off()
    if graph:
        places, earlier = _layout(graph, set(cycle)), len(ax.texts)
        radii = _draw_points(ax, graph, places, names, net.link_ending, set(cycle))
        _draw_arcs(ax, places, radii, names, arcs)
        pyplot.setp(ax.texts[earlier:], **lettering(text.get_text() for text in ax.texts))
        ax.update_datalim(ax.dataLim.expanded(1.1, 1.1).get_points())  # an equal aspect can eat the margins
        ax.margins(0.08)
        ax.set_aspect("equal", adjustable="datalim")  # or a label would leave its curve
    return ax.figure.figure  # the whole one, even if `ax` is in a subfigure


def _arcs(net: Arrays, certificate: Certificate | None) -> list[UsedEdge]:
    """Between points' indices. The cycle's come first, in its order. Of parallel others, only the tightest is kept."""
    cycle = certificate.edges if certificate else ()
    others = [UsedEdge(EdgeKind.CONSTRAINT, *ends, weight, 0) for ends, weight in net.tightest_edges().items()]
    for activation, lower, upper, contingent, _ in net.links:
        others.append(UsedEdge(EdgeKind.LOWER_CASE, activation, contingent, lower, 0))
        others.append(UsedEdge(EdgeKind.UPPER_CASE, contingent, activation, -upper, 0))
    used = {(edge.kind, edge.source, edge.target) for edge in cycle}
    edges = [*cycle, *(edge for edge in others if (edge.kind, edge.source, edge.target) not in used)]
    return [edge._replace(source=net.index[edge.source], target=net.index[edge.target]) for edge in edges]


def _part_to_draw(points: int, arcs: Sequence[UsedEdge], cycle: Sequence[Point]) -> networkx.Graph:
    """The whole graph if it is small, and else what lies nearest to the cycle, or to the first point."""
    graph = networkx.empty_graph(points)
    graph.add_edges_from((arc.source, arc.target) for arc in arcs if arc.source != arc.target)
    if points <= MOST_POINTS:
        return graph
    nearest = list(cycle) or [0]
    around = itertools.chain.from_iterable(itertools.islice(networkx.bfs_layers(graph, nearest), 1, None))
    most = min(MOST_POINTS, len(cycle) + MOST_AROUND_CYCLE) if cycle else MOST_POINTS
    return graph.subgraph(itertools.islice(itertools.chain(nearest, around), most)).copy()


def _layout(graph: networkx.Graph, cycle: set[Point]) -> Places:
    hops = dict(networkx.all_pairs_shortest_path_length(graph))
    apart = max(max(row.values()) for row in hops.values()) / 2 + 1  # keeps unconnected parts in sight of each other
    distances = {first: {second: hops[first].get(second, apart) for second in graph} for first in graph}
    for first, second in itertools.permutations(cycle.intersection(graph), 2):
        distances[first][second] *= 1.6  # room for the cycle's labels
    if len(graph) < 3:
        return {point: numpy.array([float(x), 0.0]) for x, point in enumerate(graph)}
    places = networkx.kamada_kawai_layout(graph, dist=distances)
    # Turn the long side to lie along the page, and spread the short one to fill it.
    spots = numpy.array(list(places.values()))
    turned = spots @ numpy.linalg.svd(spots - spots.mean(axis=0), full_matrices=False)[2].T
    turned[:, 0] *= -1 if turned[0, 0] > 0 else 1
    width, height = numpy.ptp(turned, axis=0)
    turned[:, 1] *= min(2, 0.7 * width / max(height, 1e-9))
    return dict(zip(places, turned, strict=True))


def _draw_points(
    ax: Axes, graph: networkx.Graph, places: Places, names: Names, contingent: Container[Point], cycle: set[Point]
) -> dict[Point, float]:
    """Returns the radius of each point's marker."""
    named = set(places) if len(places) <= MOST_NAMED else cycle if len(cycle) <= MOST_NAMED else set()
    inside = len(places) <= MOST_NAMED and all(len(names[point]) <= 3 for point in places)
    roomy = len(places) <= MOST_NAMED / 3
    sizes = {point: (620.0 if roomy else 330.0) if inside else 90.0 if point in named else 25.0 for point in places}
    for point, place in places.items():
        shape, fill, share = ("s", look.PLAIN_UNCERTAIN, 0.8) if point in contingent else ("o", "white", 1)
        edge, width = (look.MARKED, 1.8) if point in cycle else (look.MUTED, 1)
        ax.scatter(place[0], place[1], sizes[point] * share, fill, marker=shape, ec=edge, lw=width, zorder=2)
    text: dict[str, Any] = {"fontsize": 10 if roomy and inside else 7.5, "bbox": None if inside else look.BACKING}
    for point in named:
        # On the side with fewer edges, where it hides fewer arrowheads.
        above = sum(numpy.sign(places[point][1] - places[other][1]) for other in graph[point]) > 0
        write(ax, names[point], places[point], (0, 0 if inside else 11 if above else -11), gid="point", **text)
    return {point: math.sqrt(size) / 2 for point, size in sizes.items()}


def _draw_arcs(ax: Axes, places: Places, radii: dict[Point, float], names: Names, arcs: list[UsedEdge]) -> None:
    cycle = [arc for arc in arcs if arc.uses]
    crowded = len(arcs) > MOST_LABELLED
    if len(arcs) > MOST_ARROWS:
        rest = [arc for arc in arcs if not arc.uses and arc.source != arc.target]
        colors = [look.RULE if arc.kind == EdgeKind.CONSTRAINT else look.PLAIN for arc in rest]
        lines = [(places[arc.source], places[arc.target]) for arc in rest]
        ax.add_collection(LineCollection(lines, colors=colors, linewidths=0.8, zorder=1))
        arcs = cycle
    both_ways = {(arc.source, arc.target) for arc in arcs}
    text: dict[str, Any] = {"fontsize": 9.5 if len(arcs) <= 24 else 7.5, "bbox": look.BACKING, "gid": "weight"}
    drawn: Counter[tuple[Point, Point]] = Counter()
    for arc in arcs:
        pair = arc.source, arc.target
        bend = 0.24 * drawn[pair] + (0.16 if pair[::-1] in both_ways else 0.06)
        drawn[pair] += 1
        color = look.MARKED if arc.uses else look.MUTED if arc.kind == EdgeKind.CONSTRAINT else look.PLAIN
        first, second = places[arc.source], places[arc.target]
        if arc.source == arc.target:
            write(ax, LOOP, first, (0, radii[arc.source] + 4), color=color, fontsize=22, zorder=1)
            write(ax, _label(arc, names), first, (0, radii[arc.source] + 21), color=color, **text)
            continue
        arrow = FancyArrowPatch(first, second, shrinkA=1.07 * radii[arc.source], shrinkB=1.07 * radii[arc.target])
        arrow.set_connectionstyle("arc3", rad=bend)
        arrow.set(color=color, linewidth=2 if arc.uses else 1, zorder=1.5 if arc.uses else 1)
        arrow.set(gid="cycle" if arc.uses else "edge", alpha=0.4 if crowded and not arc.uses else 1)
        dashed = arc.kind in (EdgeKind.LOWER_CASE, EdgeKind.UPPER_CASE)
        arrow.set(arrowstyle="-|>", mutation_scale=12, linestyle=(0, (4, 1.5)) if dashed else "solid")
        ax.add_artist(arrow)
        if not crowded or (arc.uses and len(cycle) <= MOST_LABELLED):
            dx, dy = second - first
            # Of two opposite edges, the upper one's label moves up and the other's down, so that they pass each other.
            along = 0.5 - math.copysign(0.1, dx * dy) * (pair[::-1] in both_ways)
            middle = first + along * (second - first) + 2 * along * (1 - along) * bend * numpy.array([dy, -dx])
            write(ax, _label(arc, names), middle, color=color, **text)


def _label(arc: UsedEdge, names: Names) -> str:
    name, times = names[arc.contingent], f" (\N{MULTIPLICATION SIGN}{show(arc.uses)})" if arc.uses > 1 else ""
    case = {EdgeKind.LOWER_CASE: f"{name.lower()}:", EdgeKind.UPPER_CASE: f"{name.upper()}:"}.get(arc.kind, "")
    return f"{case}{show(arc.weight)}{times}"
