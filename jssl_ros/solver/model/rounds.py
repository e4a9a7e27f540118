"""A log as a matrix: a column for each round in which a tag polls the anchors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.limits import MAX_ENTRIES, MAX_SMALLER_GROUP
from jssl_ros.logs import Log
from jssl_ros.rig import Rig
from jssl_ros.solver.model.checks import as_floats

MOST_ROUNDS = 60_000  # of a longer log, an even selection is used


class Rounds(NamedTuple):
    """(M, N) ranges. The first columns are the sensors ``twins``, and the others the sources."""

    ranges: Floats
    stddev: Floats | None
    sensor_ids: tuple[str, ...]
    source_ids: tuple[str, ...]
    twins: Ints
    times: Floats | None = None  # (N,): NaN for a twin
    tags: tuple[str, ...] | None = None
    unused: int = 0


class Rows(NamedTuple):
    """Single ranges. ``anchor`` counts the sensors; ``tag`` counts the tags, or the sensors too."""

    time: Floats
    tag: Ints
    anchor: Ints
    range: Floats
    stddev: Floats

    def take(self, which: Bools | Ints) -> "Rows":
        return Rows(*(column[which] for column in self))  # type: ignore[arg-type]


class CheckedLog(NamedTuple):
    sensor_ids: tuple[str, ...]
    tag_ids: tuple[str, ...]
    moving: Rows  # in the order of time
    pairs: Rows  # between sensors


def check_log(log: Log) -> CheckedLog:
    """Number the ids, and tell the ranges of tags from those between anchors."""
    values = as_floats(log.range, "the log's range")
    count = values.size
    time = np.zeros(count) if log.time is None else as_floats(log.time, "the log's time")
    stddev = np.nan if log.stddev is None else as_floats(log.stddev, "the log's stddev")
    stddev = np.full(count, stddev) if np.ndim(stddev) == 0 else np.asarray(stddev)
    if log.time is None and log.tag is None:
        raise InputError("a log without times needs both ends of each range: tag and anchor")
    anchor_ids, anchor = _numbered(log.anchor)
    tag_ids, tag = _numbered(log.tag) if log.tag is not None else (["\0"], np.zeros(count, int))
    rows = Rows(time, tag, anchor, values, stddev)
    for name, column in rows._asdict().items():
        if column.shape != (count,):
            raise InputError(f"the log has {count} ranges, but its {name} has shape {column.shape}")
    for row in np.flatnonzero(~np.isfinite(time) & np.isfinite(values))[:1]:
        raise InputError(f"range {row + 1} of the log has no time")
    for row in np.flatnonzero(stddev < 0)[:1]:
        raise InputError(f"range {row + 1} of the log has a negative stddev")
    if not np.isfinite(values).any():
        raise InputError("nothing was measured: the log holds no range")
    if log.time is None:
        anchor_ids += [name for name in tag_ids if name not in set(anchor_ids)]
    if len(anchor_ids) > MAX_SMALLER_GROUP:
        raise InputError(f"the log has {len(anchor_ids)} anchors: the limit is {MAX_SMALLER_GROUP}")
    sensor_ids = tuple(sorted(anchor_ids, key=lambda name: (len(name) * name.isdigit(), name)))
    number = {name: row for row, name in enumerate(sensor_ids)}
    rows = rows._replace(anchor=np.array([number[name] for name in anchor_ids])[anchor])
    rows = rows.take(np.isfinite(values) & (stddev != np.inf))
    fixed = np.array([number.get(name, -1) for name in tag_ids])[rows.tag]
    moving = rows.take(fixed < 0)
    moving = moving.take(np.argsort(moving.time, kind="stable"))
    names = tuple("tag" if name == "\0" else name for name in tag_ids)
    return CheckedLog(sensor_ids, names, moving, rows._replace(tag=fixed).take(fixed >= 0))


def _numbered(ids: ArrayLike) -> tuple[list[str], Ints]:
    given = np.asarray(ids)
    if given.dtype == object:  # strings of fixed width would take far more room
        names = sorted(map(str, set(given.tolist())))
        number = {name: k for k, name in enumerate(names)}
        return names, np.fromiter((number[str(name)] for name in given), int, len(given))
    different, numbers = np.unique(given, False, True)
    if given.dtype.kind == "f" and (different == np.round(different)).all():
        different = different.astype(int)
    return [str(name) for name in different], numbers


def rounds_of(log: Log, rig: Rig) -> Rounds:
    """For tags whose motion is unknown. Each range is carried to its round's time by its rate."""
    checked = check_log(log)
    rows = checked.moving
    column, rate, count = np.zeros(len(rows.time), int), np.zeros(len(rows.time)), 0
    for tag in np.unique(rows.tag):
        own = np.flatnonzero(rows.tag == tag)
        some = rows.take(own)
        enough = min(len(np.unique(some.anchor)), rig.dimensions + 2)
        period = polling_period(some, enough)
        column[own] = count + split(some, period, enough)
        count = column[own[-1]] + 1
        if rig.offsets not in ("per_source", "both") and not rig.clocks:
            rate[own] = _rates(some, period)
    times = np.bincount(column, rows.time - rows.time[:1]) / np.bincount(column) + rows.time[:1]
    order = np.argsort(times, kind="stable")
    column, times = order.argsort()[column], times[order]
    carried = rows.range + rate * (times[column] - rows.time) * (rows.range > 0)
    rounds, entries = tabulate(checked, rows._replace(range=carried), column, times)
    tags = rows.tag[entries.max(axis=1, initial=0)[len(rounds.twins) :]]
    return rounds._replace(tags=tuple(checked.tag_ids[tag] for tag in tags))


