"""The localizer: arrival times or ranges in, positions out. See docs/ros.md."""

from collections.abc import Sequence
from typing import Any


def main(args: Sequence[str] | None = None) -> int:
    # Imported here, since much of this package needs no ROS.
    from jssl_ros.nodes.shared.running import run_node

    def localizer() -> Any:
        from jssl_ros.nodes.localizer.node import Localizer  # fails where Numba does

        return Localizer()

    return run_node(localizer, args)
