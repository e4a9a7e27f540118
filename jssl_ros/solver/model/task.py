"""The caller's input, checked, as one matrix. Lengths are metres."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.arrays import Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.ids import suggest
from jssl_ros.limits import check_size
from jssl_ros.logs import Log, Poses
from jssl_ros.rig import Rig
from jssl_ros.solver.model.checks import as_floats, as_ids
from jssl_ros.solver.model.motion import Ride
from jssl_ros.solver.model.rides import ride_of_log, ride_of_matrix
from jssl_ros.solver.model.rounds import Rounds, rounds_of, with_pairs_merged

_NO_RIG = Rig()


@dataclass(eq=False)
class Task:
    """(M, N) ranges, less the rig's ``sensor_offsets``. ``ids`` are the sensors', then sources'.

    The first columns may be *twins*: sensors, which other sensors have measured.
    """

    ranges: Floats
    stddev: Floats | None
    ids: tuple[str, ...]
    rig: Rig
    twins: Ints  # the sensor that each of them is
    times: Floats | None = None  # (N,): seconds
    tags: tuple[str, ...] | None = None  # of each source, if tags move on their own
    ride: Ride | None = None
    clocks: tuple[str, ...] | None = None  # (M,): the name of each sensor's clock
    unused: int = 0  # ranges of a log that are in no column
    logged: bool = False
    floor: float = 0.0  # metres that were added to each ``stddev``, in quadrature


def check_input(
    ranges: ArrayLike | Log,
    rig: Rig | None,
    stddev: ArrayLike | None = None,
    sensor_ids: Sequence[str] | None = None,
    source_ids: Sequence[str] | None = None,
    track: Poses | None = None,
    odometry: Poses | None = None,
    source_times: ArrayLike | None = None,
    sensor_clocks: Sequence[str] | None = None,
) -> Task:
    """Refuse what cannot be solved as given."""
    rig = _NO_RIG if rig is None else rig
    if not isinstance(rig, Rig):
        raise InputError(f"rig must be a Rig (Rig.load, Rig.from_dict), not {type(rig).__name__}")
    if track is not None and odometry is not None:
        raise InputError("give a track or odometry, not both")
    poses, name, ride = track or odometry, "odometry" if odometry else "track", None
    if poses is not None and not isinstance(poses, Poses):
        raise InputError(f"the {name} must be Poses, not {type(poses).__name__}")
    if isinstance(ranges, Log):
        if any(given is not None for given in (stddev, sensor_ids, source_ids, source_times)):
            raise InputError("a Log holds its own ids, times and stddev")
        rounds, ride = (
            ride_of_log(ranges, rig, poses, name) if poses else (rounds_of(ranges, rig), None)
        )
    else:
        rounds = _matrix(ranges, stddev, sensor_ids, source_ids, source_times)
        if poses:
            rounds, ride = ride_of_matrix(rounds, rig, poses, name)
    matrix, sensors, twins = rounds.ranges, rounds.sensor_ids, rounds.twins
    rig = _checked_rig(rig, sensors + rounds.source_ids, len(sensors))
    if rig.sensor_offsets:
        delays = np.array([rig.sensor_offsets.get(name, 0.0) for name in sensors])
        matrix -= delays[:, None]
    if not len(twins):
        _refuse_one_group(matrix, rig)
    clocks = _clocks(rig, sensors, sensor_clocks)
    if clocks and not rig.clocks:
        rig = replace(rig, clocks="per_array")
    ids = sensors + tuple(map(sensors.__getitem__, twins.tolist())) + rounds.source_ids
    return Task(
        matrix,
        rounds.stddev,
        ids,
        rig,
        twins,
        rounds.times,
        rounds.tags,
        ride,
        clocks,
        rounds.unused,
        isinstance(ranges, Log),
    )


def _matrix(
    ranges: ArrayLike,
    stddev: ArrayLike | None,
    sensor_ids: Sequence[str] | None,
    source_ids: Sequence[str] | None,
    source_times: ArrayLike | None,
) -> Rounds:
    matrix = as_floats(ranges, "ranges")
    if matrix.ndim != 2:
        raise InputError(f"ranges must be a matrix of sensors x sources, not shape {matrix.shape}")
    m, n = matrix.shape
    check_size(m, n)
    if not np.count_nonzero(np.isfinite(matrix)):
        raise InputError(f"nothing was measured: the {m} x {n} ranges hold no number")
    sensors, sources = as_ids(sensor_ids, "sensor", m), as_ids(source_ids, "source", n)
    for ids in (sensors, sources):
        if len(set(ids)) < len(ids):
            twice = next(name for name, count in Counter(ids).items() if count > 1)
            raise InputError(f'duplicate id "{twice}": sensors and sources all need their own')
    noise = None if stddev is None else _stddev(stddev, matrix, sensors + sources)
    times = None if source_times is None else as_floats(source_times, "source_times")
    if times is not None and (times.shape != (n,) or not np.isfinite(times).all()):
        raise InputError(f"source_times must be {n} times in seconds, one for each column")
    rounds = Rounds(matrix, noise, sensors, sources, np.zeros(0, dtype=int), times)
    return rounds if set(sensors).isdisjoint(sources) else with_pairs_merged(rounds)


def _clocks(
    rig: Rig, sensors: tuple[str, ...], given: Sequence[str] | None
) -> tuple[str, ...] | None:
    """The name of each sensor's clock, if there are several."""
    names = sensors if rig.clocks else ()
    if given is not None and rig.clocks != "per_sensor":
        names = tuple(map(str, given))
        if len(names) != len(sensors):
            raise InputError(f"{len(names)} sensor_clocks for {len(sensors)} sensors")
    elif rig.clocks == "per_array":
        owner = {name: array for array, members in rig.arrays.items() for name in members}
        names = tuple(owner.get(name, name) for name in sensors)
    return names or None


