"""Text files: the one place that decodes them, and the one that writes them."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import secrets
import stat
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator

from up_stnu.collector import collector_paused
from up_stnu.errors import InputError, InputWarning, excerpt, some_of
from up_stnu.limits import MAX_NETWORK_BYTES

FilePath = str | os.PathLike[str]

_CHUNK = 2**20

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ", b"\xd0\xcf\x11\xe0")
_BEGINNINGS = {"page": rb"(?i)\s*<(!doctype )?html", "strategy file": rb'(?s)\s*\{.*"up-stnu-strategy"'}


def display_name(path: FilePath) -> str:
    """What messages call the file."""
    name = _path_text(path)
    if name == "-":
        return "<stdin>"
    return name if name and name.isprintable() else repr(name)


def read_text(path: FilePath, limit: int = MAX_NETWORK_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with every line end as a line feed. ``-`` is standard input."""
    name = display_name(path)
    with within_memory(name):
        text = _decode(_read_bytes(path, limit), name)
        for line_end in _LINE_ENDS:
            if line_end[0] in text:  # far quicker than a search for all of it
                text = text.replace(line_end, "\n")
        # Files that were joined with `cat` have marks in the middle, and DOS tools end a file with Ctrl-Z.
        return text.replace("\ufeff", "").removesuffix("\x1a")


class TextFile:
    """A file within `reading`, and the line where its reader stands."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        self.line = 0  # before the first
        self.notes: dict[str, list[int | None]] = defaultdict(list)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Moves through those that are not blank. They come stripped and numbered, and are never all held at once."""
        start, first = 0, 1
        while start < len(self.text):
            end = self.text.find("\n", start + _CHUNK)
            end = len(self.text) if end < 0 else end
            lines = self.text[start:end].split("\n")
            for self.line, line in enumerate(map(str.strip, lines), first):
                if line:
                    yield self.line, line
            start, first = end + 1, first + len(lines)

    def error(self, line: int | None, cause: str) -> InputError:
        """For a fault that is on another line, or on none."""
        self.line = line or 0
        return InputError(cause)

    def note(self, line: int | None, cause: str) -> None:
        if line not in self.notes[cause][-1:]:
            self.notes[cause].append(line)


@contextlib.contextmanager
def reading(path: FilePath, limit: int, layout: Callable[[str, object], str] = "{}: {}".format) -> Iterator[TextFile]:
    """Gives an `InputError` the place where the reader stands. If there is none, each cause of notes is one warning."""
    name = display_name(path)
    file = TextFile(name, read_text(path, limit))
    with within_memory(name), collector_paused():
        try:
            yield file
        except InputError as error:
            raise InputError(layout(f"{name}:{file.line}" if file.line else name, error)) from None
    for cause, (first, *others) in file.notes.items():
        also = f" (also on line{'s' * (len(others) > 1)} {some_of(others)})" if others else ""
        warn(layout(f"{name}:{first}" if first else name, cause + also))


def warn(message: str) -> None:
    """Issue an `InputWarning`, at the line of the user's program that called us."""
    level, frame = 1, sys._getframe()  # noqa: SLF001
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("up_stnu.", "contextlib")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def line_at(text: str, offset: int) -> int:
    """The number of the line that holds ``text[offset]``."""
    return text.count("\n", 0, offset) + 1


