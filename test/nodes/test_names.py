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


def assigned(file, name):
    (value,) = (e.value for e in parts(LAUNCH[file], ast.Assign) if ast.unparse(e.targets) == name)
    return value


@pytest.mark.parametrize("executable", EXECUTABLES)
def test_each_config_file_lists_its_parameters_at_their_defaults(executable):
    content = yaml.safe_load((ROOT / "config" / f"{executable}.yaml").read_text())
    assert content["/**"]["ros__parameters"] == defaults(executable)


@pytest.mark.parametrize("file", sorted(LAUNCH))
def test_executables_files_and_arguments_exist(file):
    tree = LAUNCH[file]
    for call in calls(tree, "Node"):
        given = {each.arg: each.value for each in call.keywords}
        package, executable = given["package"].value, given["executable"].value
        assert executable in {"jssl_ros": EXECUTABLES, "rviz2": ["rviz2"]}[package]
        if package == "jssl_ros":
            assert [pair.elts[0].value for pair in given["remappings"].elts] == ["toa"]

    for path in parts(tree, ast.BinOp):
        if ast.unparse(path.left) == "CONFIG":
            assert (ROOT / "config" / path.right.value).is_file()
    assert {text for text in texts(tree) if text.endswith(".launch.py")} <= LAUNCH.keys()

    declared = set(texts(assigned("localizer.launch.py", "OVERRIDES")))
    for source in (tree, LAUNCH["localizer.launch.py"]):
        for call in calls(source, "DeclareLaunchArgument"):
            assert "description" in [each.arg for each in call.keywords]
            declared.update(texts(call.args[0]))
    used = [each.slice for each in parts(tree, ast.Subscript) if ast.unparse(each.value) == "given"]
    used += [each.args[0] for each in calls(tree, "LaunchConfiguration")]
    assert {text for each in used for text in texts(each)} <= declared


def test_the_parameters_that_launch_files_set_exist():
    overrides = assigned("localizer.launch.py", "OVERRIDES")
    for name, kind in zip(overrides.keys, overrides.values, strict=True):
        assert type(defaults("localizer")[name.value]).__name__ == kind.id
    played = assigned("replay.launch.py", "parameters")
    assert {key.value for key in played.keys} == defaults("player").keys()


def test_the_recorded_and_displayed_topics_are_published(graph, client):
    graph.start("localizer")
    graph.start("simulator")
    view = yaml.safe_load((ROOT / "config" / "jssl.rviz").read_text())["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == defaults("localizer")["free_frame"]
    displays = [each for each in view["Displays"] if "Topic" in each]
    shown = {each["Topic"]["Value"]: each["Class"].split("/")[1] for each in displays}
    for topic in ("toa", *texts(assigned("localizer.launch.py", "RECORDED")), *shown):
        name = f"{graph.namespace}/{topic}"
        (found,) = graph.wait(lambda name=name: graph.node.get_publishers_info_by_topic(name))
        assert topic not in shown or found.topic_type.endswith(f"/{shown[topic]}")
