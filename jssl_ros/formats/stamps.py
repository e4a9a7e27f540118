"""Times as people log them, turned into seconds."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.formats.units import TIMES

_DAY = 86400.0
_CLOCK = r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d{1,12}))?)?(?: ?([AP])M)?"
_DATE = r"(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4})"
_ZONE = r"(?: ?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?))?"
_STAMP = re.compile(rf"\[?(?:{_DATE}(?:[T _]|, |(?=\]?$)))?(?:{_CLOCK}{_ZONE})?\]?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"\b({'|'.join(_MONTHS)})[a-z]{{0,6}}\b(?=.*\d:\d)", re.IGNORECASE)
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)[T_-]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?)")
_MINUTES = re.compile(r"\d\d:\d\d[.,]\d+")  # as a spreadsheet shows a time with a fraction
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:?\d\d)?")


def is_date(cell: str) -> bool:
    """Whether the cell holds a date, a time of day, or both."""
    return 5 <= len(cell) <= 48 and _STAMP.fullmatch(_in_digits(cell)) is not None


def _in_digits(cell: str) -> str:
    """Spell a month's name, a date without marks, and minutes without hours, in the usual way."""
    if found := _NAMED_MONTH.search(cell):
        month = _MONTHS.index(found[1].lower()) + 1
        clock = re.search(_CLOCK, cell, re.IGNORECASE)
        numbers = re.findall(r"\d+", cell.replace(clock[0], " ") if clock else cell)
        if len(numbers) == 2:
            year, day = numbers if len(numbers[0]) > 2 else numbers[::-1]
            return f"{('20' + year)[-4:]}-{month}-{day} {clock[0] if clock else ''}"
    if found := _COMPACT.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}".format(*found.groups())
    return "0:" + cell if _MINUTES.fullmatch(cell) else cell


def day_comes_first(cells: Sequence[str]) -> bool:
    """For dates such as 03/04/2025: the reading that makes the log shorter, or else the usual."""
    spans = []
    for day_first in (False, True):
        seconds = read_dates(cells, day_first)
        read = seconds[np.isfinite(seconds)]
        spans.append((-len(read), np.ptp(read) if len(read) else 0))
    return spans[1] < spans[0] if spans[0] != spans[1] else "/" not in cells[0]


def read_dates(cells: Sequence[str], day_first: bool = True) -> Floats:
    """Unix seconds, taking UTC where no zone is given; seconds of the day where no date is."""
    if cells and (first := _ISO.fullmatch(cells[0].strip())):
        zone = first[2] or ""
        plain = [cell.rstrip().removesuffix(zone) for cell in cells] if zone else cells
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")  # NumPy's, of another zone
                stamps = np.array(plain, "datetime64[us]")
        except (ValueError, Warning):
            pass
        else:
            seconds = stamps.astype(np.int64) / 1e6 + _date(f"1970-01-01T00:00{zone}", True)
            whole = np.fromiter(map(len, plain), int, len(plain)) >= 19
            return np.where(whole & ~np.isnat(stamps), seconds, np.nan)
    return np.array([_date(cell.strip(), day_first) for cell in cells], float)


def _date(cell: str, day_first: bool) -> float:
    found = _STAMP.fullmatch(cell[:49]) or _STAMP.fullmatch(_in_digits(cell[:49]))
    if not found or not (found[1] or found[4]):
        return np.nan
    a, b, c, hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = found.groups()
    seconds = 0.0
    if a:
        year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if day_first else (c, a, b)
        try:
            date = np.datetime64(
                f"{year:0>2}".rjust(3, "0").rjust(4, "2") + f"-{month:0>2}-{day:0>2}"
            )
        except ValueError:
            return np.nan
        seconds = _DAY * int(date.astype(int))
    if hour:
        hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
        seconds += 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{fraction or 0}")
    if sign:
        seconds -= int(sign + "1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return seconds


def past_midnight(seconds: Floats) -> Floats:
    """Let times of day run on into the next day, and minutes into the next hour."""
    known = np.isfinite(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    result = seconds.copy()
    period = 3600 if 3540 < seconds[known].max(initial=0) < 3600 else _DAY
    result[known] += period * np.cumsum((steps < -period / 2) * 1 - (steps > period / 2))
    return result


def unix_unit(values: Floats) -> str | None:
    """The unit in which these are Unix times of this century, if there is one."""
    known = values[:: len(values) // 1000 + 1]
    known = known[np.isfinite(known)]
    middle = np.median(known) if known.size else 0
    return next((unit for unit, size in TIMES.items() if 9e8 < middle * size < 4.2e9), None)


def time_unit(values: Floats, interval: float) -> str:
    """The unit of times that state none. ``interval`` is the usual step between two rounds.

    Fractions are seconds, unless they are Unix times. Whole numbers take the one unit that puts
    the rounds between 5 ms and 5 s apart.
    """
    unit = unix_unit(values)
    if unit and interval * TIMES[unit] < 3600:
        return unit
    first = values[:100_000]
    if (first != np.round(first))[np.isfinite(first)].any():
        return "s"
    return next((unit for unit, size in TIMES.items() if interval * size < 5), "ns")


def in_seconds(values: Floats, unit: str | None) -> Floats:
    """The times of a few sounds: in the stated unit, as Unix times, or else in seconds."""
    return values * TIMES[unit if unit in TIMES else unix_unit(values) or "s"]
