"""Reading CSTNU Tool's GraphML. Expat is used directly, for its line numbers and to keep entities out."""

from __future__ import annotations

import re
from typing import NamedTuple
from xml.parsers import expat

from up_stnu.errors import InputError, excerpt
from up_stnu.files import TextFile, line_at
from up_stnu.limits import MAX_NESTING
from up_stnu.network.formats.conventions import check_size, put_after_zero, read_integer
from up_stnu.network.formats.graphml_writer import STANDS_FOR
from up_stnu.network.formats.stand_ins import Builder
from up_stnu.network.model.arrays import Arrays

_CASE_LABEL = re.compile(r"(LC|UC)\((.*)\)\s*:\s*(\S+)")
_ORDINARY = ("requirement", "normal", "constraint", "derived", "internal")
_EDGE_KEYS = ("Type", "Value", "LabeledValue")
_PARENTS = {"key": "graphml", "graph": "graphml", "node": "graph", "edge": "graph", "default": "key"}

# Keys of the tool's conditional and probabilistic networks, whose meaning an STNU would lose.
_FOREIGN_KEYS = frozenset(
    ("Obs", "Label", "LogNormalDistribution", "LabeledValues", "UpperCaseLabeledValues", "LowerCaseLabeledValues")
)
_BLANK = ("", "{}", "\u22a1")


class _Half(NamedTuple):
    """One of the two contingent edges that make a link."""

    line: int
    case: str | None  # "LC", "UC", or None for an edge that has only a Value
    value: int


def read(file: TextFile) -> Arrays:
    check_size(file.text.count("<node"), "points")
    check_size(file.text.count("<edge"), "edges")
    return _XmlDocument(file).network()


class _XmlDocument:
    """Follows the XML, and hands each node and edge to the builder with its data."""

    def __init__(self, file: TextFile) -> None:
        self._file, self._builder = file, _GraphBuilder(file)
        # XML allows nothing before its declaration, but editors leave blank lines there.
        self._skipped_lines = line_at(file.text, file.text.index("<")) - 1
        self._parser = expat.ParserCreate()
        self._open: list[tuple[str, dict[str, str], int]] = []  # name, attributes and line of each open element
        self._text: list[str] = []
        self._data: dict[str, str] = {}
        self._keys = {key: key for key in _EDGE_KEYS}
        self._edge_defaults: dict[str, str] = {}
        self._has_graph = False

    def network(self) -> Arrays:
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.StartDoctypeDeclHandler = self._doctype
        try:
            self._parser.Parse(self._file.text.lstrip(), True)
        except expat.ExpatError as error:
            cause = f"invalid XML: {expat.ErrorString(error.code)}"
            raise self._file.error(error.lineno + self._skipped_lines, cause) from None
        if not self._has_graph:
            raise InputError("the GraphML holds no <graph>")
        return self._builder.finish()

    def _locate(self) -> int:
        self._file.line = line = self._parser.CurrentLineNumber + self._skipped_lines
        return line

    def _doctype(self, *_: object) -> None:
        self._locate()
        raise InputError("a DOCTYPE is not allowed, because XML entities are never expanded")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        line = self._locate()
        name = name.rpartition(":")[2]
        if len(self._open) == MAX_NESTING:
            raise InputError(f"elements nest more than {MAX_NESTING} deep, which is the limit")
        parent = self._open[-1][0] if self._open else None
        if parent is None and name != "graphml":
            raise InputError(f"is XML, but not GraphML: its root is {excerpt(name)}")
        if name in _PARENTS:
            if parent != _PARENTS[name]:
                raise InputError(f"<{name}> must be directly inside <{_PARENTS[name]}>")
            self._enter(name, attributes)
        elif parent and not self._may_hold(name):
            raise InputError(f"the element {excerpt(name)} has no meaning inside <{parent}>")
        self._open.append((name, attributes, line))
        self._text.clear()

    def _may_hold(self, child: str) -> bool:
        """Editors add markup of their own, which is harmless except where it could hide a constraint."""
        parent, attributes, _ = self._open[-1]
        if parent in ("graph", "edge"):
            return child in ("data", "desc")
        return parent != "default" and self._keys.get(attributes.get("key", "")) not in _EDGE_KEYS

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        self._data = {}
        if attributes.get("edgedefault") == "undirected" or attributes.get("directed") == "false":
            raise InputError("edges must be directed")
        if name == "key":
            key = _attribute(attributes, "id", name)
            self._keys[key] = attributes.get("attr.name", key)
        elif name == "graph":
            if self._has_graph:
                raise InputError("a second <graph> begins, but a file holds one network")
            self._has_graph = True

    def _end(self, _: str) -> None:
        name, attributes, self._file.line = self._open.pop()
        if name == "data":
            self._take_data(_attribute(attributes, "key", name), "".join(self._text), self._open[-1][0])
        elif name == "edge":
            source, target = _attribute(attributes, "source", name), _attribute(attributes, "target", name)
            self._builder.edge(source, target, self._edge_defaults | self._data)
        elif name == "node":
            self._builder.declare(_attribute(attributes, "id", name), self._data.get(STANDS_FOR) or None)
        elif name == "default" and (key := self._open[-1][1]).get("for", "all") in ("edge", "all"):
            self._edge_defaults[self._keys[key["id"]]] = "".join(self._text)

    def _take_data(self, key: str, value: str, owner: str) -> None:
        if owner == "edge" and key not in self._keys:
            raise InputError(f"the key {excerpt(key)} is not declared")
        key = self._keys.get(key, key)
        if key in _FOREIGN_KEYS and value.strip() not in _BLANK:
            raise InputError(f"'{key}' belongs to a conditional or probabilistic network, but only STNUs can be read")
        if key == "NetworkType" and value.strip().upper() not in ("STNU", "STN"):
            raise InputError(f"the NetworkType is {excerpt(value)}, but only STNU and STN can be read")
        if owner in ("node", "edge") and self._data.setdefault(key, value) != value:
            raise InputError(f"this {owner} has two values for {excerpt(key)}")


