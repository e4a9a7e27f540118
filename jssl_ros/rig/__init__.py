"""The rig: what the user knows before any sound is played."""

from jssl_ros.rig.model import Rig
from jssl_ros.rig.priors import Distance, Position
from jssl_ros.rig.schema import OFFSET_MODELS

__all__ = ["OFFSET_MODELS", "Distance", "Position", "Rig"]
