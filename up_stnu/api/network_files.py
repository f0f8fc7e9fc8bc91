"""Reading and writing networks."""

from __future__ import annotations

from up_stnu.api.stnu import Stnu
from up_stnu.errors import InputError, excerpt
from up_stnu.files import FilePath
from up_stnu.network.formats import network_file


def read_network(path: FilePath) -> Stnu:
    """Read CSTNU Tool's GraphML, its plain text or HEATlab's JSON, whatever the suffix. ``-`` is standard input.

    In the first two, every point is at or after a point named ``Z``; the network gets the edges that this takes.
    """
    return Stnu.of(network_file.read(path))


def write_network(net: Stnu, path: FilePath, format: str | None = None) -> None:
    """Write `net` as ``"graphml"``, ``"plain"`` or ``"json"``; by default, as the suffix of `path` implies.

    Points are named by their `str` (JSON keeps integers), and tags are not kept. If the format cannot hold the
    network exactly, this raises `InputError` and leaves the file as it was.
    """
    if not isinstance(net, Stnu):
        raise InputError(f"write_network takes an Stnu and then a path, but its first argument is {excerpt(net)}")
    network_file.write(net.arrays, path, format)
