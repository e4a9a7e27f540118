"""An installation that cannot work says why."""

import os
import subprocess
import sys
from importlib.util import find_spec

import pytest


@pytest.mark.parametrize("command", ["solve", "node"])
def test_an_old_coverage_beside_numba_is_named(command, tmp_path):
    if command == "node" and not (find_spec("rclpy") and find_spec("jssl_ros.msg")):
        pytest.skip("ROS 2 is not installed")
    # Like the releases before 7, it has no module "types".
    (tmp_path / "coverage.py").write_text("__version__ = '6.5.0'")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}

    def run(*words):
        options = {"capture_output": True, "text": True, "timeout": 60, "env": environment}
        return subprocess.run([sys.executable, *words], **options)

    if run("-c", "import numba").returncode == 0:
        pytest.skip("this Numba does not mind an old coverage")
    table = os.path.join(os.path.dirname(__file__), "formats", "stored", "table.csv")
    done = run("-m", "jssl_ros", command, *[table] * (command == "solve"))
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "coverage 6.5.0" in done.stderr and "coverage>=7.6.1" in done.stderr
