"""The libraries of the ``audio`` extra, which a plain install lacks."""

from importlib import import_module
from types import ModuleType

from jssl_ros.errors import InputError


def require(name: str) -> ModuleType:
    """Import a library, or say how to get it."""
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"this needs {name}: install the audio extra, pip install '.[audio]' ({error})"
        ) from error
    except OSError as error:
        raise InputError(
            f"{name} cannot load its system library ({error}): "
            "on Debian and Ubuntu, apt install libportaudio2 libsndfile1"
        ) from error
