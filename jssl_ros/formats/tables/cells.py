"""What the text in one cell means."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError

_MISSING = {
    *("", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "<na>", "null", "none", "missing", "?"),
    *("-", "--", "\N{EN DASH}", "\N{EM DASH}", "\N{MINUS SIGN}"),
    *("#n/a", "#nv", "#n/d", "#n/b", "#\u043d/\u0434"),  # Excel's NA() in several languages
}
_INFINITE = {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'\u2019\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a fraction, or thousands
_WHOLE = re.compile(r"\d{1,18}(?:[.,]0{1,2}|\.0{4,})?")
_SCIENTIFIC = re.compile(r"\d\.\d{4,20}e\+0\d")  # as numpy.savetxt writes even a label
_LONGEST = 400  # characters in a number
_LARGEST = 1e100  # squares of these are still finite
_MARK_NAMES = {".": "point", ",": "comma"}


class Row(NamedTuple):
    """The trimmed cells of one row, and its number in the file, counted from 1."""

    number: int
    cells: list[str]


def is_missing(cell: str) -> bool:
    """Whether the cell says "not measured"."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number in some locale."""
    if len(cell) > _LONGEST:
        return False
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell)) or cell.lower() in _INFINITE


def is_text(cell: str) -> bool:
    """Whether the cell can only be a name, or a mistake."""
    return not is_number(cell) and not is_missing(cell)


def holds_several_numbers(text: str, count: int = 4) -> bool:
    """Whether this is mostly a row of values that was not split."""
    words = re.findall(r'[^\s,;|"]+', text[:2000])
    return sum(map(is_number, words)) >= max(count, len(words) / 2)


def whole_number(cell: str) -> int | None:
    """The value of a cell such as ``3`` or ``3.0``, which may be a label."""
    if _SCIENTIFIC.fullmatch(cell) and float(cell).is_integer():
        return int(float(cell))
    return int(re.split("[.,]", cell)[0]) if _WHOLE.fullmatch(cell) else None


def quote(cell: str) -> str:
    """A cell as a message shows it."""
    return f'"{cell[:40]}..."' if len(cell) > 40 else f'"{cell}"'


class NumberReader(NamedTuple):
    """Reads cells as numbers.

    ``decimal`` is the mark that the user named. ``usual`` is the one that files of this kind
    have, for cells such as 1,234 where no other cell settles it.
    """

    decimal: str | None = None
    usual: str | None = None

    def read(self, cells: Sequence[str], place: Callable[[int], str]) -> Floats:
        """Give one value a cell, NaN where missing. ``place`` names a cell for a message."""
        joined = "".join(cells)
        left: Sequence[int]
        plain = "," not in joined and "_" not in joined and self.decimal != ","
        if plain and (self.decimal or self.usual == "." or not _may_group_by_points(cells)):
            values = np.fromiter(map(_float_or_inf, cells), float, len(cells))
            left, mark = np.flatnonzero(np.isinf(values)).tolist(), "."
        else:
            values = np.empty(len(cells))
            left, mark = range(len(cells)), self.decimal or self.find_mark(cells, place)
        for index in left:
            value = number_in(cells[index], mark)
            if value is None:
                raise InputError(f"{place(index)}: {_fault(cells[index])}")
            values[index] = value
        return drop_infinite(values, place)

    def find_mark(self, cells: Sequence[str], place: Callable[[int], str]) -> str:
        """The mark that is decimal in cells such as 1,234, judged by the other cells."""
        doubtful: dict[str, int] = {}
        shown, grouping = set(), set()
        for index, cell in enumerate(cells):
            if _EITHER.fullmatch(cell):
                doubtful.setdefault(cell[-4], index)
            elif _PLAIN.fullmatch(cell):
                shown.add("," if "," in cell else "." if "." in cell else "")
            elif grouped := _GROUPED.fullmatch(cell[:_LONGEST]):
                grouping.add(grouped[1])
        marks = set()
        for mark, index in doubtful.items():
            other = "," if mark == "." else "."
            if mark in grouping and mark not in shown:
                marks.add(other)
            elif mark in shown or (mark == self.usual and other not in shown):
                marks.add(mark)
            else:
                marks.add("")
            if "" in marks or len(marks) > 1:
                raise InputError(
                    f"{place(index)}: in {quote(cells[index])} the {_MARK_NAMES[mark]} may be "
                    "decimal or separate thousands: give --decimal comma or --decimal point"
                )
        return marks.pop() if marks else "."


def drop_infinite(values: Floats, place: Callable[[int], str]) -> Floats:
    """Turn infinities, which drivers write for "out of range", into NaN, with a warning."""
    infinite = np.abs(values) > _LARGEST
    if infinite.any():
        warnings.warn(
            f"{infinite.sum()} infinite entries count as not measured; "
            f"the first is in {place(int(infinite.argmax()))}",
            stacklevel=2,
        )
    return np.where(infinite | np.isnan(values), np.nan, values)  # a signalling NaN becomes quiet


def _may_group_by_points(cells: Sequence[str]) -> bool:
    """Whether this looks like 987 beside 1.234, as millimetres are shown in much of Europe."""
    return all(_GROUPED.fullmatch(cell) for cell in cells if "." in cell) and any(
        len(cell) == 3 and cell.isdigit() for cell in cells
    )


def _float_or_inf(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.inf


def number_in(cell: str, mark: str) -> float | None:
    """NaN for a missing value, and None for what is no number."""
    if is_missing(cell):
        return math.nan
    cell = cell.replace("\N{MINUS SIGN}", "-").lower()
    if cell in _INFINITE:
        return math.inf
    if len(cell) > _LONGEST:
        return None
    grouped = _GROUPED.fullmatch(cell)
    if grouped and not (grouped[1] == mark and _EITHER.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    return float(cell.replace(",", ".").replace("d", "e")) if _PLAIN.fullmatch(cell) else None


def _fault(cell: str) -> str:
    hint = ""
    if re.fullmatch(r"-?[\d.,]{1,30}\s?[mcuµn]?[ms]", cell):
        hint = " (leave the unit out, and give --unit)"
    elif re.match(r"\d{4}-\d\d-\d\d|\d\d?[-./ ]+[A-Z][a-z]{2}", cell):
        hint = " (a spreadsheet may have turned it into a date)"
    return f"{quote(cell)} is not a number{hint}"
