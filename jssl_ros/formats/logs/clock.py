"""Which columns of a log hold its time, and how to read them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.logs.choice import Chosen
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.rows import Rows
from jssl_ros.formats.stamps import past_midnight, read_dates, time_unit, unix_unit
from jssl_ros.formats.units import TIMES

_FEWEST_ROWS = 12  # in which a column without a heading shows that it is a clock
_FRACTIONS = {"nanosec": 1e-9, "nsec": 1e-9, "usec": 1e-6, "microsec": 1e-6, "msec": 1e-3}


class Clock(NamedTuple):
    """The time is the sum of the ``columns``, each times its weight, in ``unit`` if known."""

    columns: list[Column]
    weights: list[float]
    unit: str | None

    @property
    def sample(self) -> Floats:
        """The times of the sampled rows."""
        return np.sum([w * c.values for c, w in zip(self.columns, self.weights, strict=True)], 0)

    def read(self, rows: Rows, mark: str) -> Floats:
        """The times of some rows. NaN where there is none."""
        total = np.zeros(1)
        for column, weight in zip(self.columns, self.weights, strict=True):
            if column.dated:
                values = read_dates(rows.cells(column.index), column.day_first)
            else:
                own_mark = "." if any("." in cell for cell in column.filled[:50]) else mark
                values = rows.values(column.index, own_mark).values
            total = total + weight * values
        return np.where(np.abs(total) < 1e30, total, np.nan)

    def in_seconds(self, times: Floats, interval: float) -> tuple[Floats, str]:
        """Also gives the unit they were in. ``interval`` is the usual step between two rounds."""
        unit = self.unit or time_unit(times, interval)
        if self.columns[0].dated and not unix_unit(times):
            times = past_midnight(times)
        return times if unit == "s" else times / round(1 / TIMES[unit]), unit


def find_clock(columns: Sequence[Column], chosen: Chosen | None = None) -> Clock | None:
    """Of several times, that of the measurement goes before that of its recording."""
    if chosen:
        for column in chosen.columns:
            if not (column.numeric or column.dated) or not column.known.size:
                raise InputError(f"column {column.index + 1} holds no times")
        if chosen.unit not in (None, *TIMES) or len(chosen.columns) > 2:
            raise InputError(f"the time is one or two columns, in {', '.join(TIMES)}")
        return _clock(chosen.columns, chosen.unit) if chosen.columns else None
    timed = [c for c in columns if (c.numeric or c.dated) and c.role in ("time", "counter", None)]
    named = [
        column
        for column in timed
        if column.role == "time"
        and (column.distinct > 1 or _with_fraction(column, columns))
        and (column.rising or len(column.stems[-1:] and column.stems[-1]) > 1 or column.unit)
        and not _fraction(column)
    ]
    long = len(columns[0].cells) >= _FEWEST_ROWS
    found = named or [
        c for c in timed if c.dated or (long and c.rising) or (long and _with_fraction(c, columns))
    ]
    if not found:
        return None

    def rank(column: Column) -> tuple[bool, ...]:
        pair = _with_fraction(column, columns)
        unix = unix_unit(column.known) is not None
        counter = column.role == "counter" or (column.counts and not pair)
        stamp = "stamp" in column.stems or "timestamp" in column.stems
        fine = bool(pair) or not column.whole
        return unix and (column.rising or bool(pair)), not counter, stamp, fine or unix

    best = max(found, key=rank)
    return _clock([best, *_with_fraction(best, columns)], None)


def _fraction(column: Column) -> float | None:
    return _FRACTIONS.get(column.stems[-1]) if column.stems else None


def _with_fraction(column: Column, columns: Sequence[Column]) -> list[Column]:
    """The next column, if it holds the nanoseconds of these seconds or the time of this date."""
    for after in columns[column.index + 1 : column.index + 2]:
        if column.dated:
            return [after] if after.dated and not (column.known % 86400).any() else []
        if not (column.whole and after.whole and 0 <= after.known.min() <= after.known.max() < 1e9):
            return []
        if after.role not in (None, "time") or not (_fraction(after) or after.known.max() > 1e8):
            return []
        steps = np.diff(column.values + (_fraction(after) or 1e-9) * after.values)
        if _fraction(after) or (steps > 0).sum() > 3 * (steps < 0).sum():
            return [after]
    return []


def _clock(columns: list[Column], unit: str | None) -> Clock:
    first = columns[0]
    stated = first.unit if first.unit in TIMES else None
    stated = {"milli": "ms", "micro": "us"}.get("".join(first.stems), stated)
    if len(columns) == 1:
        return Clock(columns, [1.0], "s" if first.dated else unit or stated)
    second = columns[1]
    gap = np.nan_to_num(np.abs(first.values - second.values)).max()
    if gap < 0.1 * np.ptp(first.known):  # sent and received: the time is midway
        return Clock(columns, [0.5, 0.5], "s" if first.dated else unit or stated)
    return Clock(columns, [1.0, 1.0 if first.dated else _fraction(second) or 1e-9], "s")
