"""Reads a user's text file, however their editor or spreadsheet saved it."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

MOST_BYTES = 1 << 30
MOST_STREAMED, MOST_PIPED = 1 << 33, 1 << 29  # bytes
_BLOCK = 1 << 22
_SPARE_LINES = 1000  # for a title, a header and a few empty rows

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive, such as an .xlsx workbook or an .npz file",
    b"\xd0\xcf\x11\xe0": "an Office document, such as an .xls workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
}


def read_text(path: str | os.PathLike[str], *, most_bytes: int = MOST_BYTES) -> str:
    """A file's text, with no byte-order mark and with "\\n" for every newline.

    The encoding is the one that a byte-order mark names. Without a mark it is UTF-16 if the zero
    bytes say so, else UTF-8, else Windows-1252. Any fault is a ValueError that names the file.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"expected the path of a file to read; got {type(path).__name__}")
    name = os.fspath(path)
    text = _decode(b"".join(_blocks(name, most_bytes)), name).lstrip("\ufeff")
    if "\0" in text:
        raise ValueError(f"{name} is not a text file: it has a zero byte")
    # Old DOS programs end a file with Ctrl-Z.
    return text.removesuffix("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def open_text(name: str, most_rows: int | None = None) -> Iterator[TextIO]:
    """A file to be read in parts, in the encoding that `read_text` would find."""
    if not os.path.isfile(name) or (os.path.getsize(name) <= _BLOCK and not _is_packed(name)):
        # A pipe can be read only once.
        yield io.TextIOWrapper(io.BytesIO(read_text(name, most_bytes=MOST_PIPED).encode()), encoding="utf-8")
        return
    encoding = _scanned(name, most_rows)
    errors = "replace" if encoding == "cp1252" else "strict"
    with _opened(name) as raw:
        try:
            yield io.TextIOWrapper(raw, "utf-8-sig" if encoding == "utf-8" else encoding, errors)
        except UnicodeDecodeError as error:
            raise ValueError(f"{name} is damaged or not text: {error.reason}") from None


def _is_packed(name: str) -> bool:
    with _opened(name) as file:
        return isinstance(file, gzip.GzipFile)


def _scanned(name: str, most_rows: int | None) -> str:
    """A file's encoding, once its size is known to be within the limits."""
    encoding, decoder, lines = None, codecs.getincrementaldecoder("utf-8")(), 0
    for data in _blocks(name, MOST_STREAMED):
        encoding = encoding or _declared(data, name) or "utf-8"
        lines += data.count(b"\n")
        if most_rows is not None and lines > most_rows + _SPARE_LINES:
            raise ValueError(f"{name} is too large: the limit is {most_rows:,} rows")
        if encoding == "utf-8":
            try:
                decoder.decode(data)
            except UnicodeDecodeError:
                encoding = "cp1252"
    return encoding or "utf-8"


@contextmanager
def _opened(name: str) -> Iterator[Any]:
    """A file's bytes, unpacked if gzip has packed them."""
    try:
        with open(name, "rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
    except FileNotFoundError:
        raise ValueError(f"cannot read {name}: there is no such file") from None
    except IsADirectoryError:
        raise ValueError(f"cannot read {name}: it is a folder") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ValueError(f"cannot read {name}: it is a gzip archive, but damaged or cut short") from None
    except OSError as error:
        raise ValueError(f"cannot read {name}: {error.strerror}") from None


def _blocks(name: str, most_bytes: int) -> Iterator[bytes]:
    with _opened(name) as file:
        size, held = os.fstat(file.fileno()).st_size, 0
        # A pipe or an archive has no size to ask for, so the count goes on while reading.
        while max(size, held) <= most_bytes and (data := file.read(_BLOCK)):
            yield data
            held += len(data)
    if max(size, held) > most_bytes:
        raise ValueError(f"{name} is too large: the limit is {most_bytes:,} bytes")


def _declared(data: bytes, name: str) -> str | None:
    """The encoding that a file's start shows, if it does."""
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise ValueError(f"{name} is not a text file: it is {kind}")
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), _unmarked_utf16(data))


def _decode(data: bytes, name: str) -> str:
    encoding = _declared(data, name)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None and encoding != "utf-8":
            raise ValueError(
                f"{name} is damaged or not text: it begins like {encoding.upper()}, "
                f"but byte {error.start:,} does not fit that"
            ) from None
    # The five bytes that Windows-1252 leaves out can only belong to a name or a comment.
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters have a zero for one of their two bytes, always on the same side."""
    even, odd = data[0:8192:2].count(0), data[1:8192:2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), min(len(data), 8192) // 16):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def first_line(path: str | os.PathLike[str]) -> str:
    """Its start, if it is a plain file. Reading a pipe would use it up."""
    if not os.path.isfile(path):
        return ""
    with open(path, "rb") as file:
        return file.readline(1 << 16).decode("utf-8-sig", errors="replace")
