"""Choosing the format of a network file: by content to read it, by name to write it."""

from __future__ import annotations

import os
import re

from up_stnu.errors import InputError, excerpt, file_error
from up_stnu.files import FilePath, display_name, read_text, within_memory, write_text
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
    file = display_name(path)
    text = read_text(path, MAX_NETWORK_BYTES)
    first = re.search(r"\S", text)
    if first is None:
        raise file_error(file, None, "is empty, but should hold a network")
    if first[0] not in _READERS:
        beginning = excerpt(text[first.start() : first.start() + 100].partition("\n")[0], 30)
        formats = "GraphML begins with '<', plain text with '# KIND OF NETWORK' and HEATlab JSON with '{'"
        raise file_error(file, None, f"is not a network: it begins with {beginning}, but {formats}")
    with within_memory(file):
        return _READERS[first[0]](text, file)


def write(net: Arrays, path: FilePath, format: str | None) -> None:
    file = display_name(path)
    if format is None:
        format = _SUFFIXES.get(os.path.splitext(os.fsdecode(path))[1].lower())
        if format is None:
            raise file_error(file, None, "its suffix implies no format; give 'graphml', 'plain' or 'json'")
    if not isinstance(format, str) or format not in _WRITERS:
        raise InputError(f"the format must be 'graphml', 'plain' or 'json', not {excerpt(format)}")
    try:
        text = _WRITERS[format](net)
    except InputError as error:
        raise file_error(file, None, f"the {format} format cannot hold this network: {error}") from None
    write_text(path, text)
