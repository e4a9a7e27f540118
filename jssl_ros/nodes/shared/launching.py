"""What the launch files share: the localizer with RViz and a recorder, and a scope of their own."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from jssl_ros.nodes.localizer.settings import PARAMETERS, ranges_topics, result_frame, settings_in
from jssl_ros.nodes.shared.parameters import Parameter

CONFIG = Path(get_package_share_directory("jssl_ros"), "config")

# Arguments that, if given, override the parameter of the same name.
_OVERRIDES = "rig_file mode method step time_budget ranges_topics ranges_fields ranges_unit"
OVERRIDES = [each for each in PARAMETERS if each.name in _OVERRIDES.split()]
RESULTS = ["localization", "sensor_poses", "source_poses", "array_poses", "tracked_source"]


def argument(name: str, default: Any, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=str(default), description=description)


def is_on(context: LaunchContext, name: str) -> bool:
    """An argument that is a switch, spelt in any way that launch's own conditions take."""
    text = context.launch_configurations[name]
    return Parameter(name, False, "").parsed({"1": "true", "0": "false"}.get(text, text))


def localizer_arguments(
    params_file: str = "localizer.yaml", use_sim_time: str = "false"
) -> list[DeclareLaunchArgument]:
    return [
        argument("namespace", "", "For all nodes."),
        argument("params_file", CONFIG / params_file, "The localizer's parameters."),
        *(argument(e.name, "", f"{e.description} Overrides params_file.") for e in OVERRIDES),
        argument("toa_topic", "toa", "The input of arrival times."),
        argument("odom_topic", "odom", "The input of odometry, in mode robot."),
        argument("use_sim_time", use_sim_time, "Follow /clock."),
        argument("rviz", "false", "Start RViz2."),
        argument("rviz_frame", "", "RViz's fixed frame; by default that of the results."),
        argument("record", "false", "Record input and results: true, false, or a new folder."),
    ]


def described(
    arguments: Sequence[DeclareLaunchArgument],
    start: Callable[[LaunchContext], list[Any]],
    defaults: Callable[[dict[str, str]], dict[str, str]] = lambda given: {},
) -> LaunchDescription:
    """A launch file whose arguments neither come from a parent's of the same name, nor reach them.

    ``defaults`` may choose some by those that are given.
    """

    def take_arguments(context: LaunchContext) -> None:
        given = context.launch_configurations
        for name in _inherited(context, {each.name for each in arguments}):
            given.pop(name, None)
        given.update(defaults(given) | given)

    steps = [OpaqueFunction(function=take_arguments), *arguments, OpaqueFunction(function=start)]
    return LaunchDescription([GroupAction(steps)])


def own_node(
    context: LaunchContext, executable: str, *parameters: Any, essential: bool = False
) -> Node:
    """If it is ``essential``, its end ends the launch, unless that is a parent's."""
    given, parameters = context.launch_configurations, tuple(filter(None, parameters))
    return Node(
        package="jssl_ros",
        executable=executable,
        namespace=given["namespace"] or None,
        parameters=[_literal(each) if isinstance(each, dict) else each for each in parameters],
        remappings=[("toa", given["toa_topic"]), ("odom", given["odom_topic"])],
        output="screen",
        on_exit=Shutdown() if essential and len(_includes()) < 2 else None,
    )


def start_localizer(context: LaunchContext) -> list[Any]:
    """The localizer comes first."""
    given = context.launch_configurations
    clock = {"use_sim_time": is_on(context, "use_sim_time")}
    settings = localizer_settings(context)
    robot = settings["mode"] == "robot"
    parameters = given["params_file"], _overrides(context) | clock
    actions = [own_node(context, "localizer", *parameters, essential=True)]
    if is_on(context, "rviz"):
        view = CONFIG / ("robot.rviz" if robot else "jssl.rviz")
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=given["namespace"] or None,
                arguments=["-d", str(view), "-f", given["rviz_frame"] or result_frame(settings)],
                parameters=[clock],
            )
        )
    if given["record"].lower() not in ("false", "0"):
        topics = [given["toa_topic"], *RESULTS, "/diagnostics"]
        topics += [*ranges_topics(settings), given["odom_topic"], "robot_pose"] * robot
        folder = [] if given["record"].lower() in ("true", "1") else ["--output", given["record"]]
        # A pattern, since the way to list topics changed between Humble and Jazzy.
        pattern = "|".join(full_name(context, topic) for topic in topics)
        command = ["ros2", "bag", "record", *folder, "--regex", f"^({pattern})$"]
        actions.append(ExecuteProcess(cmd=command, output="screen"))
    return actions


def localizer_settings(context: LaunchContext) -> dict[str, Any]:
    """The parameters that the localizer will have."""
    file = context.launch_configurations["params_file"]
    return settings_in(file, full_name(context, "localizer")) | _overrides(context)


def full_name(context: LaunchContext, name: str) -> str:
    """Of a node or a topic, in our namespace below any that a parent has pushed."""
    given, path = context.launch_configurations, ""
    for part in given.get("ros_namespace") or "", given["namespace"], name:
        path = part if part.startswith("/") else f"{path}/{part}"
    return "/" + "/".join(filter(None, path.split("/")))


def _overrides(context: LaunchContext) -> dict[str, Any]:
    given = context.launch_configurations
    return {each.name: each.parsed(given[each.name]) for each in OVERRIDES if given[each.name]}


def _literal(parameters: dict[str, Any]) -> dict[str, Any]:
    """Or launch_ros would read text as YAML, and make a number of the file name 2024."""
    return {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in parameters.items()
    }


def _inherited(context: LaunchContext, names: set[str]) -> Iterable[str]:
    """Those that the include did not pass. Time is the whole system's, and so is a namespace
    that the parent has not pushed."""
    includes = _includes()
    if len(includes) < 2:
        return ()
    passed = {
        perform_substitutions(context, normalize_to_list_of_substitutions(name))
        for name, _ in includes[0].launch_arguments
    }
    pushed = context.launch_configurations.get("ros_namespace")
    return names - passed - {"use_sim_time", "" if pushed else "namespace"}


def _includes() -> list[IncludeLaunchDescription]:
    """The includes that led here, from the innermost. ``ros2 launch`` itself is the last.

    launch keeps passed and inherited arguments in one table, and tells no file who included it.
    But it visits actions by recursion, so the includes are on the call stack.
    """
    found, frame = [], inspect.currentframe()
    while frame:
        entity = frame.f_locals.get("entity")
        if isinstance(entity, IncludeLaunchDescription):
            found.append(entity)
        frame = frame.f_back
    return found
