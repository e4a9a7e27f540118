"""A body whose own motion is known: the columns are its places."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.model.path import Path
from jssl_ros.solver.model.terms.odometry import Moving

STIFFEST = 1e8  # the weight of a step in which the body stood still, where a range has 1


class Ride(NamedTuple):
    """When each range was measured, and from where on the body. Seconds and metres."""

    path: Path
    drifts: bool  # odometry, as against a track
    times: Floats  # (N,): of each column; NaN for one that is no place of the body
    stamps: Floats  # (N, M): of each range; NaN where there is none
    tags: Ints  # (N, M): which of the levers
    levers: Floats  # (T, 3)
    timed: bool  # the poses have a clock of their own, which may lag


class Drift(NamedTuple):
    """The spread of odometry's errors after one metre: in metres, in radians, and a steady veer."""

    shift: float = 0.02
    turn: float = 0.01
    veer: float = 0.01


@dataclass(frozen=True, eq=False)
class Motion:
    """A ride, read at one lag and in the problem's units. Columns that stand still come first."""

    ride: Ride
    origin: Floats
    length: float
    flat: bool
    lag: float
    places: Floats  # (n, 3)
    counters: Floats  # (n, 4): as ``Path.counters``
    levers: Floats  # (n, m, 6): as ``Moving.levers``
    drift: Drift = Drift()  # noqa: RUF009

    @classmethod
    def read(cls, ride: Ride, origin: Floats, length: float, flat: bool, lag: float) -> "Motion":
        path, measured = ride.path, np.isfinite(ride.stamps)
        times = np.nan_to_num(ride.times, nan=path.time[0]) - lag
        unit = np.array([1.0, 1.0, not flat]) / length
        places = (path.at(times) - origin) * unit
        when, lever = ride.stamps[measured] - lag, ride.levers[ride.tags[measured]]
        levers, reach = np.zeros((*measured.shape, 6)), max(0.5 * path.spacing, 0.05)
        levers[measured, :3] = (path.at(when, lever) - origin) * unit - places[
            measured.nonzero()[0]
        ]
        if ride.timed:
            ahead = path.at(when + reach, lever) - path.at(when - reach, lever)
            levers[measured, 3:] = ahead * unit / (2.0 * reach)
        return cls(ride, origin, length, flat, lag, places, path.counters(times), levers)

    @property
    def drifts(self) -> bool:
        return self.ride.drifts

    @property
    def first(self) -> int:
        """The first column that is a place of the body."""
        return int(np.count_nonzero(np.isnan(self.ride.times)))

    @property
    def level(self) -> bool:
        """Whether the body keeps its height, as one on wheels reports it."""
        return self.flat or bool(np.ptp(self.ride.path.position[:, 2]) < 1e-6)

    def at_lag(self, lag: float) -> "Motion":
        read = Motion.read(self.ride, self.origin, self.length, self.flat, lag)
        return replace(read, drift=self.drift)

    def subset(self, columns: Bools, rows: Bools) -> "Motion":
        entries, ride = np.ix_(columns, rows), self.ride
        ride = ride._replace(
            times=ride.times[columns], stamps=ride.stamps[entries], tags=ride.tags[entries]
        )
        levers = np.ascontiguousarray(self.levers[entries])
        places, counters = self.places[columns], self.counters[columns]
        return replace(self, ride=ride, places=places, counters=counters, levers=levers)

    def moving(self, noise: float) -> Moving:
        """What the terms need, with the steps weighed against ranges of this noise."""
        moves = slice(self.first, None if self.drifts else 0)
        shifts, counted = (np.diff(each[moves], axis=0) for each in (self.places, self.counters))
        turn = self.drift.turn**2 * counted[:, 3]
        shift = (self.drift.shift / self.length) ** 2 * counted[:, 3]
        shift += turn * (shifts**2).sum(axis=1) / 12.0
        weights = 1.0 / (np.column_stack([shift, turn]) / noise**2 + 1.0 / STIFFEST)
        return Moving(self.levers, float(self.lag), np.hstack([shifts, counted[:, :3], weights]))