@contextlib.contextmanager
def within_memory(name: str) -> Iterator[None]:
    """Blame the file if memory runs out while it is read, which can happen below the limits under a tight cap."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{name}: too large for the memory that is available") from None


def write_text(path: FilePath, text: str) -> None:
    """Write `text` as UTF-8, so that the file holds either all of it or what it held before."""
    name = _path_text(path)
    try:
        if name == "-":
            print(text, end="", flush=True)
        elif os.path.exists(name) and not os.path.isfile(name):
            # A device or a pipe must be written to, and not replaced.
            with open(name, "wb") as stream:
                stream.write(text.encode())
        else:
            _replace(os.path.realpath(name), text.encode())
    except (OSError, ValueError) as error:
        if name == "-" and isinstance(error, BrokenPipeError):
            raise
        shown = "<stdout>" if name == "-" else display_name(name)
        raise InputError(f"{shown}: cannot be written: {_reason(error)}") from None


def require_replaceable(path: FilePath, kind: str) -> None:
    """Raise unless `path` holds nothing, or a `kind` of file that we write. ``--report *.plan`` names a plan there."""
    name = _path_text(path)
    try:
        if name == "-" or not os.path.isfile(name):
            return
        with open(name, "rb") as file:
            head = file.read(1024)
    except OSError as error:
        raise InputError(f"{display_name(name)}: cannot be read: {_reason(error)}") from None
    if head and not re.match(_BEGINNINGS[kind], head.removeprefix(codecs.BOM_UTF8)):
        raise InputError(f"{display_name(name)}: is not a {kind}, and the output would overwrite it; name a new file")


def _replace(target: str, data: bytes) -> None:
    exists = os.path.exists(target)
    if exists and not os.access(target, os.W_OK):
        raise PermissionError("the file is read-only")
    # Not `tempfile`, whose files only their owner may read, whatever the umask.
    scratch = os.path.join(os.path.dirname(target), f".up-stnu-{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as file:
            if exists:
                os.chmod(scratch, stat.S_IMODE(os.stat(target).st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(scratch)


def _path_text(path: FilePath) -> str:
    try:
        return os.fsdecode(path)
    except TypeError:
        raise InputError(f"a file must be given by its path, not as {excerpt(path)}") from None


def _reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def _read_bytes(path: FilePath, limit: int) -> bytearray:
    """In chunks, because ``read(limit)`` would reserve the whole limit for the smallest file."""
    is_stdin, data = _path_text(path) == "-", bytearray()
    try:
        if is_stdin and sys.stdin is None:
            raise OSError("standard input is closed")
        size = 0 if is_stdin else os.path.getsize(path)
        with contextlib.nullcontext(getattr(sys.stdin, "buffer", sys.stdin)) if is_stdin else open(path, "rb") as file:
            while max(size, len(data)) <= limit and (chunk := file.read(_CHUNK)):
                data += chunk.encode() if isinstance(chunk, str) else chunk
    except (OSError, ValueError) as error:
        cause = "is a directory, not a file" if os.path.isdir(path) else f"cannot be read: {_reason(error)}"
        raise InputError(f"{display_name(path)}: {cause}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{display_name(path)}: is larger than {limit / 2**20:g} MB, the limit for such a file")
    return data


def _decode(data: bytearray, name: str) -> str:
    if data.startswith(_PACKED):
        raise InputError(f"{name}: is an archive or a workbook, not text; unpack it, or save it as text or CSV")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name}: begins as {encoding} text, but is damaged or cut short") from None
        text = _decode_legacy(data, name)
    if "\0" in text:
        raise InputError(f"{name}: is a binary file, not text")
    return text


def _decode_legacy(data: bytearray, name: str) -> str:
    """Windows-1252 for just the bytes that are not UTF-8, since a file edited in two programs can hold both."""
    text = "\0" if 0 in data else data.decode("UTF-8", "surrogateescape")  # decoding junk is slow
    if re.search("[\0\udc81\udc8d\udc8f\udc90\udc9d]", text):
        raise InputError(f"{name}: is a binary file, or text in none of UTF-8, UTF-16 and Windows-1252")
    # Western words do not have this many accents in a row, but words in other code pages are nothing else.
    if run := re.search(rb"[\x80-\xff]{4}", data):
        line = data.count(b"\n", 0, run.start()) + 1
        warn(f"{name}:{line}: read as Windows-1252, which may garble this line; save the file as UTF-8")
    return text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") for byte in range(128, 256)})


def _unmarked_utf16(data: bytearray) -> str | None:
    """All our formats are mostly ASCII, which in UTF-16 makes every other byte zero."""
    even, odd = data[0:4096:2], data[1:4096:2]
    for high, low, encoding in (odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE"):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None
