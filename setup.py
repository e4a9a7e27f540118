"""The pip route: run the CMakeLists.txt that colcon uses, and pack the messages it generates."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import Command, Distribution, setup
from setuptools.command.build_ext import build_ext

HERE = Path(__file__).resolve().parent


def missing_tools() -> list[str]:
    """What this machine lacks for building messages."""
    found = {
        "the ROS 2 wheels": importlib.util.find_spec("rosidl_adapter"),
        "a C++ compiler": shutil.which(os.environ.get("CXX", "c++").split()[0]),
        "cmake": shutil.which("cmake"),
        "make": shutil.which("make"),
        "Python.h": Path(sysconfig.get_path("include"), "Python.h").is_file(),
    }
    return [tool for tool, present in found.items() if not present]


class WithMessages(Distribution):
    """A platform wheel, although no Extension or data file is listed beforehand."""

    def has_ext_modules(self) -> bool:
        return True

    def has_data_files(self) -> bool:
        return True

    has_data = has_data_files  # its name in an editable install


class BuildMessages(build_ext):
    """Build and install with CMake into a staging folder."""

    def run(self) -> None:
        # Under build isolation the ROS wheels are not in sys.prefix.
        prefix = Path(importlib.util.find_spec("rosidl_adapter").origin).parents[4]
        work = Path(self.build_temp).resolve()
        shutil.rmtree(work, ignore_errors=True)  # CMake's cache would name a deleted prefix
        self.stage = work / "stage"
        settings = {
            "BUILD_TESTING": "OFF",
            "CMAKE_BUILD_TYPE": "Release",
            "CMAKE_INSTALL_PREFIX": self.stage,
            "CMAKE_PREFIX_PATH": prefix,
            "PYTHON_INSTALL_DIR": "python",
            "Python3_EXECUTABLE": sys.executable,
        }
        jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL", str(min(os.cpu_count() or 1, 8)))
        for arguments in (
            ["-S", HERE, "-B", work, *(f"-D{name}={value}" for name, value in settings.items())],
            ["--build", work, "--parallel", jobs],
            ["--install", work],
        ):
            environment = {**os.environ, "AMENT_PREFIX_PATH": str(prefix)}
            subprocess.run(["cmake", *map(str, arguments)], check=True, env=environment)

        generated = self.stage / "python" / "jssl_ros"
        package = (HERE if self.editable_mode else Path(self.build_lib)) / "jssl_ros"
        litter = shutil.ignore_patterns("*.c", "__pycache__")
        shutil.copytree(generated / "msg", package / "msg", dirs_exist_ok=True, ignore=litter)
        for library in generated.glob("*.so"):
            (package / library.name).unlink(missing_ok=True)  # a running node may have it mapped
            shutil.copy2(library, package)


class InstallStage(Command):
    """Install the staged libraries, executables, launch files and configuration."""

    def initialize_options(self) -> None:
        self.install_dir = None

    def finalize_options(self) -> None:
        self.set_undefined_options("install", ("install_data", "install_dir"))

    def run(self) -> None:
        stage = self.get_finalized_command("build_ext").stage
        for folder in ("lib", "share"):
            shutil.copytree(stage / folder, Path(self.install_dir, folder), dirs_exist_ok=True)


if missing := missing_tools():
    print(
        f"jssl_ros: building without ROS messages and nodes, for lack of {', '.join(missing)}. "
        "The library and the file commands will work.",
        file=sys.stderr,
    )
    setup()
else:
    setup(
        distclass=WithMessages,
        cmdclass={"build_ext": BuildMessages, "install_data": InstallStage},
    )
