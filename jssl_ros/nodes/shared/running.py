"""Starting and ending a node's process."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.node import Node

from jssl_ros.errors import InputError


@contextmanager
def ros_context(args: Sequence[str] | None = None) -> Iterator[None]:
    """Run the block with ROS up. Ctrl-C or SIGTERM makes ``rclpy.ok()`` false, and is no error."""
    # rclpy's own handler shuts ROS down. Python's would also raise KeyboardInterrupt at any line,
    # and under `ros2 launch`, where the signal comes twice, again during the clean-up.
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        rclpy.init(args=None if args is None else ["jssl", *args])
    except RuntimeError as error:
        raise InputError(f"cannot start ROS: {error}") from error
    try:
        yield
    except Exception:
        if rclpy.ok():  # otherwise it is only a ROS call that the shutdown overtook
            raise
    finally:
        rclpy.try_shutdown()


def run_node(factory: Callable[[], Node], args: Sequence[str] | None = None) -> int:
    """Make a node, spin it until shutdown, and return the exit status.

    ``args`` start with ``--ros-args``; the default is the command line. A node that holds
    threads or devices has a ``close`` method. It is not ``destroy_node``, which rclpy also calls on
    a node that refused to start.
    """

    def spin() -> None:
        with ros_context(args):
            node = factory()
            try:
                rclpy.spin(node)
            finally:
                getattr(node, "close", lambda: None)()
                node.destroy_node()

    return exit_status(spin)


def exit_status(run: Callable[[], None]) -> int:
    """Run a node's whole life: 0 if it ends, 2 with one message if it refuses to start."""
    try:
        run()
    except (InputError, InvalidParameterTypeException) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    if any(thread.daemon for thread in threading.enumerate()):
        # A thread is still inside the compiler, which neither stops nor survives Python's teardown.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)
    return 0
