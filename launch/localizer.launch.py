"""The localizer, with RViz and a recorder if asked."""

from jssl_ros.nodes.shared.launching import described, localizer_arguments, start_localizer


def generate_launch_description():
    return described(localizer_arguments(), start_localizer)
