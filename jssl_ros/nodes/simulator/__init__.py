"""The simulator: scenes with a known truth, for the localizer to solve."""

from collections.abc import Sequence

from jssl_ros.nodes.simulator.settings import PARAMETERS

__all__ = ["PARAMETERS", "main"]


def main(args: Sequence[str] | None = None) -> int:
    from jssl_ros.nodes.shared.running import run_node
    from jssl_ros.nodes.simulator.node import Simulator

    return run_node(Simulator, args)
