"""Play a table, a log or a bag to the localizer, for machines without ros2 launch.

A matrix goes on the topic toa. A log, or a bag of any driver's ranges, goes on ranges, and its
odometry on odom, for mode robot.

It waits for a subscriber first, and ends when all has been received. A recording keeps its timing
and its stamps. What follows --ros-args goes to ROS.
"""

import argparse
import math

from jssl_ros.cli.console import note
from jssl_ros.cli.ros_support import require_ros
from jssl_ros.cli.table_options import add_table_options, read_files
from jssl_ros.errors import InputError
from jssl_ros.formats.logs import Logged
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import Table
from jssl_ros.rig import Rig

EXAMPLE = """\
jssl publish ranges.csv --unit m
jssl publish my_bag --loop --ros-args -r toa:=/uwb/toa"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a table, - for standard input, a log or a bag"
    )
    parser.add_argument(
        "--topic", action="append", help="of the bag, if it leaves a choice; may be repeated"
    )
    parser.add_argument(
        "--odometry",
        metavar="FILE",
        help="a file of poses, a topic of the bag, or none (default: the bag's odometry)",
    )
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

    from jssl_ros.nodes.player import Player, of_table
    from jssl_ros.nodes.recording import holds_matrices, of_log, of_matrices
    from jssl_ros.nodes.shared.running import ros_context

    first, topic = args.files[0], args.topic and args.topic[0]
    matrices = len(args.files) == 1 and holds_matrices(first, topic)
    read = None if matrices else read_files(args.files, args)
    with ros_context(args.ros_args):
        node = Node("player")
        if read is None:
            recording = of_matrices(first, topic, args.odometry)
        elif isinstance(read, Logged):
            recording = of_log(read, first, args.odometry)
        elif args.odometry:
            raise InputError(f"{first} is a matrix, which has no times to go with odometry")
        else:
            recording = of_table(_times_of(read), node)
        player = Player(node, recording)
        sent = player.play(rate=args.rate, loop=args.loop, timeout=args.timeout)
        note(f"published {sent} message{'s' * (sent > 1)} on {' and '.join(player.topics)}")
    return 0


def _times_of(table: Table) -> Measurements:
    speed = table.measurements.speed or Rig().speed
    table.warn_if_implausible(speed)
    if table.measurements.offsets not in (None, "none"):
        note(f'for this table, the node\'s rig needs "offsets: {table.measurements.offsets}"')
    return table.in_seconds(speed)
