"""The rig: what the user knows before any sound is played."""

from jssl_ros.rig.model import OFFSET_MODELS, Distance, Position, Rig

__all__ = ["OFFSET_MODELS", "Distance", "Position", "Rig"]
