"""Network files: CSTNU Tool's GraphML, its plain text, and HEATlab's JSON."""

from up_stnu.network.formats.network_file import read_network, write_network

__all__ = ["read_network", "write_network"]
