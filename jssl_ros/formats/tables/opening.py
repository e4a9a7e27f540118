"""From a file of any kind to its text, its rows or its array."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from jssl_ros.errors import InputError
from jssl_ros.formats.tables import binary, excel, matlab
from jssl_ros.formats.tables.cells import Row
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.limits import MAX_TABLE_BYTES
from jssl_ros.reading import PathLike, decode, detect_encoding, read_bytes, read_stream

_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}[mK]")  # as a capture of a terminal has them
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as plain .xlsx or .csv",
    b"RIFF": "a recording: give it the name of one, such as take.wav",
    b"fLaC": "a recording: give it the name of one, such as take.flac",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: save the matrix as .npy or .csv",
    b"SQLite format 3": "a database: a bag's file must keep its name, ending in .db3",
    b"\x89MCAP": "a bag: its file must keep its name, ending in .mcap",
    b"#ROSBAG": "a bag: its file must keep its name, ending in .bag",
}


class Opened(NamedTuple):
    """What a file holds: text, the rows of a workbook, or an array."""

    name: str
    content: str | list[Row] | Grid
    guessed_encoding: bool = False

    def warn_of_encoding(self, ids: Iterable[str]) -> None:
        """Warn if one of these may have been decoded wrongly."""
        if self.guessed_encoding and (odd := next((n for n in ids if not n.isascii()), None)):
            warnings.warn(
                f'the file is not Unicode, so its encoding was guessed: if "{odd[:40]}" is '
                "misspelt, give --encoding",
                stacklevel=2,
            )


@contextmanager
def naming(name: str) -> Iterator[None]:
    """An ``InputError`` in the block gains the name of the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def open_table(path: PathLike, encoding: str | None = None, sheet: str | None = None) -> Opened:
    """Tell the kind of file by its content. The path ``-`` is standard input."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    with naming(name):
        if piped and sys.stdin is None:
            raise InputError("it is closed")
        if piped:
            data = read_stream(sys.stdin.buffer, MAX_TABLE_BYTES)
        else:
            data = read_bytes(path, MAX_TABLE_BYTES)
        if data.startswith(b"\x93NUMPY"):
            return Opened(name, binary.read_npy(data))
        if b"\0" in data[:128] and (data.startswith(b"MATLAB") or name.lower().endswith(".mat")):
            return Opened(name, matlab.read_mat(data, sheet))
        if data.startswith(b"PK\x03\x04"):
            return Opened(name, excel.read_xlsx(data, sheet))
        for start, what in _UNREAD.items():
            if data.startswith(start):
                raise InputError(f"this is {what}")
        encoding = encoding or detect_encoding(data)
        text = decode(data, encoding)
        return Opened(name, _COLOUR.sub("", text) if "\x1b" in text else text, not encoding)
