"""The capture node: arrival times on toa, from a sound card or from audio topics."""

from collections.abc import Sequence

from jssl_ros.nodes.capture.node import Capture
from jssl_ros.nodes.shared.running import run_node


def main(args: Sequence[str] | None = None) -> int:
    return run_node(Capture, args)
