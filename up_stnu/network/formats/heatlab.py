"""HEATlab's JSON: a list of ``nodes``, and a list of ``constraints`` that each bound ``second_node - first_node``.

HEATlab's loader adds node 0 itself and takes one constraint for each pair of nodes, so any other goes to a stand-in.
A constraint with a ``distribution`` is a link. Its name gives the parameters in seconds, while bounds are milliseconds.
"""

from __future__ import annotations

import itertools
import json
import re
import sys
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import Exact, exact, in_full, show
from up_stnu.files import TextFile
from up_stnu.limits import MAX_DIGITS
from up_stnu.network.formats.conventions import check_size, read_integer, require_writable
from up_stnu.network.formats.stand_ins import Builder, NodeLayout
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.distributions import Distribution, Family, named

_SPACE = re.compile(r"\s*")
_LISTS = ("nodes", "constraints")
_UNLISTED_NODE = 0
_FAMILIES = {"N": Family.NORMAL, "U": Family.UNIFORM}
_MILLISECONDS = 1000
_DEVIATIONS = 10  # above its mean, where a normal link without an upper bound is cut off


class _Literal(str):
    """A JSON number as it is written, so that no float rounds it."""


def read(file: TextFile) -> Arrays:
    check_size(file.text.count('"node_id"'), "points")
    check_size(file.text.count('"first_node"'), "edges")
    builder = Builder(file)
    try:
        for key, item in _JsonDocument(file).items():
            if not isinstance(item, dict):
                raise InputError(f"each of the {key} must be an object in braces")
            if key == "nodes":
                _add_node(builder, item)
            else:
                _add_constraint(builder, item)
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"invalid JSON at column {error.colno}: {error.msg.lower()}") from None
    except RecursionError:
        raise InputError("the JSON nests too deep") from None
    builder.undeclared.pop(_UNLISTED_NODE, None)
    builder.require_complete()
    return builder.net


class _JsonDocument:
    """Decodes the two lists an item at a time, which gives each item a line number and keeps memory small."""

    def __init__(self, file: TextFile) -> None:
        self._file, self._text = file, file.text
        self._offset = 0
        self._counted = 0  # the offset of the latest value, which is on the file's current line
        self._decoder = json.JSONDecoder(
            parse_float=_Literal, parse_int=_Literal, parse_constant=_Literal, object_pairs_hook=_without_repeats
        )

    def items(self) -> Iterator[tuple[str, object]]:
        keys: set[str] = set()
        for _ in self._members("{", "}"):
            if self._next() != '"':
                raise self._error("expecting a key in double quotes")
            key = self._value()
            if key in keys:
                raise InputError(f"the key {excerpt(key)} comes twice")
            keys.add(key)
            self._expect(":")
            if key in _LISTS:
                yield from ((key, self._value()) for _ in self._members("[", "]"))
            else:
                self._value()
        if self._next():
            raise self._error("text follows the network")
        if missing := [key for key in _LISTS if key not in keys]:
            raise self._file.error(None, f"is JSON, but not a HEATlab network: it has no list '{missing[0]}'")

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        if self._next() != closing:
            yield
            while self._next() == ",":
                self._offset += 1
                yield
        self._expect(closing)

    def _next(self) -> str:
        if space := _SPACE.match(self._text, self._offset):
            self._offset = space.end()
        return self._text[self._offset : self._offset + 1]

    def _expect(self, mark: str) -> None:
        if self._next() != mark:
            raise self._error(f"expecting '{mark}'")
        self._offset += 1

    def _value(self) -> Any:
        self._next()
        self._file.line = (self._file.line or 1) + self._text.count("\n", self._counted, self._offset)
        self._counted = self._offset
        value, self._offset = self._decoder.raw_decode(self._text, self._offset)
        return value

    def _error(self, cause: str) -> json.JSONDecodeError:
        return json.JSONDecodeError(cause, self._text, self._offset)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {excerpt(key)} comes twice in one object")
        members[key] = value
    return members


def _field(item: dict[str, object], key: str) -> str:
    if key not in item:
        raise InputError(f"the key '{key}' is missing")
    value = item[key]
    if not isinstance(value, str):
        raise InputError(f"'{key}' must be a number or a string, not {excerpt(json.dumps(value))}")
    return value


def _node(item: dict[str, object], key: str) -> int | str:
    value = _field(item, key)
    return read_integer(value.removesuffix(".0"), f"'{key}'") if isinstance(value, _Literal) else value


def _bound(item: dict[str, object], key: str, unbounded: tuple[str, ...]) -> Fraction | None:
    value = _field(item, key)
    return None if value.lower() in unbounded else exact(value, f"'{key}'")


def _add_node(builder: Builder, item: dict[str, object]) -> None:
    node, original = _node(item, "node_id"), _node(item, "stands_for") if "stands_for" in item else None
    if original == _UNLISTED_NODE:
        builder.net.add_point(original)
    if original is not None or node not in builder.declared:
        builder.declare(node, original)
    lower = _bound(item, "min_domain", ("-inf", "-infinity")) if "min_domain" in item else None
    upper = _bound(item, "max_domain", ("inf", "infinity")) if "max_domain" in item else None
    _add_edges(builder, _UNLISTED_NODE, lower, upper, node)


