"""Every executable, parameter, topic and file that launch/ and config/ name exists.

The launch files are only read, so this needs no launch_ros.
"""

import ast
import importlib
import re
from pathlib import Path

import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

ROOT = Path(__file__).parents[2]
EXECUTABLES = re.search(r"foreach\(node (.*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split()
LAUNCH = {file.name: ast.parse(file.read_text()) for file in (ROOT / "launch").glob("*.launch.py")}
SHARED = ast.parse((ROOT / "jssl_ros/nodes/shared/launching.py").read_text())


def defaults(executable):
    module = importlib.import_module(f"jssl_ros.nodes.{executable}")
    assert callable(module.main)
    if not hasattr(module, "PARAMETERS"):
        module = importlib.import_module(f"{module.__name__}.node")
    return {each.name: each.default for each in module.PARAMETERS}


def parts(tree, kind):
    return [part for part in ast.walk(tree) if isinstance(part, kind)]


def texts(tree):
    return [part.value for part in parts(tree, ast.Constant) if isinstance(part.value, str)]


def calls(tree, name):
    return [part for part in parts(tree, ast.Call) if getattr(part.func, "id", "") == name]


def assigned(tree, name):
    (value,) = (e.value for e in parts(tree, ast.Assign) if ast.unparse(e.targets) == name)
    return value


@pytest.mark.parametrize("executable", EXECUTABLES)
def test_each_config_file_lists_its_parameters_at_their_defaults(executable):
    content = yaml.safe_load((ROOT / "config" / f"{executable}.yaml").read_text())
    assert content["/**"]["ros__parameters"] == defaults(executable)


def test_the_robots_config_holds_the_defaults_but_for_its_mode():
    content = yaml.safe_load((ROOT / "config/robot.yaml").read_text())["/**"]["ros__parameters"]
    assert content.items() - defaults("localizer").items() == {("mode", "robot")}


@pytest.mark.parametrize("file", sorted(LAUNCH))
def test_executables_files_and_arguments_exist(file):
    declared = {*texts(assigned(SHARED, "_OVERRIDES"))[0].split()}
    for tree in (SHARED, LAUNCH[file]):
        assert {call.args[1].value for call in calls(tree, "own_node")} <= set(EXECUTABLES)
        for name in filter(re.compile(r"[\w.]+\.(yaml|rviz)").fullmatch, texts(tree)):
            assert name == "metadata.yaml" or (ROOT / "config" / name).is_file()
        for call in calls(tree, "argument") + calls(tree, "DeclareLaunchArgument"):
            declared.update(texts(call.args[0]))
        used = [e.slice for e in parts(tree, ast.Subscript) if ast.unparse(e.value) == "given"]
        used += [each.args[1] for each in calls(tree, "is_on")]
        assert {text for each in used for text in texts(each)} <= declared


def test_the_parameters_that_launch_files_set_exist():
    assert {*texts(assigned(SHARED, "_OVERRIDES"))[0].split()} <= defaults("localizer").keys()
    played = assigned(LAUNCH["replay.launch.py"], "player")
    assert {key.value for key in played.keys} == defaults("player").keys()


def test_package_xml_names_the_ros_packages_that_are_imported_or_started():
    named = set(re.findall(r"depend>([\w-]+)<", (ROOT / "package.xml").read_text()))
    source = "".join(file.read_text() for file in (ROOT / "jssl_ros/nodes").rglob("*.py"))
    imported = set(re.findall(r"from (\w+)\.(?:msg|srv) import", source)) - {"jssl_ros"}
    assert named >= imported | {"rviz2", "ros2bag", "ros2launch"}


def test_the_recorded_and_displayed_topics_are_published(graph, client):
    graph.start("localizer", mode="robot")
    graph.start("simulator")
    shown = {}
    for file, frame in (("jssl.rviz", "free_frame"), ("robot.rviz", "map_frame")):
        view = yaml.safe_load((ROOT / "config" / file).read_text())["Visualization Manager"]
        assert view["Global Options"]["Fixed Frame"] == defaults("localizer")[frame]
        displays = [each for each in view["Displays"] if "Topic" in each]
        shown |= {each["Topic"]["Value"]: each["Class"].split("/")[1] for each in displays}
    for topic in ("toa", *texts(assigned(SHARED, "RESULTS")), *shown):
        name = f"{graph.namespace}/{topic}"
        (found,) = graph.wait(lambda name=name: graph.node.get_publishers_info_by_topic(name))
        assert topic not in shown or found.topic_type.endswith(f"/{shown[topic]}")
