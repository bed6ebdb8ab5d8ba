"""Reading files as people save them: gzipped or not, in any usual encoding, with any line ends."""

from __future__ import annotations

import codecs
import gzip
import io
import json
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from charlib.errors import CharlibError
from charlib.files import StrPath

# These limits are choices. They stop a damaged or hostile file before it fills the memory.
MOST_BYTES = 8 << 30
MOST_PACKING = 200  # unpacked size over packed size; real files pack to between a fifth and a fiftieth
_PACKED_FREELY = 64 << 20  # up to this many unpacked bytes, any ratio is allowed
_CHUNK = 16 << 20
_GZIP_MAGIC = b"\x1f\x8b"  # RFC 1952
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def opened(path: StrPath) -> Iterator[IO[bytes]]:
    """Open a regular file as a stream of bytes, unpacked if it is gzipped. A failure raises CharlibError."""
    try:
        mode = Path(path).stat().st_mode
        # Inputs are read more than once, and a pipe would be empty the second time.
        if not stat.S_ISREG(mode):
            what = "a folder. Name a file" if stat.S_ISDIR(mode) else "a pipe or a device. Save it to a file first"
            raise CharlibError(f"this is {what}.", path)
        with Path(path).open("rb") as file:
            is_gzipped = file.peek(2)[:2] == _GZIP_MAGIC
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_gzipped else file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise CharlibError(f"the gzip data is damaged or cut short ({error}). Copy the file again.", path) from None
    except OSError as error:
        raise CharlibError(f"cannot read this file: {error.strerror}.", path) from None


@contextmanager
def opened_text(path: StrPath) -> Iterator[IO[str]]:
    """Open a file as a stream of text, for one that may be larger than memory.

    Bytes that cannot be decoded are replaced.
    """
    with opened(path) as file:
        encoding = _wide_encoding(file.read(8)) or "utf-8-sig"
        file.seek(0)
        yield io.TextIOWrapper(file, encoding, errors="replace")


def read_bytes(path: StrPath) -> bytes:
    """Return a file's contents, unpacked if it is gzipped. Raises CharlibError if it is unreadable or too large."""
    with opened(path) as file:
        size = Path(path).stat().st_size
        chunks = []
        total = 0
        while max(size, total) <= MOST_BYTES and (chunk := file.read(_CHUNK)):
            chunks.append(chunk)
            total += len(chunk)
            if total > max(MOST_PACKING * _packed_bytes_read(file), _PACKED_FREELY):
                raise CharlibError(
                    f"this unpacks to over {MOST_PACKING} times its size. If it should, unpack it.", path
                )
    if max(size, total) > MOST_BYTES:
        raise CharlibError(f"this file is over {MOST_BYTES >> 30} GB, which is the most that is read.", path)
    return b"".join(chunks)


def _packed_bytes_read(file: IO[bytes]) -> int:
    """How much of the file on disk has been read."""
    return (getattr(file, "fileobj", None) or file).tell()


def read_text(path: StrPath) -> str:
    """The file's text, with `\\n` line ends."""
    data = read_bytes(path)
    wide_encoding = _wide_encoding(data[:8])
    try:
        text = data.decode(wide_encoding or "utf-8")
    except UnicodeDecodeError:
        if wide_encoding:
            raise CharlibError(
                f"this is not whole {wide_encoding.upper()} text. Is it cut short, or binary?", path
            ) from None
        # Names are ASCII in every format that we read, so a code page can only change comments.
        text = data.replace(codecs.BOM_UTF8, b"").decode("latin-1")
    # Files that were joined have marks inside, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if (zero_at := text.find("\0")) >= 0:
        raise CharlibError("this is not a text file: it has a zero byte.", path, text.count("\n", 0, zero_at) + 1)
    return text


def read_json(path: StrPath) -> Any:
    """Return the value in a JSON file. Raises CharlibError, with the line, if it is not valid."""
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise CharlibError(f"this is not valid JSON: {error.msg}.", path, error.lineno) from None
    except (RecursionError, ValueError):
        raise CharlibError("a value is nested too deeply, or is too long a number.", path) from None


def _wide_encoding(head: bytes) -> str | None:
    """Return the UTF-16 or UTF-32 encoding of a file that starts with `head`, or None if it has neither.

    The clue is a byte-order mark, or the zero that UTF-16 puts beside each ASCII character.
    """
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, letters, zeros in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
        if zeros and all(9 <= letter < 127 for letter in letters) and not any(zeros):
            return encoding
    return None
