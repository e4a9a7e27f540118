"""Locate a simulated scene with a real ROS 2 node, and compare it with the truth.

The simulator and the localizer run as separate processes and talk over DDS, on this host only.
"""

import argparse
from pathlib import Path

from jssl_ros.cli.console import note
from jssl_ros.cli.ros_support import require_ros
from jssl_ros.robot.scene import Drive
from jssl_ros.simulation import simulate

EXAMPLE = """\
jssl demo --sensors 10 --sources 20 --noise 0.01
jssl demo --robot"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--robot", action="store_true", help="a robot drives among anchors that it does not know"
    )
    parser.add_argument("--sensors", type=int, help="how many (default: 8; for a robot 4)")
    parser.add_argument("--sources", type=int, default=12, help="how many (default: 12)")
    parser.add_argument(
        "--noise", type=float, help="of a range, in metres (default: 0.005; for a robot 0.05)"
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the scene (default: 0)")
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("jssl_demo.png"),
        metavar="FILE",
        help="where to save the picture (default: jssl_demo.png)",
    )


def run(args: argparse.Namespace) -> int:
    sensors, noise = (Drive.anchors, Drive.noise) if args.robot else (8, 0.005)
    sensors = sensors if args.sensors is None else args.sensors
    noise = noise if args.noise is None else args.noise
    simulate(sensors, args.sources, noise=noise, seed=args.seed)  # refuses a bad scene
    require_ros()

    from jssl_ros.formats.plot import save_plot
    from jssl_ros.formats.report import report
    from jssl_ros.lengths import length
    from jssl_ros.nodes.demonstration import JUDGED, demonstrate, demonstrate_robot
    from jssl_ros.solver.compiled import is_cached

    note("starting the simulator and the localizer")
    if not is_cached("robot" if args.robot else "auto"):
        note("compiling the solver; this happens only once")
    if args.robot:
        result, truth, errors = demonstrate_robot(Drive(sensors, noise=noise, seed=args.seed))
        print(report(result, truth))
        print(f"Live pose: {length(errors.mean())} off in the mean, over the last {JUDGED:.0f} s.")
    else:
        result, truth = demonstrate(
            sensors=sensors, sources=args.sources, noise=noise, seed=args.seed
        )
        print(report(result, truth))
    save_plot(result, args.plot, truth)
    note(f"saved {args.plot}")
    return 0
