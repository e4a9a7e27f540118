"""Comment rows, and what some of them state about the table."""

import re
import warnings
from collections.abc import Iterable, Iterator

from jssl_ros.errors import InputError
from jssl_ros.formats.tables.cells import Row, is_missing, is_number, is_text, quote
from jssl_ros.formats.units import unit_named
from jssl_ros.limits import MAX_SENSORS, check_cells
from jssl_ros.rig import OFFSET_MODELS

STDDEV = "# stddev of "
MARKS = ("#", "%", "//")

_SETTING = re.compile(r"[#%]\s*(unit|offsets|speed)s?\s*[:=]\s*(\S+?)(?: ?m/s)?", re.IGNORECASE)
_RULE = re.compile(r":?-{3}[-:+]*|={3,}")  # under a header, as in Markdown
_NUMBERED = re.compile(r"#\d+")


class Comments:
    """Takes the comments and the empty rows out of a table as it is read."""

    def __init__(self) -> None:
        self.unit: str | None = None
        self.offsets: str | None = None
        self.speed: float | None = None
        self.stddev: list[Row] = []
        self.heading: Row | None = None  # the last comment above the table: NumPy's header
        self.blank: list[int] = []  # rows of delimiters alone
        self._stddev_cells = 0
        self._ignored: set[str] = set()

    def remove(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Give the other rows."""
        started, width = False, 0
        for row in rows:
            first = row.cells[0]
            if not any(row.cells):
                if len(row.cells) > 1 and len(self.blank) < MAX_SENSORS:
                    self.blank.append(row.number)
            elif first.startswith("```") or _is_rule(row):
                continue
            elif not first.startswith(MARKS) or _only_looks_like_one(row, width):
                started = True
                width = len(row.cells) if is_text(first) or not first else 0
                yield row
            elif not self._take(row) and not started:
                cells = [first.lstrip("#%/ "), *row.cells[1:]]
                self.heading = Row(row.number, cells)

    def _take(self, row: Row) -> bool:
        if row.cells[0].startswith(STDDEV):
            self._stddev_cells += len(row.cells) + 2  # a row costs as much as a few cells
            check_cells(self._stddev_cells)
            self.stddev.append(Row(row.number, [row.cells[0][len(STDDEV) :], *row.cells[1:]]))
            return True
        setting = _SETTING.fullmatch(" ".join(row.cells[:8]).strip()[:200])
        if not setting:
            return False
        key, value = setting[1].lower(), setting[2].lower()
        if key == "unit" and unit_named(value):
            self.unit = unit_named(value)
        elif key == "offsets" and value in OFFSET_MODELS:
            self.offsets = value
        elif key == "speed" and re.fullmatch(r"\d{1,12}([.,]\d+)?", value):
            self.speed = float(value.replace(",", "."))
            if self.speed < 1e-3:
                raise InputError(f"row {row.number}: speed must be positive, in m/s")
        elif key not in self._ignored:
            self._ignored.add(key)
            warnings.warn(
                f"row {row.number}: the unknown {key} {quote(value)} is ignored", stacklevel=2
            )
        return True


def is_marked_id(cell: str) -> bool:
    """Whether a cell that starts like a comment may be a name, as in ``#A3``."""
    name = cell.lstrip("#%/")
    return bool(name) and not name[0].isspace() and (is_text(name) or name.isdigit())


def _is_rule(row: Row) -> bool:
    return all(map(_RULE.fullmatch, filter(None, row.cells)))


def _only_looks_like_one(row: Row, width: int) -> bool:
    """Excel's #N/A, its errors such as #DIV/0!, and a row named #3 or #A3.

    ``width`` is that of the row before, if that has a name. A mark and a space make a comment.
    """
    first, rest = row.cells[0], row.cells[1:]
    if is_missing(first):
        return True
    if is_marked_id(first) and any(map(is_number, rest)):
        values = len(rest) > 1 and not any(map(is_text, rest))
        if len(row.cells) == width or (not width and values):
            return True
    marked = _NUMBERED.fullmatch(first) or re.fullmatch(r"#[A-Z/0]{3,12}[!?]|#{3,}", first)
    return bool(marked) and any(rest) and not any(map(is_text, rest))
