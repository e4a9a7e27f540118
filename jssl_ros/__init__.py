"""Find sensors and sources from arrival times alone. Importing this never imports ROS."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# A checkout on the path must not hide the generated messages of the installed package.
__path__ = extend_path(__path__, __name__)

from jssl_ros.errors import InputError
from jssl_ros.logs import Log, Poses
from jssl_ros.result import Result
from jssl_ros.rig import Rig

if TYPE_CHECKING:
    from jssl_ros.localization import localize, warm_up
    from jssl_ros.tracking import locate_source

__all__ = ["InputError", "Log", "Poses", "Result", "Rig", "localize", "locate_source", "warm_up"]

# These load Numba, which a program that only reads files or messages need not wait for.
_LAZY = {"localize": "localization", "warm_up": "localization", "locate_source": "tracking"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
    return globals()[name]
