"""Tables with a row for each sensor."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.tables import layout
from jssl_ros.formats.tables.cells import NumberReader, Row, is_missing, quote
from jssl_ros.formats.tables.comments import Comments
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.limits import MAX_SENSORS, check_cells, check_size

_SUMMARY_WORDS = {"total", "sum", "mean", "average"}
_SPARE = 1000  # rows of titles and headers, beyond the limit on the matrix


def read_matrix(all_rows: Iterable[Row], comments: Comments, numbers: NumberReader) -> Grid:
    """Read the rows that are no comments."""
    rows = _collect(all_rows)
    numeric = layout.data_like(rows)
    margin = min(next(c for c, cell in enumerate(row.cells) if cell) for row in numeric)
    above, body = layout.find_body([Row(number, cells[margin:]) for number, cells in rows])
    header = layout.text_header(above, body) or layout.comment_header(comments.heading, body)
    if header:
        between = [row for row in above if row.number > header.number]
        body = [row for row in between if layout.is_name(row, body)] + body
    elif layout.starts_with_numeric_header(body):
        header, body = body[0], body[1:]
    width = _check_widths(body, header)
    headings = _headings(header, width)
    first = layout.label_columns(body, headings)
    named_in, columns = layout.sort_columns(body, headings, range(first, width), margin)
    labels = None
    if named_in is not None:
        body = _without_unnamed_gaps(body, named_in)
        labels = [row.cells[named_in] for row in body]
    check_size(*sorted((len(body), len(columns))))
    _refuse_summary(body, labels)
    if not labels:
        _warn_of_blank_rows(body, comments.blank)
    if margin and not header and not labels:
        warnings.warn("column 1 is empty and was skipped; write nan to keep it", stacklevel=2)

    def matrix(rows: Sequence[Row], shift: int) -> Floats:
        def place(index: int) -> str:
            row, column = divmod(index, len(columns))
            return f"row {rows[row].number}, column {columns[column] + shift + 1}"

        cells = [row.cells[column] for row in rows for column in columns]
        return numbers.read(cells, place).reshape(len(rows), len(columns))

    values = matrix(body, margin)
    stddev = matrix(_stddev_rows(comments.stddev, labels, width), 0) if comments.stddev else None
    names = headings and [headings[c] for c in columns]
    return Grid(values, labels, names, stddev, layout.stated_unit(above, header))


def _collect(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > MAX_SENSORS + _SPARE:
            raise InputError(f"the table is too large: the limit is {MAX_SENSORS:,} rows")
        check_cells(cells)
    return kept


def _check_widths(body: Sequence[Row], header: Row | None) -> int:
    """Give the number of columns, which every row must have."""
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    width = max(layout.used(row.cells) for row in body)
    width = max(width, min(layout.used(header.cells), usual) if header else 0)
    for number, cells in body:
        if layout.used(cells) > usual or len(cells) < min(width, usual):
            raise InputError(
                f"row {number} has {len(cells)} entries where the others have {usual}: "
                "write nan for one that is missing, and check for a decimal comma"
            )
    return width


def _headings(header: Row | None, width: int) -> list[str] | None:
    if header is None:
        return None
    if len(header.cells) == width - 1:  # R and printed tables have no corner
        return ["", *header.cells]
    if not width <= len(header.cells) or layout.used(header.cells) > width:
        raise InputError(
            f"row {header.number} names {len(header.cells)} columns, but the rows have {width}"
        )
    return header.cells[:width]


def _without_unnamed_gaps(body: list[Row], named_in: int) -> list[Row]:
    """Among named rows, one with neither a name nor a value is a rule or a row of units."""
    if not any(row.cells[named_in] for row in body):
        return body
    return [row for row in body if row.cells[named_in] or not all(map(is_missing, row.cells))]


def _refuse_summary(body: Sequence[Row], labels: Sequence[str] | None) -> None:
    if labels and labels[-1].lower().rstrip(":") in _SUMMARY_WORDS:
        raise InputError(f"row {body[-1].number}: remove the summary row {quote(labels[-1])}")


def _warn_of_blank_rows(body: Sequence[Row], blank: Sequence[int]) -> None:
    for number in [number for number in blank if body[0].number < number < body[-1].number][:1]:
        warnings.warn(
            f"row {number} is empty and was skipped; write nan there if it is a sensor",
            stacklevel=2,
        )


def _stddev_rows(given: Sequence[Row], labels: Sequence[str] | None, width: int) -> list[Row]:
    by_label = {row.cells[0]: row for row in given}
    if labels and len(labels) == len(given):  # in the same order, a sensor may have been renamed
        for label, row in zip(labels, given, strict=True):
            if label not in by_label and row.cells[0] not in labels:
                by_label[label] = row
    for label in labels or [""]:
        if label not in by_label or len(by_label[label].cells) < width:
            raise InputError(
                f'row {given[0].number}: there is no full "# stddev" row for {quote(label)}; '
                "give one for each sensor, or remove them all"
            )
    return [by_label[label] for label in labels or ()]


def refuse_split_decimals(grid: Grid) -> None:
    """Catch 0,25,1,75 in a comma-separated file, which would pass for four whole numbers."""
    values = grid.values
    if values.shape[1] < 4 or values.shape[1] % 2 or (values != np.round(values)).any():
        return
    if np.abs(values[:, ::2]).max() < 100 and np.median(values[:, 1::2]) > 10 * (
        np.median(np.abs(values[:, ::2])) + 1
    ):
        raise InputError(
            "commas seem to be both the decimal mark and the delimiter: "
            "save the table with semicolons or tabs"
        )
