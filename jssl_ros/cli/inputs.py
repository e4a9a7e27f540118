"""From the files that `jssl solve` is given to the arguments of ``localize``."""

import argparse
import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jssl_ros.cli.console import note, warn
from jssl_ros.cli.table_options import decimal_mark, read_files
from jssl_ros.errors import InputError
from jssl_ros.formats.bag_files import is_bag
from jssl_ros.formats.drivers import with_tags
from jssl_ros.formats.logs import Logged
from jssl_ros.formats.logs.logged import FIXED, TIMED
from jssl_ros.formats.logs.poses import read_described
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import Table
from jssl_ros.formats.tables.labels import counting
from jssl_ros.formats.units import TIMES
from jssl_ros.logs import Poses
from jssl_ros.rig import Rig

_FAR = 150.0  # metres: a usual range beyond this may be in centimetres


class Inputs(NamedTuple):
    """``localize(ranges, rig, **options)``, and the ids that are known before it is called."""

    ranges: Any
    rig: Rig
    options: dict[str, Any]
    ids: tuple[tuple[str, ...], tuple[str, ...]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options that give the body's own poses."""
    group = parser.add_argument_group("the moving body: a TUM file, a table, or a bag's topic")
    add = group.add_mutually_exclusive_group().add_argument
    add("--track", metavar="F", help="where it was, free of drift; results are in this frame")
    add("--odometry", metavar="F", help="its poses, which drift; results are in the first's frame")
    group.add_argument("--pose-columns", metavar="LIST", help="as in time=1,x=2,y=3,yaw=4:deg")


def read_inputs(args: argparse.Namespace) -> Inputs:
    """Read the ranges, the rig and the poses, and say how."""
    own = Rig.load(args.rig) if args.rig else Rig()
    found = read_files(args.files, args, own)
    if isinstance(found, Table):
        return _of_table(found, args)
    note(f"read {found.how}")
    note(found.description)
    if _comes_in_rounds(found, own):
        return _of_table(found.as_table(), args, checked=True)
    rig = _load_rig(args, found)
    found.warn_if_implausible(rig.speed)
    log = found.in_metres(rig.speed)
    moving = [name for name in found.ranges.tags if name not in found.ranges.anchors]
    rig = with_tags(rig, moving, found.levers)
    if (args.track or args.odometry) and found.timing != TIMED:
        raise InputError("the ranges have no times, so they cannot be matched with any poses")
    poses = _read_poses(args, found.ranges.time)
    if found.unit_assumed and not poses and np.median(np.asarray(log.range)) > _FAR:
        warn("the ranges are taken as metres, and are long for that: give --unit")
    anchors = found.ranges.anchors + found.ranges.tags * (found.timing == FIXED)
    log = replace(log, stddev=None) if args.ignore_stddev else log
    return Inputs(log, rig, poses, (tuple(dict.fromkeys(anchors)), ()))


def _comes_in_rounds(found: Logged, rig: Rig) -> bool:
    """Whether each stamp is one sound, so that its arrival times must stay together."""
    own = found.ranges
    sounds = found.unit in TIMES or rig.clocks or rig.offsets in ("per_source", "both")
    if not sounds or found.timing == FIXED or len(own.tags) > 1:
        return False
    return len(own.time) > 0.6 * len(np.unique(own.time)) * len(own.anchors)


def _of_table(table: Table, args: argparse.Namespace, checked: bool = False) -> Inputs:
    rig = _load_rig(args, table.measurements)
    if is_bag(args.files[0]):  # a message's speed outranks the rig's, as it does in the node
        rig = replace(rig, speed=table.measurements.speed or rig.speed)
    else:
        table.warn_if_implausible(rig.speed, _longest_in(rig))
    if table.own_points and all(known.value for known in rig.distances):
        table = Table(table.own_points, table.unit)
    ranges, times = table.in_metres(rig.speed), table.source_times
    sensors, sources = ranges.sensor_ids, ranges.source_ids
    if not checked and (sensors == sources or times is not None):
        kind = "fixed points" if sensors == sources else f"sensors x {len(sources):,} sources"
        note(f"read {len(sensors):,} {kind}, in {table.unit}{', with times' * (times is not None)}")
    options: dict[str, Any] = _read_poses(args, times, table)
    options |= {"sensor_ids": sensors, "source_ids": sources, "source_times": times}
    options["stddev"] = None if args.ignore_stddev else ranges.stddev
    rig = rig.matched_to(sensors + sources, table.aliases)
    return Inputs(ranges.values, rig, options, (sensors, sources))


def _longest_in(rig: Rig) -> float:
    axes = zip(*(position[:3] for position in rig.positions.values()), strict=True)
    spans = [np.ptp([value for value in axis if value is not None] or [0]) for axis in axes]
    return float(max([0, *spans, *(distance.value for distance in rig.distances)]))


def _load_rig(args: argparse.Namespace, stated: Measurements | Logged) -> Rig:
    """What the rig leaves out comes from the file's comments."""
    defaults = Rig(stated.speed or Rig.speed, offsets=stated.offsets or Rig.offsets)
    rig = Rig.load(args.rig, defaults) if args.rig else defaults
    if stated.offsets not in (None, rig.offsets):
        note(f'using the rig\'s "offsets: {rig.offsets}"; the table states {stated.offsets}')
    return rig


def _read_poses(
    args: argparse.Namespace, times: Any, table: Table | None = None
) -> dict[str, Poses]:
    kind, name = ("track", args.track) if args.track else ("odometry", args.odometry)
    if not name:
        if args.pose_columns:
            raise InputError("--pose-columns is for --track or --odometry")
        return {}
    paths, topic = [name], None
    if not os.path.exists(os.path.expanduser(name)) and name != "-":
        bag, mark, rest = name.rpartition(":")
        if mark and is_bag(bag):
            paths, topic = [bag], rest
        elif is_bag(args.files[0]) and "." not in name:
            paths, topic = args.files, name
    span = None if times is None else (float(np.min(times)), float(np.max(times)))
    ids = (*table.measurements.source_ids, *table.aliases) if table else ()
    poses, how = read_described(
        paths, topic, args.pose_columns, span, ids, args.encoding, decimal_mark(args)
    )
    count = len(np.asarray(poses.position))
    during = "" if poses.time is None else f" over {np.ptp(np.asarray(poses.time)):,.1f} s"
    note(f"{kind}: {count:,} poses{during}, from {how}")
    return {kind: _by_source(poses, table) if table else poses}


def _by_source(poses: Poses, table: Table) -> Poses:
    """Spell the ids as the table does. Without ids or times, there is a place for each column."""
    sources = table.measurements.source_ids
    if poses.ids is None:
        timed = poses.time is not None and table.source_times is not None
        one_each = len(np.asarray(poses.position)) == len(sources)
        return replace(poses, ids=sources) if one_each and not timed else poses
    spelt = {name.casefold(): name for name in sources}
    spelt |= {label: name for label, name in table.aliases.items() if name.casefold() in spelt}
    ids = [spelt.get(name.casefold(), name) for name in poses.ids]
    if spelt.keys().isdisjoint(map(str.casefold, ids)) and (places := counting(ids)):
        ids = [f"source{place}" for place in places]
    return replace(poses, ids=ids)
