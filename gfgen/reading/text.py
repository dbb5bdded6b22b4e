"""A data file's bytes, and the text that they encode. Every format but a workbook starts from this text."""

from __future__ import annotations

import codecs
import os
import re
import sys
from contextlib import nullcontext
from pathlib import Path

from gfgen.errors import ModelError, TooLargeError
from gfgen.reading.limits import MEBIBYTE, MOST_BYTES

STANDARD_INPUT = Path("-")

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# The last resorts. Windows-1252 leaves five bytes undefined, and Latin-1 takes those too.
_WESTERN_ENCODINGS = ("cp1252", "latin-1")

# How many bytes are searched for the zeros of UTF-16.
_SAMPLE_BYTES = 200

# The handler "surrogateescape" turns a byte that is not UTF-8 into the character at this offset plus the byte.
_ESCAPE_OFFSET = 0xDC00
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")

_BYTE_ORDER_MARK = "\ufeff"

# The end-of-file mark of DOS, and the zeros with which some programs pad a file.
_PADDING = "\x1a\0"


def is_pipe(path: Path) -> bool:
    """Whether a file can be read only once, as standard input can."""
    return path == STANDARD_INPUT or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def bytes_of(path: Path, most: int = MOST_BYTES) -> bytes:
    """The whole of a file, within the limit. A pipe has no size, so one byte beyond the limit is asked for."""
    too_large = TooLargeError(f"the file is larger than the limit of {most // MEBIBYTE} MiB")
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb") as file:
            known_too_large = path.is_file() and path.stat().st_size > most
            data = b"" if known_too_large else file.read(most + 1)
    except OSError as error:
        raise ModelError(f"cannot read the file: {error.strerror or error}") from error
    except ValueError as error:  # The name holds a character that no path may.
        raise ModelError(f"cannot read the file: {error}") from error
    if known_too_large or len(data) > most:
        raise too_large
    return data


def decoded(data: bytes, notes: list[str], given_encoding: str | None = None) -> str:
    """The text in the first likely encoding that fits, with plain line ends. A doubtful choice is added to `notes`.

    given_encoding: the user's word, to which only a byte-order mark is preferred.
    """
    if given_encoding is not None and not data.startswith(codecs.BOM_UTF8) and not marked_encoding(data):
        data = _as_utf8(data, given_encoding)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_PADDING)
        if "\0" in text:  # The file is binary.
            break
        if encoding in _WESTERN_ENCODINGS:
            text = _as_utf8_with_stray_bytes(data) or text
            notes.append(
                "The text is not all UTF-8, and the rest was read as Windows-1252."
                " If names look wrong, give --encoding, such as cp1251 or shift_jis."
            )
        if "\r" in text:
            text = _with_plain_line_ends(text)
        return text
    advice = "save it as UTF-8" if given_encoding else "save it as UTF-8, or give --encoding"
    raise ModelError(f"the file is not text in an encoding that gfgen knows; {advice}")


def _with_plain_line_ends(text: str) -> str:
    """A plain replacement serves most files, and is several times quicker on a long one."""
    replaced = text.replace("\r\n", "\n")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in replaced else replaced


def _as_utf8(data: bytes, encoding: str) -> bytes:
    """The same text in UTF-8, with the byte-order mark that says so."""
    try:
        return data.decode(encoding).encode("utf-8-sig")
    except UnicodeError as error:
        line = data.count(b"\n", 0, error.start) + 1 if isinstance(error, UnicodeDecodeError) else 1
        raise ModelError(f"line {line} is not text in the encoding {encoding!r}") from None
    except (LookupError, ValueError, TypeError):
        raise ModelError(f"unknown encoding {encoding!r}; examples are cp1251, shift_jis and gbk") from None


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the data begin with the byte-order mark of one."""
    for mark, encoding in _ENCODING_BY_MARK.items():
        if data.startswith(mark):
            return encoding
    return None


def _likely_encodings(data: bytes) -> list[str]:
    """The encodings to try, in order."""
    wide_encoding = marked_encoding(data) or _unmarked_utf16(data)
    if wide_encoding:
        return [wide_encoding]
    return ["utf-8", *_WESTERN_ENCODINGS]


def _unmarked_utf16(data: bytes) -> str | None:
    """Tell UTF-16 by its zeros: every other byte of ASCII text is one. Half as many is taken to be enough."""
    sample = data[:_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) // 4:
        return None
    zeros_first = sample[0::2].count(0)
    zeros_second = sample[1::2].count(0)
    return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"


def _as_utf8_with_stray_bytes(data: bytes) -> str | None:
    """Read UTF-8 that holds a few bytes of Windows-1252, as after an edit in another program.

    None if most of the characters beyond ASCII are such bytes, for then the file is not UTF-8 at all.
    """
    text = data.decode("utf-8", "surrogateescape")
    stray_bytes = len(_ESCAPED_BYTE.findall(text))
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if 2 * stray_bytes > beyond_ascii:
        return None
    as_windows = {_ESCAPE_OFFSET + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return text.translate(as_windows).lstrip(_BYTE_ORDER_MARK)
