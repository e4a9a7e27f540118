"""The simulator: scenes with a known truth, for the localizer to solve."""

from collections.abc import Sequence

from jssl_ros.nodes.shared.running import run_node
from jssl_ros.nodes.simulator.node import PARAMETERS, Simulator

__all__ = ["PARAMETERS", "main"]


def main(args: Sequence[str] | None = None) -> int:
    return run_node(Simulator, args)
