"""The bytes and the text of a file that a user names, for rig files and tables alike."""

import codecs
import os
import re
from typing import BinaryIO

from jssl_ros.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Read a whole file of at most ``limit`` bytes."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            _check_length(size := os.fstat(file.fileno()).st_size, limit)
            return file.read(size) + read_stream(file, limit - size)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_stream(stream: BinaryIO, limit: int) -> bytes:
    """Read to the end of a stream, which may be endless, or refuse it after ``limit`` bytes."""
    blocks, length = [], 0
    while block := stream.read(2**20):
        length += len(block)
        _check_length(length, limit)
        blocks.append(block)
    return b"".join(blocks)


def _check_length(length: int, limit: int) -> None:
    if length > limit:
        raise InputError(f"the file is too large: the limit is {limit // 2**20} MiB")


def detect_encoding(data: bytes) -> str | None:
    """Name the Unicode encoding of ``data``. None means some code page, which nothing marks."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:1000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:  # digits and Latin letters have a zero high byte
            return encoding
    try:
        data.isascii() or data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _decode_unmarked(data: bytes) -> str:
    """As UTF-8 with a stray byte, if most of what is not ASCII is valid, or else as Western."""
    text = data.decode("utf-8", "replace")
    not_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text if 2 * text.count("\ufffd") <= not_ascii else data.decode("cp1252", "replace")


def decode(data: bytes, encoding: str | None) -> str:
    """Turn ``data`` into text with plain line feeds. The default is the Western code page."""
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
    except LookupError:
        raise InputError(f'unknown encoding "{encoding}": try cp1250, cp1251 or cp932') from None
    except UnicodeError as error:
        raise InputError(f"this is not {encoding} text, or it is cut off ({error})") from None
    text = text.rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if "\x00" in text:  # a few come from noise on a serial line, or from a cut in the power
        runs = len(re.findall("[\x00-\x08]+", text[:100_000]))
        if runs > min(len(text), 100_000) / 500:
            raise InputError("this is not a text file")
        text = re.sub("\x00+", "\ufffd", text)
    text = text.replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
