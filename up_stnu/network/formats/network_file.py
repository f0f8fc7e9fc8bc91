"""Choosing the format of a network file: by content to read it, by name to write it."""

from __future__ import annotations

import os
import re

from up_stnu.errors import InputError, excerpt
from up_stnu.files import FilePath, display_name, reading, write_text
from up_stnu.limits import MAX_NETWORK_BYTES
from up_stnu.network.formats import graphml_reader, graphml_writer, heatlab, plain
from up_stnu.network.model.arrays import Arrays

_READERS = {"<": graphml_reader.read, "#": plain.read, "{": heatlab.read}
_WRITERS = {"graphml": graphml_writer.write, "plain": plain.write, "json": heatlab.write}
_SUFFIXES = {
    ".stnu": "graphml",
    ".graphml": "graphml",
    ".xml": "graphml",
    ".plainstnu": "plain",
    ".txt": "plain",
    ".json": "json",
}


def read(path: FilePath) -> Arrays:
    with reading(path, MAX_NETWORK_BYTES) as file:
        first = re.search(r"\S.{0,99}", file.text)
        if first is None:
            raise InputError("is empty, but should hold a network")
        if not (reader := _READERS.get(first[0][0])):
            formats = "GraphML begins with '<', plain text with '# KIND OF NETWORK' and HEATlab JSON with '{'"
            raise InputError(f"is not a network: it begins with {excerpt(first[0], 30)}, but {formats}")
        return reader(file)


def write(net: Arrays, path: FilePath, format: str | None) -> None:
    file = display_name(path)
    if format is None:
        format = _SUFFIXES.get(os.path.splitext(os.fsdecode(path))[1].lower())
        if format is None:
            raise InputError(f"{file}: its suffix implies no format; give 'graphml', 'plain' or 'json'")
    if not isinstance(format, str) or format not in _WRITERS:
        raise InputError(f"the format must be 'graphml', 'plain' or 'json', not {excerpt(format)}")
    try:
        text = _WRITERS[format](net)
    except InputError as error:
        raise InputError(f"{file}: the {format} format cannot hold this network: {error}") from None
    write_text(path, text)
