"""Find sensors and sources from arrival times alone. Importing this never imports ROS."""

from pkgutil import extend_path

# A checkout on the path must not hide the generated messages of the installed package.
__path__ = extend_path(__path__, __name__)

from jssl_ros.errors import InputError
from jssl_ros.result import Result
from jssl_ros.rig import Rig

__all__ = ["InputError", "Result", "Rig"]
