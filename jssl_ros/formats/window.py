"""Merging, by id, messages that each hold a few rows or columns of one matrix."""

from collections.abc import Container, Iterable

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.limits import check_size


class Window:
    """The newest value of each entry, with points in order of arrival. NaN erases nothing."""

    def __init__(self) -> None:
        self._rows: dict[str, int] = {}
        self._columns: dict[str, Floats] = {}  # values over stddevs; short of any later rows
        self._source_stamps: dict[str, int] = {}
        self._stamp = 0
        self._speed: float | None = None

    def __contains__(self, source: str) -> bool:
        return source in self._columns

    def add(self, part: Stamped, *, moving: bool = False) -> set[str]:
        """Merge a message, whole or not at all. Returns the sources with a new value or stamp.

        With ``moving``, a source that a sensor measures anew has moved: its other entries go.
        """
        new = part.measurements
        shared = (self._rows.keys() & new.source_ids) | (self._columns.keys() & new.sensor_ids)
        if shared:
            raise InputError(f"{min(shared)!r} is a sensor in one message and a source in another")
        check_size(
            len(self._rows) + sum(name not in self._rows for name in new.sensor_ids),
            len(self._columns) + sum(name not in self._columns for name in new.source_ids),
        )
        rows = np.array([self._rows.setdefault(name, len(self._rows)) for name in new.sensor_ids])
        stddev = np.full_like(new.values, np.nan) if new.stddev is None else new.stddev
        changed = set()
        for name, stamp, entries in zip(
            new.source_ids, part.source_stamps, np.stack([new.values.T, stddev.T], 1), strict=True
        ):
            column = self._columns[name] = self._column(name)
            heard = ~np.isnan(entries[0])
            old = column[0, rows[heard]]
            differs = (old != entries[0, heard]) | (stamp != self._source_stamps.get(name))
            if differs.any():
                changed.add(name)
            if moving and (differs & ~np.isnan(old)).any():
                column[:] = np.nan
            column[:, rows[heard]] = entries[:, heard]
            self._source_stamps[name] = stamp
        self._stamp, self._speed = part.stamp, new.speed
        return changed

    def trim(self, sources: int, spared: Container[str] = ()) -> None:
        """Keep the last ``sources`` to arrive, and the ``spared``."""
        self.drop(name for name in list(self._columns)[:-sources] if name not in spared)

    def drop(self, sources: Iterable[str]) -> None:
        """Forget these sources, and the sensors that heard no other."""
        leaving = self._columns.keys() & sources
        if not leaving:
            return
        for name in leaving:
            del self._columns[name], self._source_stamps[name]
        entries = self._stack(list(self._columns))
        heard = np.isfinite(entries[:, 0]).sum(axis=0) > 0
        if not heard.all():
            kept = [name for name, row in self._rows.items() if heard[row]]
            self._rows = {name: row for row, name in enumerate(kept)}
            self._columns = dict(zip(self._columns, entries[:, :, heard], strict=True))

    def merged(self, sources: list[str] | None = None) -> Stamped:
        """The whole matrix, or the named columns of it, with the newest stamp and speed.

        Where only some entries came with a stddev, the others get the median of those.
        """
        sources = sources or list(self._columns)
        values, stddev = self._stack(sources).transpose(1, 2, 0)
        given = ~np.isnan(stddev)
        measurements = Measurements(
            values=np.ascontiguousarray(values),
            sensor_ids=tuple(self._rows),
            source_ids=tuple(sources),
            stddev=np.where(given, stddev, np.median(stddev[given])) if given.any() else None,
            speed=self._speed,
        )
        stamps = tuple(self._source_stamps[name] for name in sources)
        return Stamped(measurements, self._stamp, stamps)

    def _stack(self, sources: list[str]) -> Floats:
        columns = [self._column(name) for name in sources]
        return np.reshape(columns, (len(sources), 2, len(self._rows)))

    def _column(self, name: str) -> Floats:
        """The (2, M) column of a source, at the present number of sensors."""
        column = self._columns.get(name, np.empty((2, 0)))
        lacking = len(self._rows) - column.shape[1]
        return np.hstack([column, np.full((2, lacking), np.nan)]) if lacking else column
