"""Tables with a row for each sensor: finding the title, the header and the names."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.tables.cells import (
    NumberReader,
    Row,
    holds_several_numbers,
    is_number,
    is_text,
    quote,
)
from jssl_ros.formats.tables.comments import Comments
from jssl_ros.formats.tables.labels import (
    SENSOR_WORDS,
    SOURCE_WORDS,
    Grid,
    counting,
    heading_word,
)
from jssl_ros.formats.tables.table import UNITS
from jssl_ros.limits import MAX_SENSORS, check_cells, check_size

_CORNER_WORDS = {*SENSOR_WORDS, *SOURCE_WORDS, "id", "name", "index", "label"}
_SUMMARY_WORDS = {"total", "sum", "mean", "average"}
_SPARE = 1000  # rows of titles and headers, beyond the limit on the matrix


def read_matrix(all_rows: Iterable[Row], comments: Comments, numbers: NumberReader) -> Grid:
    """Read the rows that are no comments."""
    rows = _collect(all_rows)
    margin = min(next(c for c, cell in enumerate(row.cells) if cell) for row in _data_like(rows))
    above, body = _find_body([Row(number, cells[margin:]) for number, cells in rows])
    header = _text_header(above, body) or _comment_header(comments.heading, body)
    if header:
        body = [row for row in above if row.number > header.number and _is_name(row, body)] + body
    elif _starts_with_numeric_header(body):
        header, body = body[0], body[1:]
    width = _check_widths(body, header)
    headings = _headings(header, width)
    first = _label_columns(body, headings)
    labels = [row.cells[first - 1] for row in body] if first else None
    columns = _value_columns(body, headings, range(first, width))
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
    return Grid(values, labels, headings and [headings[c] for c in columns], stddev)


def _collect(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        kept.append(row)
        cells += len(row.cells)
        if len(kept) > MAX_SENSORS + _SPARE:
            raise InputError(f"the table is too large: the limit is {MAX_SENSORS:,} rows")
        check_cells(cells)
    return kept


def _data_like(rows: Sequence[Row]) -> list[Row]:
    found = [row for row in rows if any(map(is_number, row.cells))]
    if found:
        return found
    for number, cells in rows[-1:]:
        column = len(cells) - 1 - next(c for c, cell in enumerate(reversed(cells)) if cell)
        NumberReader().read([cells[column]], lambda _: f"row {number}, column {column + 1}")  # noqa: B023
    raise InputError("nothing is measured: the table holds no numbers")


def _find_body(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Split off what stands above the first row of values, and drop the notes below the last."""
    rows = [row for row in rows if any(row.cells)]
    numeric = _data_like(rows)
    width = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)[0][0]
    named = 2 * sum(is_text(row.cells[0]) for row in numeric) > len(numeric)

    def holds_values(cells: list[str]) -> bool:
        filled = [cell for cell in cells[1:200] if cell]
        texts = sum(map(is_text, filled))
        if not is_text(cells[0]):
            return texts <= len(filled) / 2 and (len(cells) > 1 or width == 1)
        enough = len(filled) > 2 or (named and len(cells) >= width)
        return enough and 2 * len(cells) > width and texts < len(filled) / 2

    start = next((n for n, row in enumerate(rows) if holds_values(row.cells)), None)
    if start is None:
        start = rows.index(numeric[0])
    end = len(rows)
    while end > start + 1 and _is_footer(rows[end - 1].cells, named, width):
        end -= 1
    for number, cells in [*rows[:start], *rows[end:]]:
        if holds_several_numbers(cells[0], min(max(width - 1, 3), 20)):
            raise InputError(
                f"row {number} is not split like the others: check its delimiters and "
                "quotation marks, or start it with # if it is a comment"
            )
        if len(cells) == 2 and cells[1] == "*":
            raise InputError(f"row {number}: a common factor is not read; save with writematrix")
    return list(rows[:start]), list(rows[start:end])


def _is_footer(cells: list[str], named: bool, width: int) -> bool:
    if not is_text(cells[0]) or any(map(is_number, cells[1:])):
        return False
    return (
        (len(cells) == 1 or not named)
        if not any(cells[1:])
        else len(cells) != width and all(map(is_text, filter(None, cells)))
    )


def _used(cells: Sequence[str]) -> int:
    """The length without the empty cells at the end."""
    return next((c for c in range(len(cells), 0, -1) if cells[c - 1]), 0)


def _text_header(above: Sequence[Row], body: Sequence[Row]) -> Row | None:
    width = max(_used(row.cells) for row in body)
    longest = max(len(row.cells) for row in body)
    for row in reversed(above):
        filled = [cell for cell in row.cells if cell]
        if {cell.strip("[]()") for cell in row.cells[1:] if cell} <= set(UNITS) and width > 1:
            continue
        if width - 1 <= _used(row.cells) <= longest and 2 * len(filled) >= width:
            return row
    return None


