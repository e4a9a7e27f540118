"""From a file of any kind to a table."""

from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import delimited, long_form, special
from jssl_ros.formats.tables.cells import NumberReader, Row
from jssl_ros.formats.tables.comments import Comments
from jssl_ros.formats.tables.labels import Grid, name_points
from jssl_ros.formats.tables.matrix_form import read_matrix, refuse_split_decimals
from jssl_ros.formats.tables.opening import Opened, naming, open_table
from jssl_ros.formats.tables.table import Table
from jssl_ros.formats.units import check_unit, choose_unit, stddev_factor
from jssl_ros.limits import check_size
from jssl_ros.reading import PathLike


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
    check_unit(unit)
    return table_of(open_table(path, encoding, sheet), unit, transpose, decimal)


def table_of(file: Opened, unit: str | None, transpose: bool, decimal: str | None) -> Table:
    """The table in a file that is already open."""
    comments = Comments()
    with naming(file.name):
        grid = read_grid(file, comments, decimal)
        return _table(grid.transposed() if transpose else grid, comments, unit)


def read_grid(file: Opened, comments: Comments, decimal: str | None = None) -> Grid:
    """The values and labels as they stand in the file."""
    if isinstance(file.content, Grid):
        return file.content
    if isinstance(file.content, list):
        return _read_rows(file.content, comments, NumberReader(decimal, "."), padded=True)
    rows, delimiter = delimited.split(file.content)
    grid = _read_rows(rows, comments, NumberReader(decimal, delimited.USUAL_DECIMAL.get(delimiter)))
    if delimiter == "," and not decimal:
        refuse_split_decimals(grid)
    labels = chain(grid.row_labels or (), grid.column_labels or ())
    file.warn_of_encoding(labels)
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
    grid = special.without_units(special.without_times(grid))
    special.refuse_stamps(grid.values)
    sensors, sources, aliases = name_points(grid)
    unit = choose_unit(unit, comments.unit or grid.unit) or "s"
    stddev = grid.stddev
    if stddev is not None:
        for row, column in np.argwhere(stddev < 0)[:1]:
            raise InputError(f"the stddev of {sensors[row]}, {sources[column]} is negative")
        stddev = stddev * stddev_factor(grid.stddev_unit, unit)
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
    if special.joins_own_points(grid):
        own = special.among_own_points(measurements, grid.row_labels or grid.column_labels)
        return Table(measurements, unit, aliases, own_points=own)
    special.warn_of_labels(sensors, sources)
    return Table(measurements, unit, aliases, grid.times)
