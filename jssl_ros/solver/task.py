"""The caller's input, checked. Lengths are metres."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.ids import default_ids, suggest
from jssl_ros.limits import check_size
from jssl_ros.rig import Rig

METHODS = ("auto", "grid")
_NO_RIG = Rig()


@dataclass(frozen=True, eq=False)
class Task:
    """(M, N) ranges, less the rig's ``sensor_offsets``. ``ids`` are the sensors', then sources'."""

    ranges: Floats
    stddev: Floats | None
    ids: tuple[str, ...]
    rig: Rig


def check_input(
    ranges: ArrayLike,
    rig: Rig | None,
    stddev: ArrayLike | None,
    sensor_ids: Sequence[str] | None,
    source_ids: Sequence[str] | None,
) -> Task:
    """Refuse what cannot be solved as given."""
    matrix = as_floats(ranges, "ranges")
    if matrix.ndim != 2:
        raise InputError(f"ranges must be a matrix of sensors x sources, not shape {matrix.shape}")
    sensors, sources = matrix.shape
    check_size(sensors, sources)
    if not np.isfinite(matrix).any():
        raise InputError(f"nothing was measured: the {sensors} x {sources} ranges hold no number")
    ids = _ids(sensor_ids, "sensor", sensors) + _ids(source_ids, "source", sources)
    if len(set(ids)) < len(ids):
        twice = next(name for name, count in Counter(ids).items() if count > 1)
        raise InputError(f'duplicate id "{twice}": sensors and sources all need their own')
    rig = _NO_RIG if rig is None else _checked_rig(rig, ids, sensors)
    if rig.sensor_offsets:
        matrix -= np.array([rig.sensor_offsets.get(name, 0.0) for name in ids[:sensors]])[:, None]
    _refuse_one_group(matrix, rig)
    return Task(matrix, None if stddev is None else _stddev(stddev, matrix, ids), ids, rig)


def check_settings(
    method: str, step: float, seed: int, time_budget: float | None, threads: int | None
) -> None:
    """Refuse settings that make no sense."""
    if method not in METHODS:
        raise InputError(f'unknown method {method!r}: choose "auto" or "grid"')
    if not (isinstance(step, Real) and 0 < step < np.inf):
        raise InputError(f"step must be a positive length in metres, not {step!r}")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}")
    if time_budget is not None and not (isinstance(time_budget, Real) and time_budget >= 0):
        raise InputError(f"time_budget must be a time in seconds, not {time_budget!r}")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads must be a whole number, one or more, not {threads!r}")


def as_floats(values: ArrayLike, name: str) -> Floats:
    """A copy as float64, with NaN for masked entries."""
    if type(values) is np.ndarray and values.dtype == float:
        return values.copy()
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers in rows of one length: {error}") from None


def _ids(given: Sequence[str] | None, kind: str, count: int) -> tuple[str, ...]:
    if given is None:
        return default_ids(kind, count)
    if isinstance(given, str):
        raise InputError(f"{kind}_ids must be a list of names, not one string")
    ids = tuple(map(str, given))
    if len(ids) != count:
        where = "rows" if kind == "sensor" else "columns"
        raise InputError(f"{len(ids)} {kind}_ids for {count} {where} of ranges")
    if "" in ids:
        raise InputError(f"{kind}_ids: entry {ids.index('')} is empty")
    return ids


def _checked_rig(rig: Rig, ids: tuple[str, ...], sensors: int) -> Rig:
    if not isinstance(rig, Rig):
        raise InputError(f"rig must be a Rig (Rig.load, Rig.from_dict), not {type(rig).__name__}")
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
            "rows must be sensors and columns sources. If each sensor does sit on a source, say so "
            "in the rig with distances of 0"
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
