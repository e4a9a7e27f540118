"""The part of `jssl simulate` that writes a robot's log, its track and its odometry."""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import write_text
from jssl_ros.formats.drivers import ONLY_TAG
from jssl_ros.formats.exports.trajectory import tum_lines
from jssl_ros.result import Geometry
from jssl_ros.rig import Rig
from jssl_ros.robot.scene import Drive

_LONGEST = 20_000.0  # seconds


def write_drive(args: argparse.Namespace) -> tuple[Geometry, Rig, tuple[str, ...]]:
    """Gives the truth, the rig and the anchors' ids."""
    if not 1 <= args.drive <= _LONGEST:
        raise InputError(f"--drive must be from 1 to {_LONGEST:,.0f} seconds, not {args.drive}")
    noise = Drive.noise if args.noise is None else args.noise
    drive = Drive(args.sensors, tuple(args.room), noise, seed=args.seed)
    moments = list(islice(drive.moments(), round(args.drive * drive.rate) + 1))
    rows = [
        f"{moment.heard:.4f},{ONLY_TAG},{anchor},{value:.4f}\n"
        for moment in moments
        for anchor, value in moment.ranges.items()
    ]
    write_text(args.output, "time,tag,anchor,range [m]\n" + "".join(rows))
    for name, field in (("track", "truth"), ("odometry", "odometry")):
        poses = [getattr(moment, field) for moment in moments]
        turns = Rotation.from_matrix([pose.rotation for pose in poses]).as_quat()
        times, places = np.array([m.time for m in moments]), np.array([p.position for p in poses])
        write_text(
            f"{Path(args.output).with_suffix('')}.{name}.tum", tum_lines(times, places, turns)
        )
    anchors = np.array(list(drive.positions.values()))
    return Geometry(anchors, np.zeros((0, 3))), drive.rig, tuple(drive.positions)