def _checked_rig(rig: Rig, ids: tuple[str, ...], sensors: int) -> Rig:
    if not (rig.distances or rig.positions or rig.arrays or rig.sensor_offsets):
        return rig
    rig = rig.matched_to(ids)
    members = [name for array in rig.arrays.values() for name in array]
    for key, names, kind, choices in (
        ("distances", [name for known in rig.distances for name in known[:2]], "point", ids),
        ("positions", rig.positions, "point", ids),
        ("arrays", members, "sensor", ids[:sensors]),
        ("sensor_offsets", rig.sensor_offsets, "sensor", ids[:sensors]),
    ):
        known = set(choices)
        for name in names:
            if name not in known:
                raise InputError(
                    f'the rig\'s {key} name an unknown {kind}, "{name}"{suggest(name, choices)}'
                )
    return rig


def _refuse_one_group(ranges: Floats, rig: Rig) -> None:
    """A symmetric table with a zero diagonal holds distances within one group of points."""
    size = len(ranges)
    if ranges.shape != (size, size) or size < 3 or abs(ranges[0, 0]) > 0:
        return
    if np.any(np.abs(np.diag(ranges)) > 0) or any(known.value == 0 for known in rig.distances):
        return
    both = np.isfinite(ranges) & np.isfinite(ranges.T) & (ranges != 0)
    gaps = np.abs(ranges[both] - ranges.T[both])
    if gaps.size and np.median(gaps) <= 0.03 * np.median(np.abs(ranges[both])):
        raise InputError(
            "the table is symmetric with a zero diagonal, like distances from sensor to sensor; "
            "if it is, give its rows and columns the same ids. If each sensor sits on a source, "
            "say so in the rig with distances of 0"
        )


def _stddev(given: ArrayLike, ranges: Floats, ids: tuple[str, ...]) -> Floats:
    stddev = as_floats(given, "stddev")
    if stddev.ndim == 0:
        stddev = np.full(ranges.shape, stddev)
    if stddev.shape != ranges.shape:
        raise InputError(f"stddev has shape {stddev.shape}, but ranges has {ranges.shape}")
    wrong = np.argwhere(np.isfinite(ranges) & (stddev < 0))
    if len(wrong):
        row, column = wrong[0]
        raise InputError(f"stddev is negative for {ids[row]} and {ids[len(ranges) + column]}")
    return np.where(stddev > 1e30, np.inf, np.where(stddev < 1e-30, 0.0, stddev))
