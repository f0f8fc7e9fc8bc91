"""Turns the cycle that a kernel leaves in its graph into a certificate.

A kernel keeps only the path behind each derived edge. The rules are applied here, on the exact numbers, so a cycle
that was found on rounded ones either becomes a proof or is turned down.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, NamedTuple

from up_stnu.network.algorithms.graph import (
    BYPASS,
    LOWER_BOUND,
    LOWER_CASE,
    NONE,
    ORDINARY,
    UPPER_BOUND,
    UPPER_CASE,
    Graph,
    Network,
)
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.certificate import Certificate, EdgeKind, Reduction, Rule, UsedEdge

_KINDS = {
    LOWER_BOUND: EdgeKind.LOWER_BOUND,
    UPPER_BOUND: EdgeKind.UPPER_BOUND,
    LOWER_CASE: EdgeKind.LOWER_CASE,
    UPPER_CASE: EdgeKind.UPPER_CASE,
}


class _Term(NamedTuple):
    reference: int  # a given edge of the graph, or the complement of an index into the reductions
    weight: int
    upper_case: int = ORDINARY
    lower_case: int = NONE


class Derivation:
    def __init__(self, graph: Graph, scaled: Scaled, exact: Network) -> None:
        self.graph, self.scaled = graph, scaled
        self.source, self.target, self.label, self.path = graph.source, graph.target, graph.label, graph.path
        self.weight, self.lower, self.upper = exact.weight, exact.lower, exact.upper
        self.constraints, self.given = exact.constraints, exact.given_edges
        self.terms: dict[int, tuple[_Term, ...]] = {}
        self.reductions: list[tuple[Rule, int, int | None]] = []

    def certificate(self) -> Certificate | None:
        """That of a failed run, or None if its cycle is no proof on the exact numbers."""
        graph = self.graph
        edges = list(graph.cycle[: graph.cycle_size])
        paths, order = self._paths_behind(edges)
        for edge in sorted(paths):  # a derived edge comes after every edge that it was derived from
            self.terms[edge] = terms = tuple(self._reduce(self._spelled_out(paths[edge])))
            is_hop = self.source[edge] == NONE  # only a hop of the cycle may stay in parts
            if _has_lower_case(terms) or (len(terms) != 1 and not is_hop):
                return None
            if self.label[edge] == BYPASS:
                self.terms[edge] += self._terms(paths[edge][-1] - UPPER_CASE + LOWER_CASE)
        cycle = self._spelled_out(edges, closed=True)
        length = sum(term.weight for term in cycle)
        if _has_lower_case(cycle):
            cycle = self._reduce(_with_negative_suffixes(cycle))
        return None if length >= 0 or _has_lower_case(cycle) else self._assemble(cycle, list(order), length)

    def _paths_behind(self, cycle: list[int]) -> tuple[dict[int, list[int]], dict[int, None]]:
        """The path of every derived edge that the cycle rests on, and the given edges in the order of first use."""
        graph, paths, order = self.graph, {}, dict[int, None]()
        record_edge, record_next = graph.record_edge, graph.record_next
        stack = cycle[::-1]
        while stack:
            edge = stack.pop()
            if edge < self.given:
                order[edge] = None
            elif edge not in paths:
                path, record = [], self.path[edge]
                while record != NONE:
                    path.append(record_edge[record])
                    record = record_next[record]
                # No path ends in a lower-case edge, so one that does was recorded in reverse.
                paths[edge] = path[::-1] if self._is_lower_case(path[-1]) else path
                if self.label[edge] == BYPASS:
                    stack.append(path[-1] - UPPER_CASE + LOWER_CASE)
                stack.extend(reversed(paths[edge]))
        return paths, order

    def _spelled_out(self, path: list[int], closed: bool = False) -> list[_Term]:
        """The terms of a path, less its detours: out along a lower-case edge, and straight back along the link."""
        terms: list[_Term] = []
        for term in (term for edge in path for term in self._terms(edge)):
            if terms and self._is_detour(terms[-1], term):
                terms.pop()
            else:
                terms.append(term)
        return terms[1:-1] if closed and self._is_detour(terms[-1], terms[0]) else terms

    @staticmethod
    def _is_detour(out: _Term, back: _Term) -> bool:
        return out.lower_case != NONE and back.reference == out.reference - LOWER_CASE + LOWER_BOUND

    def _terms(self, edge: int) -> tuple[_Term, ...]:
        if edge not in self.terms:
            weight = self._weight(edge, self.weight, self.lower, self.upper)
            lower_case = (edge - self.constraints) // 4 if self._is_lower_case(edge) else NONE
            self.terms[edge] = (_Term(edge, weight, self.label[edge], lower_case),)
        return self.terms[edge]

    def _is_lower_case(self, edge: int) -> bool:
        return self.constraints <= edge < self.given and (edge - self.constraints) % 4 == LOWER_CASE

    def _weight(self, edge: int, weights: Any, lowers: Any, uppers: Any) -> Any:
        """That of a given edge, read from these columns."""
        link, kind = divmod(edge - self.constraints, 4)
        if link < 0:
            return weights[edge]
        bound = lowers[link] if kind in (LOWER_BOUND, LOWER_CASE) else uppers[link]
        return bound if kind in (UPPER_BOUND, LOWER_CASE) else -bound

    def _reduce(self, path: list[_Term]) -> list[_Term]:
        """Rid a path of its lower-case edges. Each waits on the stack until what follows it is negative.

        One edge is left, or several if a label within the path cannot be removed, or a lower-case edge stays.
        """
        stack: list[_Term] = []
        for term in path:
            while stack and term.lower_case == NONE:
                before = stack[-1]
                if before.lower_case != NONE and (term.weight >= 0 or term.upper_case == before.lower_case):
                    break
                if before.upper_case != ORDINARY and not self._can_remove_label(before):
                    break
                term = self._join(stack.pop(), term)
            stack.append(term)
        return stack

    def _join(self, first: _Term, second: _Term) -> _Term:
        if first.upper_case != ORDINARY:
            first = self._remove_label(first)
        labelled = second.upper_case != ORDINARY
        if first.lower_case == NONE:
            rule = Rule.UPPER_CASE if labelled else Rule.NO_CASE
        else:
            rule = Rule.CROSS_CASE if labelled else Rule.LOWER_CASE
        self.reductions.append((rule, first.reference, second.reference))
        joined = _Term(-len(self.reductions), first.weight + second.weight, second.upper_case)
        return self._remove_label(joined) if labelled and self._can_remove_label(joined) else joined

    def _can_remove_label(self, term: _Term) -> bool:
        return term.weight >= -self.lower[term.upper_case]

    def _remove_label(self, term: _Term) -> _Term:
        self.reductions.append((Rule.LABEL_REMOVAL, term.reference, None))
        return _Term(-len(self.reductions), term.weight)

    def _assemble(self, cycle: list[_Term], given: list[int], length: int) -> Certificate:
        uses: dict[int, int] = defaultdict(int)
        for term in cycle:
            uses[term.reference] += 1
        for index in reversed(range(len(self.reductions))):
            _, first, second = self.reductions[index]
            uses[first] += uses[~index]
            if second is not None:
                uses[second] += uses[~index]
        given = [edge for edge in given if uses[edge]]
        place = {edge: index for index, edge in enumerate(given)}
        place.update({~index: len(given) + index for index in range(len(self.reductions))})
        return Certificate(
            tuple(self._used_edge(edge, uses[edge]) for edge in given),
            tuple(Reduction(rule, place[a], None if b is None else place[b]) for rule, a, b in self.reductions),
            tuple(place[term.reference] for term in cycle),
            self.scaled.real(length),
            self.scaled.reaction_time,
        )

    def _used_edge(self, edge: int, uses: int) -> UsedEdge:
        net = self.scaled.net
        weight = self._weight(edge, net.weights, net.lowers, net.uppers)
        link, kind = divmod(edge - self.constraints, 4)
        name, tag = (EdgeKind.CONSTRAINT, net.tags[edge]) if link < 0 else (_KINDS[kind], net.link_tags[link])
        return UsedEdge(name, net.points[self.source[edge]], net.points[self.target[edge]], weight, uses, tag)


def _has_lower_case(path: Iterable[_Term]) -> bool:
    return any(term.lower_case != NONE for term in path)


def _with_negative_suffixes(cycle: list[_Term]) -> list[_Term]:
    """Rotate a negative cycle so that every suffix is negative, which lets each lower-case edge be reduced away."""
    # With running sums P, the rotation that starts at i has this property when P[i] is the first minimum of a lap.
    sums = list(accumulate(term.weight for term in cycle))
    start = sums.index(min(sums)) + 1
    return cycle[start:] + cycle[:start]
