"""The simulator and the localizer: any of the paper's five scenarios, or a driving robot."""

import tempfile

from launch.logging import launch_config

from jssl_ros.nodes.shared.launching import (
    argument,
    described,
    localizer_arguments,
    own_node,
    start_localizer,
)
from jssl_ros.nodes.simulator.settings import PARAMETERS, ROBOT, rig_for


def generate_launch_description():
    arguments = [
        argument(each.name, each.default, f"{each.description} Takes {each.constraints}.")
        for each in PARAMETERS
    ]
    return described([*arguments, *localizer_arguments()], start, defaults=scenario_defaults)


def scenario_defaults(given):
    if given.get("scenario") != "robot":
        return {}
    return {"mode": "robot"} | {name: str(value) for name, value in ROBOT.items()}


def start(context):
    """The localizer is told what the scenario knows, unless it has a rig_file already."""
    given = context.launch_configurations
    settings = {each.name: each.parsed(given[each.name]) for each in PARAMETERS}
    if not given["rig_file"] and (rig := rig_for(settings)):
        folder = launch_config.log_dir
        with tempfile.NamedTemporaryFile("w", suffix=".yaml", dir=folder, delete=False) as file:
            file.write(rig.to_yaml())
        given["rig_file"] = file.name
    return [*start_localizer(context), own_node(context, "simulator", settings, essential=True)]