def _comment_header(comment: Row | None, body: Sequence[Row]) -> Row | None:
    """NumPy writes its header as a comment. Prose is told from it by its spaces and its words."""
    if comment is None:
        return None
    cells = comment.cells
    if not cells[0] and len(cells) > len(body[0].cells):
        cells = cells[1:]
    like_ids = all(is_text(c) and re.fullmatch(r"\S*\d\S*|[A-Z]", c) for c in cells[1:])
    fits = len(cells) == len(body[0].cells) > 2
    return Row(comment.number, cells) if like_ids and fits else None


def _is_name(row: Row, body: Sequence[Row]) -> bool:
    """Whether a row between header and values is a sensor, perhaps one that heard nothing."""
    if {cell.strip("[]()") for cell in row.cells[1:]} & set(UNITS):
        return False
    if any(row.cells[1:]):
        return True
    dead = len(row.cells) >= len(body[0].cells) and is_text(body[0].cells[0])
    return dead and heading_word(row.cells[0]) not in _CORNER_WORDS


def _is_corner(cell: str) -> bool:
    """Whether a heading is that of a column of names, such as "Sensor ID" but not "mic_left"."""
    words = re.findall(r"[^\W_]+", cell[:80].lower())
    known = _CORNER_WORDS | {"no", "nr", "number"}
    return cell == "Unnamed: 0" or all(heading_word(word) in known for word in words)


def _starts_with_numeric_header(body: Sequence[Row]) -> bool:
    if len(body) < 2:
        return False
    top = body[0].cells[: _used(body[0].cells)]
    corner, rest = top[0], top[1:]
    side = [row.cells[0] for row in body[1:]]
    if len(top) > 2 and (_counts_up(top) or (_counts_up(rest) and not is_number(corner))):
        return True
    if is_text(corner) and _is_corner(corner):
        return True
    if not corner and all(rest) and (all(map(is_text, side)) or _counts_up(side)):
        return True
    if len(top) > 2 and _counts_up(rest) and _counts_up(side):
        return True
    others = [cell for row in body[1:20] for cell in row.cells[1:20]]
    return _are_numeric_ids(rest if not is_number(corner) else top, others, f"row {body[0].number}")


def _counts_up(labels: Sequence[str]) -> bool:
    return len(labels) > 1 and counting(labels) == list(range(len(labels)))


def _are_numeric_ids(cells: Sequence[str], others: Sequence[str], where: str) -> bool:
    """Distinct whole numbers, among values that are not whole, are names."""
    if len(cells) < 4 or len(set(cells)) < len(cells) or not all(map(str.isdigit, cells)):
        return False
    values = [cell for cell in others if is_number(cell) and cell != "0"]
    fractions = sum(bool(re.search(r"[.,]\d*[1-9]|[eE]-", cell)) for cell in values)
    grouped = all(re.fullmatch(r"\d{1,3}([.,]\d{3})?", cell) for cell in values)
    if fractions < 0.8 * len(values) or not values or (grouped and len(min(cells, key=len)) == 3):
        return False
    warnings.warn(f"{where} holds only whole numbers, and was read as ids", stacklevel=2)
    return True


def _check_widths(body: Sequence[Row], header: Row | None) -> int:
    """Give the number of columns, which every row must have."""
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    width = max(_used(row.cells) for row in body)
    width = max(width, min(_used(header.cells), usual) if header else 0)
    for number, cells in body:
        if _used(cells) > usual or len(cells) < min(width, usual):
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
    if not width <= len(header.cells) or _used(header.cells) > width:
        raise InputError(
            f"row {header.number} names {len(header.cells)} columns, but the rows have {width}"
        )
    return header.cells[:width]


def _label_columns(body: Sequence[Row], headings: Sequence[str] | None) -> int:
    """How many columns stand before the values: none, names, or an index and then names."""

    def names(column: int) -> bool:
        cells = [row.cells[column] for row in body if len(row.cells) > column]
        return sum(map(is_text, cells)) > sum(map(is_number, cells))

    side = [row.cells[0] for row in body]
    if names(0):
        return 1
    others = [cell for row in body[:20] for cell in row.cells[1:20]]
    if (
        (headings and _is_corner(headings[0]) and all(side))
        or (len(side) > 2 and _counts_up(side))
        or _are_numeric_ids(side, others, "the first column")
    ):
        return 2 if names(1) else 1
    return 0


def _value_columns(body: Sequence[Row], headings: Sequence[str] | None, span: range) -> list[int]:
    """Without a heading, an empty column is spacing if the other columns have one."""
    if headings is None:
        return list(span)
    return [c for c in span if headings[c] or any(row.cells[c] for row in body)]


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
