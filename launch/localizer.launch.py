"""The localizer, with RViz and a recorder if asked. The other launch files include this one."""

from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from rclpy.expand_topic_name import expand_topic_name

from jssl_ros import Rig

CONFIG = Path(get_package_share_directory("jssl_ros"), "config")
SWITCH = ["true", "false"]

# Arguments that, if given, override the parameter of the same name.
OVERRIDES = {"rig_file": str, "mode": str, "method": str, "step": float, "time_budget": float}
RECORDED = ["localization", "sensor_poses", "source_poses", "array_poses", "tracked_source"]


def generate_launch_description():
    overrides = [
        DeclareLaunchArgument(
            name, default_value="", description=f"Overrides {name} in params_file."
        )
        for name in OVERRIDES
    ]
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="", description="For all nodes."),
            DeclareLaunchArgument(
                "params_file",
                default_value=str(CONFIG / "localizer.yaml"),
                description="The localizer's parameters.",
            ),
            *overrides,
            DeclareLaunchArgument("toa_topic", default_value="toa", description="The input."),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", choices=SWITCH, description="Follow /clock."
            ),
            DeclareLaunchArgument(
                "rviz", default_value="false", choices=SWITCH, description="Start RViz2."
            ),
            DeclareLaunchArgument(
                "rviz_frame",
                default_value="",
                description="RViz's fixed frame; by default the one that results will be in.",
            ),
            DeclareLaunchArgument(
                "record",
                default_value="false",
                description="Record input and results: true, false, or the new bag's folder.",
            ),
            OpaqueFunction(function=start),
        ]
    )


def start(context):
    given = context.launch_configurations
    clock = {"use_sim_time": given["use_sim_time"] == "true"}
    overrides = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, kind in OVERRIDES.items()
        if given[name]
    }
    if not Path(given["params_file"]).is_file():  # launch_ros would only warn
        raise FileNotFoundError(f"params_file {given['params_file']} does not exist")
    actions = [
        Node(
            package="jssl_ros",
            executable="localizer",
            namespace=given["namespace"],
            parameters=[given["params_file"], {**overrides, **clock}],
            remappings=[("toa", given["toa_topic"])],
            output="screen",
            on_exit=Shutdown(),
        )
    ]
    if given["rviz"] == "true":
        frame = given["rviz_frame"] or result_frame(given)
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"],
                arguments=["-d", str(CONFIG / "jssl.rviz"), "-f", frame],
                parameters=[clock],
            )
        )
    if given["record"].lower() != "false":
        namespace = "/" + given["namespace"].strip("/")
        topics = [
            expand_topic_name(topic, "localizer", namespace)
            for topic in (given["toa_topic"], *RECORDED, "/diagnostics")
        ]
        folder = [] if given["record"].lower() == "true" else ["--output", given["record"]]
        # A pattern, since the way to list topics changed between Humble and Jazzy.
        command = ["ros2", "bag", "record", *folder, "--regex", f"^({'|'.join(topics)})$"]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    return actions


def result_frame(given):
    """The map frame if the rig locates three points, and otherwise the free frame."""
    settings = {}
    for file in (CONFIG / "localizer.yaml", given["params_file"]):
        for name, section in yaml.safe_load(Path(file).read_text()).items():
            if name.endswith(("*", "localizer")):
                settings |= section.get("ros__parameters", {})
    rig_file = given["rig_file"] or settings["rig_file"]
    positions = Rig.load(rig_file).positions.values() if rig_file else []
    located = sum(None not in each[:2] for each in positions)
    return settings["map_frame" if located >= 3 else "free_frame"]
