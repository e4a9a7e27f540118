"""The localizer: arrival times or ranges in, positions out. See docs/ros.md."""

from collections.abc import Sequence


def main(args: Sequence[str] | None = None) -> int:
    # Imported here, since much of this package needs no ROS.
    from jssl_ros.nodes.localizer.node import Localizer
    from jssl_ros.nodes.shared.running import run_node

    return run_node(Localizer, args)
