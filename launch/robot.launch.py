"""A robot among anchors: ranges and odometry in, its pose and the map out. See docs/robot.md."""

from jssl_ros.nodes.shared.launching import described, localizer_arguments, start_localizer


def generate_launch_description():
    arguments = localizer_arguments(params_file="robot.yaml")
    return described(arguments, start_localizer, defaults=lambda given: {"mode": "robot"})