def _attribute(attributes: dict[str, str], key: str, element: str) -> str:
    if not attributes.get(key):
        raise InputError(f"this <{element}> has no '{key}'")
    return attributes[key]


class _GraphBuilder(Builder):
    """Gives edges their meaning."""

    def __init__(self, file: TextFile) -> None:
        super().__init__(file)
        self._halves: dict[tuple[str, str], _Half] = {}

    def edge(self, source: str, target: str, data: dict[str, str]) -> None:
        if data.keys() - _EDGE_KEYS and "Value" not in data and "LabeledValue" not in data:
            raise InputError("this edge has no 'Value', so this is not the GraphML of CSTNU Tool")
        kind, written, label = [data.get(key, "").strip() for key in _EDGE_KEYS]
        value = read_integer(written, "the Value") if written else None
        self.point(source)  # also an edge that bounds nothing must have its nodes
        self.point(target)
        if kind == "contingent":
            self._halves[source, target] = self._half(source, target, value, label)
            if not label:
                return
        elif kind and kind not in _ORDINARY:
            raise InputError(f"the Type must be requirement, contingent, derived or internal, not {excerpt(kind)}")
        elif label and not label.startswith("UC("):
            raise InputError(f"the label {excerpt(label)} is on an edge that is neither contingent nor a derived wait")
        if value is not None:
            self.add_edge(source, target, value)

    def _half(self, source: str, target: str, value: int | None, label: str) -> _Half:
        if (source, target) in self._halves:
            raise InputError(f"a second contingent edge leads from {excerpt(source)} to {excerpt(target)}")
        if not label:
            if value is None:
                raise InputError("this contingent edge has neither a Value nor a LabeledValue")
            return _Half(self.file.line, None, value)
        match = _CASE_LABEL.fullmatch(label)
        if not match:
            raise InputError(f"a LabeledValue must be 'LC(node):integer' or 'UC(node):integer', not {excerpt(label)}")
        contingent = target if match[1] == "LC" else source
        if match[2] != contingent:
            raise InputError(f"the label {excerpt(label)} must name the link's end, {excerpt(contingent)}")
        return _Half(self.file.line, match[1], read_integer(match[3], "the LabeledValue"))

    def finish(self) -> Arrays:
        self.require_complete()
        for source, target in list(self._halves):
            if half := self._halves.pop((source, target), None):
                self.file.line = half.line
                self._link(source, target, half, self._halves.pop((target, source), None))
        put_after_zero(self.net)
        return self.net

    def _link(self, source: str, target: str, forth: _Half, back: _Half | None) -> None:
        between = f"{excerpt(source)} and {excerpt(target)}"
        if back is None:
            raise InputError(f"the contingent edge between {between} has no contingent edge back")
        if forth.case == "UC" or (forth.case is None and forth.value < back.value):
            source, target, forth, back = target, source, back, forth
        if (forth.case, back.case) == ("LC", "UC"):
            lower, upper = forth.value, -back.value
        elif forth.case or back.case:
            raise InputError(f"the contingent edges between {between} need an LC and a UC label, or two Values")
        elif forth.value == back.value == 0:
            raise InputError(f"both contingent edges between {between} are 0, so either could end the link; label them")
        else:
            lower, upper = -back.value, forth.value
        self.add_link(source, lower, upper, target)
