"""Ties the compiled module to the sources that it was built from. The build runs this file by its path."""

from __future__ import annotations

import zlib
from pathlib import Path


def fingerprint() -> int | None:
    """A checksum of this folder's sources, whatever their line ends; None if they were not installed."""
    texts = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("[a-z]*.py"))]
    return zlib.crc32(b"".join(texts).replace(b"\r", b"")) if texts else None
