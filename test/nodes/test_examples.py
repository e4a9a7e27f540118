"""The examples in the help of the commands that need ROS."""

import re
import shlex
import subprocess
import sys

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
pytest.importorskip("jssl_ros.msg", reason="the messages are not built")

from jssl_ros.cli import demo, node, publish
from jssl_ros.cli.main import main
from jssl_ros.msg import Localization, ToaMatrix


def examples(command):
    lines = command.EXAMPLE.splitlines()
    return [[sys.executable, "-m", "jssl_ros", *shlex.split(line)[1:]] for line in lines]


@pytest.mark.parametrize("command", examples(demo), ids=lambda words: words[4])
def test_demo(ros, compiled, tmp_path, command):
    picture = ["--plot", tmp_path / "demo.png"]
    done = subprocess.run([*command, *picture], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Status: unique" in done.stdout, done.stderr
    assert ("Live pose" if "--robot" in command else "sensor7") in done.stdout
    assert re.search(r"mean error [\d.]+ mm", done.stdout), done.stdout
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_node_and_publish(graph, compiled, tmp_path):
    for line in ("--unit m -o {}/ranges.csv", "--bag -o {}/my_bag"):
        assert main(["simulate", *line.format(tmp_path).split()]) == 0
    (tmp_path / "rig.yaml").write_text("noise: 0.001")

    def run(command):
        # The topic is made relative, to keep it in this test's namespace.
        words = [word.replace(":=/", ":=") for word in command]
        return graph.run("env", "-C", tmp_path, *words, *graph.ros_args())

    (localizer, simulator), (table, bag) = examples(node), examples(publish)
    tables = graph.listen(ToaMatrix, "toa", latched=False)
    results = graph.listen(Localization, "localization")
    once = run(table)
    graph.wait(lambda: tables and once.poll() == 0)
    for command in (localizer, bag, simulator):
        run(command)
    graph.wait(lambda: results and len(tables) > 1)
    assert results[0].status == "unique"