def _add_edges(builder: Builder, first: Point, lower: Exact | None, upper: Exact | None, second: Point) -> None:
    if lower is not None and upper is not None and lower > upper:
        between = f"from {first!r} to {second!r}"
        raise InputError(f"the time {between} has reversed bounds: {show(lower)} is above {show(upper)}")
    if upper is not None:
        builder.add_edge(first, second, upper)
    if lower is not None:
        builder.add_edge(second, first, -lower)


def _distribution(given: object) -> Distribution:
    if not isinstance(given, dict):
        raise InputError("the 'distribution' must be an object in braces, with a 'name'")
    letter, *numbers = (name := _field(given, "name")).split("_")
    if letter not in _FAMILIES or len(numbers) != 2:
        raise InputError(f"the distribution {excerpt(name)} must be named N_mean_deviation or U_least_greatest")
    return named(_FAMILIES[letter], *(exact(n, f"a parameter of {excerpt(name)}") * _MILLISECONDS for n in numbers))


def _add_constraint(builder: Builder, item: dict[str, object]) -> None:
    first, second = _node(item, "first_node"), _node(item, "second_node")
    builder.point(first)  # also a constraint that bounds nothing must have its nodes
    builder.point(second)
    kind = _field(item, "type") if "type" in item else "stc"
    if kind not in ("stc", "stcu"):
        raise InputError(f"the type must be 'stc' or 'stcu', not {excerpt(kind)}")
    distribution = _distribution(item["distribution"]) if item.get("distribution") else None
    lower, upper = _bound(item, "min_duration", ("-inf", "inf")), _bound(item, "max_duration", ("inf",))
    if distribution:
        lower = max(lower or Fraction(0), Fraction(0))
        upper = distribution.support[1] if upper is None else upper
        if upper is None:
            choice = f"normal links without an upper bound end {_DEVIATIONS} deviations above their means"
            builder.file.note(builder.file.line, choice)
            upper = distribution.parameters[0] + _DEVIATIONS * distribution.parameters[1]
    if kind == "stcu" or distribution:
        if lower is None or upper is None:
            raise InputError(f"the link from {first!r} to {second!r} has an infinite bound")
        builder.add_link(first, lower, upper, second, distribution)
    else:
        _add_edges(builder, first, lower, upper, second)


def write(net: Arrays) -> str:
    last_id = max([_UNLISTED_NODE, *(point for point in net.points if type(point) is int)])
    layout = NodeLayout(net, _identifier, map(str, itertools.count(last_id + 1)), for_heatlab=True)
    if (largest := layout.largest_bound()) > sys.float_info.max:
        raise InputError(f"the bound {show(largest)} is too large for HEATlab's floats")
    zero, edges = str(_UNLISTED_NODE), layout.edges
    if zero in layout.nodes and not any(zero in (row[0], row[-1]) for row in (*edges, *layout.links)):
        layout.stand_in(zero)  # Nothing else would show that the network has this point.
    nodes = [
        f'{{"node_id": {name}, "stands_for": {original}}}' if original else f'{{"node_id": {name}}}'
        for name, original in layout.nodes.items()
        if name != zero
    ]
    constraints = []
    for source, target in list(edges):
        if (upper := edges.pop((source, target), None)) is not None:
            back = edges.pop((target, source), None)
            constraints.append(_constraint("stc", source, None if back is None else -back, upper, target))
    for index, link in enumerate(layout.links):
        distribution = _distribution_field(net.distributions.get(index), net.link(index).contingent)
        constraints.append(_constraint("stcu", *link, distribution))
    return f'{{\n"nodes": {_list(nodes)},\n"constraints": {_list(constraints)}\n}}\n'


def _constraint(kind: str, first: str, lower: Exact | None, upper: Exact, second: str, more: str = "") -> str:
    least = '"-inf"' if lower is None else in_full(lower)
    bounds = f'"min_duration": {least}, "max_duration": {in_full(upper)}'
    return f'{{"first_node": {first}, "second_node": {second}, "type": "{kind}", {bounds}{more}}}'


def _distribution_field(distribution: Distribution | None, end: Point) -> str:
    if distribution is None:
        return ""
    letter = next((letter for letter, family in _FAMILIES.items() if family is distribution.family), None)
    numbers = [in_full(parameter / _MILLISECONDS) for parameter in distribution.parameters]
    if letter is None or any("/" in number or len(number) > MAX_DIGITS for number in numbers):
        held = "only normal and uniform distributions with decimal parameters"
        raise InputError(f"it has {held}, and the link to {end!r} is {distribution}")
    return f', "distribution": {{"type": "Empirical", "name": "{"_".join([letter, *numbers])}"}}'


def _identifier(point: Point) -> str:
    if type(point) is not int:
        return json.dumps(str(point))
    require_writable(point, point, point, decimals=False)
    return str(point)


def _list(items: list[str]) -> str:
    return "[" + ",".join(f"\n  {item}" for item in items) + "\n]"
