"""Telling the title, the header, the names and the notes of a matrix from its values."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

from jssl_ros.errors import InputError
from jssl_ros.formats.headings import SENSOR_WORDS, SOURCE_WORDS, split_unit
from jssl_ros.formats.tables.cells import (
    NumberReader,
    Row,
    holds_several_numbers,
    is_missing,
    is_number,
    is_text,
    whole_number,
)
from jssl_ros.formats.tables.labels import counting, heading_word
from jssl_ros.formats.units import UNITS, unit_named

_CORNER_WORDS = {*SENSOR_WORDS, *SOURCE_WORDS, "id", "name", "index", "label"}
_REMARK_WORDS = {"note", "remark", "comment"}


def data_like(rows: Sequence[Row]) -> list[Row]:
    """The rows that hold a number, of which there must be one."""
    found = [row for row in rows if any(map(is_number, row.cells))]
    if found:
        return found
    for number, cells in rows[1:][-1:]:
        column = len(cells) - 1 - next(c for c, cell in enumerate(reversed(cells)) if cell)
        NumberReader().read([cells[column]], lambda _: f"row {number}, column {column + 1}")  # noqa: B023
    raise InputError("nothing is measured: the table holds no numbers")


def find_body(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Split off what stands above the first row of values, and drop the notes below the last."""
    rows = [row for row in rows if any(row.cells)]
    numeric = data_like(rows)
    width = Counter(len(row.cells) for row in reversed(numeric)).most_common(1)[0][0]
    named = 2 * sum(is_text(row.cells[0]) for row in numeric) > len(numeric)
    named |= heading_word(rows[0].cells[0]) in _CORNER_WORDS and len(rows[0].cells) == width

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


def used(cells: Sequence[str]) -> int:
    """The length without the empty cells at the end."""
    return next((c for c in range(len(cells), 0, -1) if cells[c - 1]), 0)


def text_header(above: Sequence[Row], body: Sequence[Row]) -> Row | None:
    """The last row above the values that is about as wide as they are, and is not their units."""
    width = max(used(row.cells) for row in body)
    longest = max(len(row.cells) for row in body)
    for row in reversed(above):
        filled = [cell for cell in row.cells if cell]
        if {cell.strip("[]()") for cell in row.cells[1:] if cell} <= set(UNITS) and width > 1:
            continue
        if row is not above[0] and width > 1 and all(map(is_missing, row.cells[1:])):
            continue  # a sensor that heard nothing
        if width - 1 <= used(row.cells) <= longest and 2 * len(filled) >= width:
            if len(row.cells) >= width or label_columns(body, None):
                return row
            warnings.warn(
                f"row {row.number} is too short to name the {width} columns, and was skipped",
                stacklevel=2,
            )
    return None


def stated_unit(above: Sequence[Row], header: Row | None) -> str | None:
    """The unit in a row of units, in the header's corner, or in brackets in a title."""
    for row in reversed(above):
        filled = [cell for cell in row.cells if cell]
        units = {unit_named(cell) for cell in row.cells[1:] if cell}
        if len(units) == 1 and None not in units and len(filled) > 2:
            return units.pop()
        titled = len(filled) == 1 and re.search(r"[\])]$| in \w+$", filled[0])
        if (row is header or titled) and (unit := split_unit(filled[0])[1]):
            return unit
    return None


def comment_header(comment: Row | None, body: Sequence[Row]) -> Row | None:
    """NumPy writes its header as a comment. Prose is told from it by its spaces and its words."""
    if comment is None:
        return None
    cells = comment.cells
    if not cells[0] and len(cells) > len(body[0].cells):
        cells = cells[1:]
    like_ids = all(is_text(c) and re.fullmatch(r"\S*\d\S*|[A-Z]", c) for c in cells[1:])
    fits = len(cells) == len(body[0].cells) > 2
    return Row(comment.number, cells) if like_ids and fits else None


def is_name(row: Row, body: Sequence[Row]) -> bool:
    """Whether a row between header and values is a sensor, perhaps one that heard nothing."""
    if {cell.strip("[]()") for cell in row.cells[1:]} & set(UNITS):
        return False
    if any(row.cells[1:]):
        return True
    dead = len(row.cells) >= len(body[0].cells) and is_text(body[0].cells[0])
    return dead and heading_word(row.cells[0]) not in _CORNER_WORDS


def _is_corner(cell: str) -> bool:
    """Whether a heading is that of a column of names, such as "Sensor ID" but not "mic_left"."""
    words = re.findall(r"[^\W_]+", split_unit(cell)[0][:80].lower())
    known = _CORNER_WORDS | {"no", "nr", "number"}
    return cell == "Unnamed: 0" or all(heading_word(word) in known for word in words)


def starts_with_numeric_header(body: Sequence[Row]) -> bool:
    """Whether the first row of numbers names the columns, as pandas numbers them."""
    if len(body) < 2:
        return False
    top = body[0].cells[: used(body[0].cells)]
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
    if not corner and _consecutive(rest):
        return True
    others = [cell for row in body[1:20] for cell in row.cells[1:20]]
    return _are_numeric_ids(rest if not is_number(corner) else top, others, f"row {body[0].number}")


def _counts_up(labels: Sequence[str]) -> bool:
    return len(labels) > 1 and counting(labels) == list(range(len(labels)))


def _consecutive(labels: Sequence[str]) -> bool:
    """Such as 201, 202, 203."""
    numbers = [whole_number(label) for label in labels]
    first = numbers[0] if len(numbers) > 2 else None
    return first is not None and numbers == list(range(first, first + len(numbers)))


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


def label_columns(body: Sequence[Row], headings: Sequence[str] | None) -> int:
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
        or (len(side) > 7 and _consecutive(side))
        or _are_numeric_ids(side, others, "the first column")
    ):
        return 2 if names(1) else 1
    return 0


def sort_columns(
    body: Sequence[Row], headings: Sequence[str] | None, span: range, margin: int
) -> tuple[int | None, list[int]]:
    """The column of names, which is the one before ``span`` if any, and those of values.

    Without a heading, an empty column is spacing if the other columns have one.
    """
    columns = [c for c in span if not headings or headings[c] or any(r.cells[c] for r in body)]
    wordy = [c for c in columns if _holds_words(body, c, headings[c] if headings else "")]
    if 2 * len(wordy) >= len(columns):
        wordy = []  # so they are reported as entries that are no numbers
    columns = sorted(set(columns) - set(wordy))
    named_in = span.start - 1 if span.start else None
    for column in wordy:
        distinct = len({row.cells[column] for row in body} - {""}) == len(body)
        if named_in is None and distinct and (not headings or _is_corner(headings[column])):
            named_in = column
        else:
            warnings.warn(f"column {column + margin + 1} holds words: skipped", stacklevel=2)
    return named_in, columns


def _holds_words(body: Sequence[Row], column: int, heading: str) -> bool:
    """Whether a column has names or remarks, and nothing that was meant as a number."""
    count = 0
    for row in body:
        if not is_missing(cell := row.cells[column]):
            if not cell[0].isalpha() or is_number(cell):
                return False
            count += 1
    return count > (heading_word(heading) not in _REMARK_WORDS)
