"""HEATlab's JSON: a list of ``nodes``, and a list of ``constraints`` that each bound ``second_node - first_node``.

HEATlab's loader adds node 0 itself and takes one constraint for each pair of nodes, so any other goes to a stand-in.
A constraint with a ``distribution`` is a link. Its name gives the parameters in seconds, while bounds are milliseconds.
"""

from __future__ import annotations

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
from up_stnu.network.formats.conventions import check_size, point_names, read_integer, write_number
from up_stnu.network.formats.stand_ins import Builder
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.distributions import Distribution, Family, named

_SPACE = re.compile(r"\s*")
_LISTS = ("nodes", "constraints")
_UNLISTED_NODE = 0
_UNDECLARED = "the node {} is not among the 'nodes'"
_FAMILIES = {"N": Family.NORMAL, "U": Family.UNIFORM}
_MILLISECONDS = 1000
_DEVIATIONS = 10  # above its mean, where a normal link without an upper bound is cut off


class _Literal(str):
    """A JSON number as it is written, so that no float rounds it."""


def read(file: TextFile) -> Arrays:
    check_size(file.text.count('"node_id"'), file.text.count('"first_node"'))
    builder = Builder(file)
    cut = []  # the lines of the links that were given an upper bound
    try:
        for key, item in _JsonDocument(file).items():
            if not isinstance(item, dict):
                raise InputError(f"each of the {key} must be an object in braces")
            if key == "nodes":
                _add_node(builder, item)
            elif _add_constraint(builder, item):
                cut.append(file.line)
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"invalid JSON at column {error.colno}: {error.msg.lower()}") from None
    except RecursionError:
        raise InputError("the JSON nests too deep") from None
    builder.owed.pop((_UNDECLARED, _UNLISTED_NODE), None)
    builder.require_complete()
    if cut:
        choice = f"normal links without an upper bound ({len(cut)}) end {_DEVIATIONS} deviations above their means"
        file.note(cut[0], choice)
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
    net, node = builder.net, _node(item, "node_id")
    if "stands_for" not in item:
        net.add_point(node)
    else:
        if (original := _node(item, "stands_for")) == _UNLISTED_NODE:
            net.add_point(original)
        builder.add_stand_in(node, original, builder.file.line)
    builder.owed.pop((_UNDECLARED, node), None)
    lower = _bound(item, "min_domain", ("-inf", "-infinity")) if "min_domain" in item else None
    upper = _bound(item, "max_domain", ("inf", "infinity")) if "max_domain" in item else None
    if lower is not None and upper is not None and lower > upper:
        raise InputError(f"the domain of {node!r} has reversed bounds: {show(lower)} is above {show(upper)}")
    if lower is not None or upper is not None:
        net.add_constraint(_UNLISTED_NODE, builder.point(node), lower, upper)


def _distribution(given: object) -> Distribution:
    if not isinstance(given, dict):
        raise InputError("the 'distribution' must be an object in braces, with a 'name'")
    letter, *numbers = (name := _field(given, "name")).split("_")
    if letter not in _FAMILIES or len(numbers) != 2:
        raise InputError(f"the distribution {excerpt(name)} must be named N_mean_deviation or U_least_greatest")
    return named(_FAMILIES[letter], *(exact(n, f"a parameter of {excerpt(name)}") * _MILLISECONDS for n in numbers))


def _add_constraint(builder: Builder, item: dict[str, object]) -> bool:
    """Returns whether a distribution had to be cut off."""
    first, second = _node(item, "first_node"), _node(item, "second_node")
    builder.mention(first, _UNDECLARED)
    builder.mention(second, _UNDECLARED)
    kind = _field(item, "type") if "type" in item else "stc"
    if kind not in ("stc", "stcu"):
        raise InputError(f"the type must be 'stc' or 'stcu', not {excerpt(kind)}")
    distribution = _distribution(item["distribution"]) if item.get("distribution") else None
    lower, upper = _bound(item, "min_duration", ("-inf", "inf")), _bound(item, "max_duration", ("inf",))
    is_cut = False
    if distribution:
        lower = max(lower or Fraction(0), Fraction(0))
        upper = distribution.support[1] if upper is None else upper
        if is_cut := upper is None:
            upper = distribution.parameters[0] + _DEVIATIONS * distribution.parameters[1]
    if kind == "stcu" or distribution:
        if lower is None or upper is None:
            raise InputError(f"the link from {first!r} to {second!r} has an infinite bound")
        builder.add_link(first, lower, upper, second, distribution)
    elif lower is not None and upper is not None and lower > upper:
        raise InputError(
            f"the constraint from {first!r} to {second!r} has reversed bounds: {show(lower)} is above {show(upper)}"
        )
    else:
        if upper is not None:
            builder.add_edge(first, second, upper)
        if lower is not None:
            builder.add_edge(second, first, -lower)
    return is_cut


