"""Publish a table or a bag on the topic toa, for machines without ros2 bag.

It waits for a subscriber first, and ends when all has been received. A bag keeps its timing and
its stamps. What follows --ros-args goes to ROS.
"""

import argparse
import math

from jssl_ros.cli.console import note
from jssl_ros.cli.ros_support import require_ros
from jssl_ros.cli.table_options import add_table_options, read_table_file
from jssl_ros.errors import InputError
from jssl_ros.formats.bags import is_bag, read_serialized
from jssl_ros.formats.measurements import Measurements
from jssl_ros.rig import Rig

EXAMPLE = """\
jssl publish ranges.csv --unit m
jssl publish my_bag --loop --ros-args -r toa:=/uwb/toa"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a table, - for standard input, or a bag")
    parser.add_argument("--topic", help="the bag's ToaMatrix topic, if it has several")
    parser.add_argument(
        "--rate", type=float, default=1.0, help="how many times faster to play (default: 1)"
    )
    parser.add_argument(
        "--loop", action="store_true", help="repeat until Ctrl-C, a second after each end"
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="how long to wait for a subscriber (default: 60)",
    )
    add_table_options(parser)


def run(args: argparse.Namespace) -> int:
    for name in ("rate", "timeout"):
        if not 0 < getattr(args, name) <= math.inf:
            raise InputError(f"--{name} must be positive, not {getattr(args, name)}")
    require_ros()

    from rclpy.node import Node

    from jssl_ros.nodes.player import Player
    from jssl_ros.nodes.shared.running import ros_context

    times = None if is_bag(args.file) else _read_times(args)
    with ros_context(args.ros_args):
        player = Player(Node("player"))
        sent = player.play(
            lambda: player.record(times) if times else read_serialized(args.file, args.topic),
            rate=args.rate,
            loop=args.loop,
            timeout=args.timeout,
        )
        note(f"published {sent} message{'s' * (sent > 1)} on {player.topic}")
    return 0


def _read_times(args: argparse.Namespace) -> Measurements:
    table = read_table_file(args.file, args)
    speed = table.measurements.speed or Rig().speed
    table.warn_if_implausible(speed)
    if table.measurements.offsets not in (None, "none"):
        note(f'for this table, the node\'s rig needs "offsets: {table.measurements.offsets}"')
    return table.in_seconds(speed)
