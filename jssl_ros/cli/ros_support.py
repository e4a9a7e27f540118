"""Whether this installation can run nodes, for the commands that need to."""

from importlib.util import find_spec

from jssl_ros.errors import InputError


def require_ros() -> None:
    if find_spec("rclpy") is None:
        raise InputError(
            "this command needs ROS 2: source your ROS workspace or, on x86-64 Linux without one, "
            "install jssl_ros with its extra: pip install '.[ros]'"
        )
    if find_spec("jssl_ros.msg") is None:
        raise InputError(
            "jssl_ros was installed without its ROS messages: build it with colcon, or install a "
            "C++ compiler, make and the Python headers and then install it with pip again"
        )
