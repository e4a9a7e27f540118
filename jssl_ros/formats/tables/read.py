"""From a file of any kind to a table."""

import sys
import warnings
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import binary, delimited, excel, long_form, matlab
from jssl_ros.formats.tables.cells import NumberReader, Row
from jssl_ros.formats.tables.comments import Comments
from jssl_ros.formats.tables.labels import Grid, name_points
from jssl_ros.formats.tables.matrix_form import read_matrix, refuse_split_decimals
from jssl_ros.formats.tables.table import Table
from jssl_ros.formats.units import UNITS
from jssl_ros.limits import MAX_TABLE_BYTES, check_size
from jssl_ros.reading import PathLike, decode, detect_encoding, read_bytes, read_stream

_USUAL_DECIMAL = {",": ".", ";": ","}  # by delimiter
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as plain .xlsx or .csv",
    b"RIFF": "a recording: turn it into a table with jssl extract",
    b"fLaC": "a recording: turn it into a table with jssl extract",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: save the matrix as .npy or .csv",
}


def read_table(
    path: PathLike,
    unit: str | None = None,
    *,
    transpose: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read text, .xlsx, .npy or .mat, told apart by content. The path ``-`` is standard input.

    ``unit`` defaults to what the file states, or else seconds. ``decimal`` is ``","`` or ``"."``.
    ``sheet`` names a sheet of a workbook or a variable of a MATLAB file.
    """
    if unit is not None and unit not in UNITS:
        raise InputError(f'unknown unit "{unit}": choose from {", ".join(UNITS)}')
    piped = str(path) == "-"
    comments = Comments()
    try:
        if piped and sys.stdin is None:
            raise InputError("it is closed")
        if piped:
            data = read_stream(sys.stdin.buffer, MAX_TABLE_BYTES)
        else:
            data = read_bytes(path, MAX_TABLE_BYTES)
        grid = _read_grid(data, str(path), comments, encoding, decimal, sheet)
        return _table(grid.transposed() if transpose else grid, comments, unit)
    except InputError as error:
        raise InputError(f"{'standard input' if piped else path}: {error}") from None


def _read_grid(
    data: bytes,
    name: str,
    comments: Comments,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> Grid:
    if data.startswith(b"\x93NUMPY"):
        return binary.read_npy(data)
    if b"\0" in data[:128] and (data.startswith(b"MATLAB") or name.lower().endswith(".mat")):
        return matlab.read_mat(data, sheet)
    if data.startswith(b"PK\x03\x04"):
        rows = excel.read_xlsx(data, sheet)
        return _read_rows(rows, comments, NumberReader(decimal, "."), padded=True)
    for start, what in _UNREAD.items():
        if data.startswith(start):
            raise InputError(f"this is {what}")
    encoding = encoding or detect_encoding(data)
    rows, delimiter = delimited.split(decode(data, encoding))
    grid = _read_rows(rows, comments, NumberReader(decimal, _USUAL_DECIMAL.get(delimiter)))
    if delimiter == "," and not decimal:
        refuse_split_decimals(grid)
    labels = chain(grid.row_labels or (), grid.column_labels or ())
    if not encoding and (odd := next((label for label in labels if not label.isascii()), None)):
        warnings.warn(
            f'the file is not Unicode, so its encoding was guessed: if "{odd[:40]}" is misspelt, '
            "give --encoding",
            stacklevel=2,
        )
    return grid


def _read_rows(
    all_rows: Iterable[Row], comments: Comments, numbers: NumberReader, padded: bool = False
) -> Grid:
    rows = comments.remove(all_rows)
    head, cells = [], 0
    for row in islice(rows, 200):
        head.append(row)
        if (cells := cells + len(row.cells)) > 10_000:
            break
    if not head:
        raise InputError("the table is empty")
    if padded:  # a workbook does not store the empty cells that end a row
        width = max(len(row.cells) for row in head)
        head = [_pad(row, width) for row in head]
        rows = (_pad(row, width) for row in rows)
    if columns := long_form.recognise(head, comments.heading):
        return long_form.read_long(chain(head, rows), columns, numbers)
    return read_matrix(chain(head, rows), comments, numbers)


def _pad(row: Row, width: int) -> Row:
    return Row(row.number, row.cells + [""] * (width - len(row.cells)))


def _table(grid: Grid, comments: Comments, unit: str | None) -> Table:
    check_size(*grid.values.shape)
    if np.isnan(grid.values).all():
        raise InputError("nothing is measured: the table holds no numbers")
    sensors, sources, aliases = name_points(grid)
    if all(s.startswith("source") for s in sensors) and all(
        s.startswith("sensor") for s in sources
    ):
        warnings.warn("the rows are named as sources: check --transpose", stacklevel=2)
    if unit and comments.unit not in (None, unit):
        warnings.warn(
            f"the file states the unit {comments.unit}, but is read in {unit}", stacklevel=2
        )
    stddev = grid.stddev
    if stddev is not None:
        for row, column in np.argwhere(stddev < 0)[:1]:
            raise InputError(f"the stddev of {sensors[row]}, {sources[column]} is negative")
        given = ~np.isnan(stddev)
        stddev = np.where(given, stddev, np.median(stddev[given])) if given.any() else None
    measurements = Measurements(
        np.ascontiguousarray(grid.values),
        sensors,
        sources,
        stddev,
        comments.speed,
        comments.offsets,
    )
    return Table(measurements, unit or comments.unit or "s", aliases)
