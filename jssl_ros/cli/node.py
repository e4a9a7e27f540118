"""Run the localizer, or another node, where there is no ros2 command.

What follows --ros-args goes to ROS. docs/ros.md lists the topics and parameters.
"""

import argparse
import importlib

from jssl_ros.cli.ros_support import require_ros

EXAMPLE = """\
jssl node --ros-args -p rig_file:=rig.yaml -r toa:=/uwb/toa
jssl node simulator --ros-args -p rate:=5"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "executable",
        nargs="?",
        default="localizer",
        choices=("localizer", "simulator", "player", "capture"),
        help="the node to run (default: localizer)",
    )


def run(args: argparse.Namespace) -> int:
    require_ros()
    return importlib.import_module(f"jssl_ros.nodes.{args.executable}").main(args.ros_args)