def polling_period(rows: Rows, enough: int) -> float:
    """The time in which ``enough`` anchors answer once more."""
    gaps = [np.diff(np.unique(rows.time[rows.anchor == each])) for each in np.unique(rows.anchor)]
    periods = sorted(float(np.median(each)) for each in gaps if len(each))
    return periods[min(enough, len(periods)) - 1] if periods else 1.0


def split(rows: Rows, period: float, enough: int) -> Ints:
    """Number the rounds. One with ``enough`` anchors ends at a pause, or where one repeats."""
    numbers, heard = [], set[int]()
    count, start, before = -1, -np.inf, -np.inf
    for time, anchor in zip(rows.time.tolist(), rows.anchor.tolist(), strict=True):
        due = anchor in heard or time - before > 0.55 * period
        overdue = time - before > 1.5 * period or time - start > 3.0 * period
        if overdue or (due and len(heard) >= enough):
            count, start, heard = count + 1, time, set[int]()
        heard.add(anchor)
        numbers.append(count)
        before = time
    return np.array(numbers, dtype=int)


def _rates(rows: Rows, period: float) -> Floats:
    """How fast each range changes: the median of three slopes, safe from one wild value."""
    rates = np.zeros(len(rows.time))
    for anchor in np.unique(rows.anchor):
        own = np.flatnonzero(rows.anchor == anchor)
        time, value, slopes = *(np.pad(x[own], 1, "edge") for x in (rows.time, rows.range)), []
        for a, b in (
            (slice(-2), slice(1, -1)),
            (slice(1, -1), slice(2, None)),
            (slice(-2), slice(2, None)),
        ):
            span = time[b] - time[a]
            slopes.append((value[b] - value[a]) / np.maximum(span, 0.25 * period))
        rates[own] = np.median(slopes, axis=0)
    return rates


def tabulate(log: CheckedLog, rows: Rows, column: Ints, times: Floats) -> tuple[Rounds, Ints]:
    """The matrix, and which of the rows each of its (N, M) entries is, or -1.

    Of an anchor's ranges in one round, that nearest to the round's time is used.
    """
    m = len(log.sensor_ids)
    stride = max(-(-len(times) // min(MOST_ROUNDS, MAX_ENTRIES // m - m)), 1)
    entries, order = np.full((len(times), m), -1), np.argsort(-np.abs(rows.time - times[column]))
    entries[column[order], rows.anchor[order]] = order
    twins, between, noise = _pairs(log.pairs, m)
    entries, times = entries[::stride], times[::stride]
    ranges, stddev = (np.append(each, np.nan)[entries.T] for each in (rows.range, rows.stddev))
    stddev, taken = np.hstack([noise, stddev]), set(log.sensor_ids)
    stem = next(s for s in ("place", "place_", "round") if not any(i.startswith(s) for i in taken))
    rounds = Rounds(
        np.hstack([between, ranges]),
        stddev if np.isfinite(stddev).any() else None,
        log.sensor_ids,
        tuple(f"{stem}{number}" for number in range(len(times))),
        twins,
        np.append(np.full(len(twins), np.nan), times) if len(times) else None,
        unused=len(log.moving.time) - int(np.count_nonzero(entries >= 0)),
    )
    return rounds, np.vstack([np.full((len(twins), m), -1), entries])


def _pairs(rows: Rows, m: int) -> tuple[Ints, Floats, Floats]:
    """The twins, and their (M, .) ranges and stddev, with each pair of sensors once.

    A pair has a bias of its own, which repeats do not average out: their median counts as one.
    """
    rows = rows.take((rows.range > 0) & (rows.tag != rows.anchor))
    key = np.minimum(rows.tag, rows.anchor) * m + np.maximum(rows.tag, rows.anchor)
    order = np.lexsort((rows.range, key))
    pairs, first, count = np.unique(key[order], return_index=True, return_counts=True)
    low, high = order[first + (count - 1) // 2], order[first + count // 2]
    ranges, stddev = np.full((2, m, m), np.nan)
    ranges.flat[pairs], stddev.flat[pairs] = (
        0.5 * (rows.range[low] + rows.range[high]),
        rows.stddev[low],
    )
    twins = np.unique(pairs % m)
    return twins, ranges[:, twins], stddev[:, twins]


def with_pairs_merged(rounds: Rounds) -> Rounds:
    """Make twins of the columns of a matrix that bear a row's id."""
    number = {name: row for row, name in enumerate(rounds.sensor_ids)}
    fixed, m = np.array([number.get(name, -1) for name in rounds.source_ids]), len(number)
    if m > MAX_SMALLER_GROUP:
        raise InputError(f"{m} sensors measure each other: the limit is {MAX_SMALLER_GROUP}")
    stddev = np.full(rounds.ranges.shape, np.nan) if rounds.stddev is None else rounds.stddev
    i, j = np.nonzero(np.isfinite(rounds.ranges) & (fixed >= 0))
    own = rounds.ranges[i, j][fixed[j] == i]
    if len(own) and np.abs(own).min() > 0.1 * np.abs(np.nanmedian(rounds.ranges)) and own.max() > 0:
        twice = rounds.sensor_ids[i[fixed[j] == i][0]]
        raise InputError(
            f'duplicate id "{twice}": a row and a column with one id are one point, '
            "but its range to itself is not zero"
        )
    twins, ranges, noise = _pairs(Rows(0.0 * i, fixed[j], i, rounds.ranges[i, j], stddev[i, j]), m)
    free, times = fixed < 0, rounds.times
    return Rounds(
        np.hstack([ranges, rounds.ranges[:, free]]),
        None if rounds.stddev is None else np.hstack([noise, stddev[:, free]]),
        rounds.sensor_ids,
        tuple(name for name in rounds.source_ids if name not in number),
        twins,
        None if times is None else np.append(np.full(len(twins), np.nan), times[free]),
    )
