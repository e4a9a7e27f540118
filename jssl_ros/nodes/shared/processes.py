"""This package's nodes as child processes."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def stay_on_this_host() -> None:
    """Keep the traffic of this process and its children on loopback. Call it before ROS starts."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # which lacks the setting above
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def node_process(
    executable: str, namespace: str, parameters: Mapping[str, Any], log_level: str = "warn"
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run one of this package's nodes for the length of the block."""
    command = [sys.executable, "-m", "jssl_ros", "node", executable, "--ros-args"]
    command += ["--log-level", log_level, "-r", f"__ns:={namespace}"]
    for name, value in parameters.items():
        command += ["-p", f"{name}:={value}"]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
