"""Match ranges with the track or odometry of the body that carried the tags."""

import warnings
from collections.abc import Sequence

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.errors import InputError
from jssl_ros.ids import suggest
from jssl_ros.logs import Log, Poses
from jssl_ros.rig import Rig
from jssl_ros.solver.model.checks import as_floats
from jssl_ros.solver.model.motion import Ride
from jssl_ros.solver.model.path import Path, check_poses
from jssl_ros.solver.model.rounds import Rounds, check_log, polling_period, split, tabulate

LONGEST_STEP = 1.0  # seconds; where no ranges come, odometry still gets a place this often


def ride_of_log(log: Log, rig: Rig, poses: Poses, name: str) -> tuple[Rounds, Ride]:
    """Each range keeps its own time: the poses say how far its tag then was from its column."""
    checked = check_log(log)
    if log.time is None or poses.time is None or not len(checked.moving.time):
        raise InputError(f"the {name} and the ranges of a tag must both have times")
    path = check_poses(poses, name, as_floats(poses.time, f"the {name}'s time"))
    rows = checked.moving.take(_covered(path, checked.moving.time, name))
    period = min(polling_period(rows, 1), 2.0 * LONGEST_STEP)
    column = split(rows, period, 1)
    times = np.bincount(column, rows.time - rows.time[0]) / np.bincount(column) + rows.time[0]
    if name == "odometry":
        gaps = np.diff(times)
        extra = np.minimum(gaps // max(2.0 * period, LONGEST_STEP), 200).astype(int)
        numbers = np.append(0, np.cumsum(extra + 1))
        column, times = numbers[column], np.interp(np.arange(numbers[-1] + 1), numbers, times)
        if times[0] - path.time[0] > 0.1 * LONGEST_STEP:  # the first pose gives the frame
            column, times = column + 1, np.append(path.time[0], times)
    rounds, entries = tabulate(checked, rows, column, times)
    assert rounds.times is not None
    levers = _levers(rig, [checked.tag_ids[tag] for tag in np.unique(rows.tag)], path, name)
    tags = np.unique(rows.tag, return_inverse=True)[1][entries]
    stamps = np.append(rows.time, np.nan)[entries]
    return rounds, Ride(path, name == "odometry", rounds.times, stamps, tags, levers, timed=True)


def ride_of_matrix(rounds: Rounds, rig: Rig, poses: Poses, name: str) -> tuple[Rounds, Ride]:
    """Give each source its pose, by id or by time. Sources without one are left unplaced."""
    sources, twins = rounds.source_ids, len(rounds.twins)
    by_id = poses.ids is not None and (poses.time is None or not set(poses.ids).isdisjoint(sources))
    if by_id:
        assert poses.ids is not None
        order = np.arange(len(poses.ids), dtype=float)
        path = check_poses(poses, name, order)
        when = dict(zip(map(str, poses.ids), order, strict=True))
        if when.keys().isdisjoint(sources):
            first = str(poses.ids[0])
            raise InputError(f'the {name} names no source: "{first}"{suggest(first, sources)}')
        times = np.array([when.get(source, -1.0) for source in sources])
        known = np.isin(times, path.time)
        if rounds.times is None and poses.time is not None and known.all():
            stated = as_floats(poses.time, f"the {name}'s time")[times.astype(int)]
            rounds = rounds._replace(times=np.append(np.full(twins, np.nan), stated))
    elif poses.time is None or rounds.times is None:
        raise InputError(
            f"nothing says which pose of the {name} goes with which column: "
            "give the poses the sources' ids, or the sources their times"
        )
    else:
        path = check_poses(poses, name, as_floats(poses.time, f"the {name}'s time"))
        times = rounds.times[twins:]
        known = _covered(path, times, name)
    if name == "odometry" and (back := np.flatnonzero(np.diff(times[known]) < 0)).size:
        late = sources[np.flatnonzero(known)[back[0] + 1]]
        raise InputError(f'with odometry the columns must be in the order of time; "{late}" is not')
    if len(rig.tags) > 1:
        raise InputError("a matrix does not say which tag is which: give one in the rig's tags")
    rounds.ranges[:, twins:][:, ~known] = np.nan
    times = np.append(np.full(twins, np.nan), np.where(known, times, np.inf))
    stamps = np.where(
        np.isfinite(rounds.ranges.T) & np.isfinite(times)[:, None], times[:, None], np.nan
    )
    levers, tags = _levers(rig, [*rig.tags] or [""], path, name), np.zeros(stamps.shape, int)
    return rounds, Ride(path, name == "odometry", times, stamps, tags, levers, timed=not by_id)


def _covered(path: Path, times: Floats, name: str) -> Bools:
    covered = path.covers(times)
    if not covered.any():
        raise InputError(
            f"the {name} runs from {path.time[0]:.3f} to {path.time[-1]:.3f} s and the ranges from "
            f"{times.min():.3f} to {times.max():.3f} s: they must be on one clock, in seconds"
        )
    return covered


def _levers(rig: Rig, tags: Sequence[str], path: Path, name: str) -> Floats:
    """Where each tag sits on the body. A single one is at its origin, unless the rig says more."""
    known = {tag.casefold(): lever for tag, lever in rig.tags.items()}
    if len(tags) == 1 and (not known or (len(known) == 1 and tags[0] == "tag")):
        known = {tags[0].casefold(): next(iter(known.values()), (0.0, 0.0, 0.0))}
    for tag in tags:
        if tag.casefold() not in known:
            raise InputError(
                f'the rig\'s tags must say where "{tag}" sits on the body{suggest(tag, rig.tags)}, '
                f"as in tags: {{{tag}: [0.3, 0, 0.1]}}"
            )
    levers = np.array([known[tag.casefold()] for tag in tags], dtype=float)
    if path.orientation is None and levers[:, :2].any():
        warnings.warn(
            f"the {name} has no orientation, so the rig's tags are taken along its axes",
            stacklevel=2,
        )
    return levers