def write(net: Arrays) -> str:
    writer = _Writer(net)
    edges = net.tightest_edges()
    for source, target in list(edges):
        if (upper := edges.pop((source, target), None)) is not None:
            # Opposite edges make one constraint, unless they contradict each other.
            paired = (target, source) in edges and -edges[target, source] <= upper
            writer.add("stc", source, -edges.pop((target, source)) if paired else None, upper, target)
    for index, link in enumerate(net.links):
        writer.add("stcu", *link[:4], _distribution_field(net.distributions.get(index), link.contingent))
    return writer.text()


def _distribution_field(distribution: Distribution | None, end: Point) -> str:
    if distribution is None:
        return ""
    letter = next((letter for letter, family in _FAMILIES.items() if family is distribution.family), None)
    numbers = [in_full(parameter / _MILLISECONDS) for parameter in distribution.parameters]
    if letter is None or any("/" in number or len(number) > MAX_DIGITS for number in numbers):
        held = "only normal and uniform distributions with decimal parameters"
        raise InputError(f"it has {held}, and the link to {end!r} is {distribution}")
    return f', "distribution": {{"type": "Empirical", "name": "{"_".join([letter, *numbers])}"}}'


class _Writer:
    def __init__(self, net: Arrays) -> None:
        self._names = point_names(net, _identifier)
        self._nodes = [f'{{"node_id": {name}}}' for name in self._names.values() if name != str(_UNLISTED_NODE)]
        self._constraints: list[str] = []
        self._pairs: set[frozenset[str]] = set()
        self._last_id = max([_UNLISTED_NODE, *(point for point in self._names if type(point) is int)])

    def add(self, kind: str, first: Point, lower: Exact | None, upper: Exact, second: Point, more: str = "") -> None:
        low = '"-inf"' if lower is None else write_number(lower, first, second, decimals=True)
        high = write_number(upper, first, second, decimals=True)
        if any(abs(bound) > sys.float_info.max for bound in (Fraction(lower or 0), Fraction(upper))):
            raise InputError(f"a bound from {first!r} to {second!r} is too large for HEATlab's floats")
        start, end = self._names[first], self._names[second]
        if start == end:
            end = self._stand_in(end)
        if {start, end} in self._pairs or first == second:
            start = self._stand_in(start)
        self._constraint(kind, start, low, high, end, more)

    def text(self) -> str:
        zero = str(_UNLISTED_NODE)
        if zero in self._names.values() and not any(zero in pair for pair in self._pairs):
            self._stand_in(zero)  # Nothing else would show that the network has this point.
        return f'{{\n"nodes": {_list(self._nodes)},\n"constraints": {_list(self._constraints)}\n}}\n'

    def _stand_in(self, original: str) -> str:
        self._last_id += 1
        self._nodes.append(f'{{"node_id": {self._last_id}, "stands_for": {original}}}')
        self._constraint("stc", original, "0", "0", str(self._last_id))
        return str(self._last_id)

    def _constraint(self, kind: str, first: str, lower: str, upper: str, second: str, more: str = "") -> None:
        self._pairs.add(frozenset((first, second)))
        nodes = f'"first_node": {first}, "second_node": {second}'
        bounds = f'"min_duration": {lower}, "max_duration": {upper}'
        self._constraints.append(f'{{{nodes}, "type": "{kind}", {bounds}{more}}}')


def _identifier(point: Point) -> str:
    return write_number(point, point, point) if type(point) is int else json.dumps(str(point))


def _list(items: list[str]) -> str:
    return "[" + ",".join(f"\n  {item}" for item in items) + "\n]"
