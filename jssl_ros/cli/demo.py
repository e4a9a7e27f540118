"""Locate a simulated scene with a real ROS 2 node, and compare it with the truth.

The simulator and the localizer run as separate processes and talk over DDS, on this host only.
"""

import argparse
from pathlib import Path

from jssl_ros.cli.console import note
from jssl_ros.cli.ros_support import require_ros
from jssl_ros.simulation import simulate

EXAMPLE = "jssl demo --sensors 10 --sources 20 --noise 0.01"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sensors", type=int, default=8, help="how many (default: 8)")
    parser.add_argument("--sources", type=int, default=12, help="how many (default: 12)")
    parser.add_argument(
        "--noise", type=float, default=0.005, help="of a range, in metres (default: 0.005)"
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
    simulate(args.sensors, args.sources, noise=args.noise, seed=args.seed)  # refuses a bad scene
    require_ros()

    from jssl_ros.formats.plot import save_plot
    from jssl_ros.formats.report import report
    from jssl_ros.nodes.demonstration import demonstrate
    from jssl_ros.solver.compiled import is_cached

    note("starting the simulator and the localizer")
    if not is_cached():
        note("compiling the solver; this happens only once")
    result, truth = demonstrate(
        sensors=args.sensors, sources=args.sources, noise=args.noise, seed=args.seed
    )
    print(report(result, truth))
    save_plot(result, args.plot, truth)
    note(f"saved {args.plot}")
    return 0
